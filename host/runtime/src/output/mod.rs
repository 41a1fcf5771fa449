//! Results: checked, put in the order of the user's ids, and written out.

mod outcome;
mod report;
mod stats;
mod verification;

pub use outcome::{Outcome, Run};
pub use stats::{RoundStats, Stats};
