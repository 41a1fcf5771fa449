//! How often workers without barriers pass messages.
//!
//! A worker that passes messages seldom works on out-of-date values, and much of that work is
//! wasted. One that passes them often spends its time on the messages. Argan calls the amount of
//! computing between two exchanges the *granularity*.

use serde::{Deserialize, Serialize};

/// How much a worker computes between passing messages, in
/// [`Mode::Async`](crate::schedule::Mode::Async).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Granularity {
    /// As much as keeps stale work and the cost of messages lowest, measured as it runs.
    #[default]
    Adaptive,
    /// One step.
    Fine,
    /// Until its fragment has no work.
    Coarse,
    /// Until no fragment has work: rounds with barriers.
    Barrier,
}
