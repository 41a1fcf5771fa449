//! Reads graph files, and the files that a plugin's parameters name.
//!
//! Users bring files as their tools saved them, so the readers work out the compression, the
//! encoding, the format and the columns. A reader that has to guess says so in a note. One that
//! finds a file ambiguous or broken stops, and names the line and the option that would help.
//! `docs/formats.md` says what each format may contain.
//!
//! [`Parsed::read`] takes each file through these steps, and [`Parsed::write`] then makes a store
//! of the edges:
//!
//! | Step | Modules |
//! |---|---|
//! | Find the files in a folder or an archive | `bundle` |
//! | Undo the compression and the text encoding, within `limits` | `source`, `compression` |
//! | Recognise the format, and call its reader | `detect`, `dispatch` |
//! | Cut the text into lines, chunks or elements | `text`, `xml`, `json` |
//! | Parse | `table` for a table of any format, `formats` for all others |
//! | Hand batches of edges to the importer, which spools them | `collect` |
//! | Merge the forms of an id, and record how the file was read | `unicode`, `reading` |
//!
//! The readers share `numbers`, `numbered` (vertices that a header declares by their count), and
//! `attributed` (edges whose weight is one of their named attributes).
//!
//! # Adding a format
//!
//! 1. Add a variant to [`Format`] in `options.rs`. Its comment is the help of `--format`.
//! 2. Write its reader in `formats/`. `sif.rs` is a short one that parses lines in parallel, and
//!    `lgl.rs` a sequential one. A format of tables instead needs only a place in `table/open.rs`.
//! 3. Call the reader in `dispatch.rs`, which also says which options apply to it.
//! 4. Recognise the format in `detect.rs`, and describe it in `docs/formats.md`.

mod attributed;
mod bundle;
mod collect;
mod compression;
mod detect;
mod dispatch;
mod formats;
mod json;
mod limits;
mod numbered;
mod numbers;
mod options;
mod parameters;
mod parsed;
mod reading;
mod source;
mod store;
mod table;
mod text;
mod unicode;
mod xml;

pub use options::{DecimalMark, Format, ReadOptions};
pub use parameters::{read_text, vertex_values, whole_text};
pub use parsed::Parsed;
pub use reading::{ReadEdge, Reading};
pub use source::name_of;
pub use store::open_store;
pub use text::at_line;
