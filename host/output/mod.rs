//! Results: checked, put in the order of the user's ids, and written out.

mod outcome;
mod parquet;
mod preview;
mod table;
mod text;
mod value;

pub use outcome::{Outcome, OutputFormat, Stats};
pub use value::Value;
