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
//! | Undo the compression and the text encoding | `source` |
//! | Recognise the format, and call its reader | `detect`, `dispatch` |
//! | Cut the text into lines, or into chunks to parse in parallel | `text` |
//! | Parse | `table` for edge lists, `formats` for all others |
//! | Hand batches of edges to the importer, which spools them | `collect` |
//!
//! The readers share `numbers`, `numbered` (vertices that a header declares by their count), and
//! `columns` with `column_names` (which columns of a table make an edge).
//!
//! # Adding a format
//!
//! 1. Add a variant to [`Format`] in `options.rs`. Its comment is the help of `--format`.
//! 2. Write its reader in `formats/`. `dimacs.rs` is a short one that parses lines in parallel, and
//!    `gml.rs` a sequential one.
//! 3. Call the reader in `dispatch.rs`, which also lists the formats that are not text.
//! 4. Recognise the format in `detect.rs`, and describe it in `docs/formats.md`.

mod collect;
mod column_names;
mod columns;
mod detect;
mod dispatch;
mod formats;
mod numbered;
mod numbers;
mod options;
mod parameters;
mod parsed;
mod source;
mod store;
mod table;
mod text;

pub use options::{DecimalMark, Format, ReadOptions};
pub use parameters::{read_text, vertex_values, whole_text};
pub use parsed::Parsed;
pub use source::name_of;
pub use store::open_store;
pub use text::at_line;
