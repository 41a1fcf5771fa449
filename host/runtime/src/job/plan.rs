//! The plan of a job, as the library's users see it.
//!
//! The engine's [`MemoryPlan`] may change in any release. [`Plan`] wraps it, and shows only what is
//! stable.

use std::fmt;

use pramble_engine::schedule::{MemoryPlan, Mode};

/// How a job will run; see [`Runtime::plan`](crate::Runtime::plan). It displays as an explanation.
#[derive(Clone, Copy, Debug)]
pub struct Plan(pub(crate) MemoryPlan);

impl Plan {
    /// The mode that was chosen, which is never [`Mode::Auto`].
    pub fn mode(&self) -> Mode {
        self.0.mode()
    }

    /// An estimate of the most memory that the run will use, in bytes.
    pub fn memory(&self) -> u64 {
        self.0.memory()
    }
}

impl fmt::Display for Plan {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(out)
    }
}
