//! Writes a result as a table.

mod cells;
mod format;
mod parquet;
mod preview;
mod table;
mod text;
mod value;

pub use cells::Cells;
pub use format::{OutputFormat, write_table};
pub use preview::{brief, preview};
pub use table::{Table, names_vertices};
pub use value::Value;
