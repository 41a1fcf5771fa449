//! Writes a result as a table.
//!
//! A result arrives as raw bytes, which [`Cells`] collects. A [`Table`] checks them against the
//! columns that the plugin declared, and reads each cell as a [`Value`], with the user's ids in
//! place of ranks. [`write_table`] writes all rows in an [`OutputFormat`], and
//! [`preview`](fn@preview) picks a few for a terminal.
//!
//! A result may be larger than memory, so every writer goes through it a chunk of rows at a time.

mod arrow;
mod cells;
mod digits;
mod format;
mod parquet;
mod preview;
mod table;
mod text;
mod value;
mod visited;
mod xml;

pub use cells::Cells;
pub use format::{OutputFormat, write_table};
pub use preview::{brief, preview};
pub use table::{Table, names_vertices};
pub use value::Value;
