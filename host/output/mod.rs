//! Results: checked, put in the order of the user's ids, and written out.

mod cells;
mod outcome;
mod parquet;
mod preview;
mod report;
mod stats;
mod table;
mod text;
mod value;
mod verification;

pub use cells::Cells;
pub use outcome::{Outcome, OutputFormat, Run};
pub use stats::{RoundStats, Stats};
pub use value::Value;
