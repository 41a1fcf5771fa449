//! Argan's GAP model: when a worker without barriers passes messages between its steps.

use serde::{Deserialize, Serialize};

use super::Adjustment;

/// How much a worker computes between passing messages, in [`Mode::Async`](crate::Mode::Async).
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

/// One worker's message-passing indicators, and what sets them.
pub struct Indicators {
    /// None for a bound of zero.
    pub adjustment: Option<Adjustment>,
    /// What it knows of each worker, itself being idle.
    pub idle: Vec<bool>,
    /// The seconds that it has computed since it last handled all buffers.
    unhandled: f64,
    is_due: bool,
}

impl Indicators {
    pub fn new(adjustment: Option<Adjustment>, worker: usize, workers: usize) -> Self {
        let idle = (0..workers).map(|other| other == worker).collect();
        Self { adjustment, idle, unhandled: 0.0, is_due: false }
    }

    /// Sets them after a step of so many `seconds`. R3: past the bound, all are set.
    pub fn end_step(&mut self, seconds: f64) {
        self.unhandled += seconds;
        self.is_due = self.unhandled >= self.adjustment.as_ref().map_or(0.0, Adjustment::bound);
        if self.is_due {
            self.unhandled = 0.0;
        }
    }

    /// R1: an idle worker gets its messages at once.
    pub fn forwards_to(&self, worker: usize) -> bool {
        self.is_due || self.idle[worker]
    }

    /// R2: the last worker that is not idle takes its messages at once.
    pub fn ingests(&self) -> bool {
        self.is_due || !self.idle.contains(&false)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use pramble_core::manifest::Staleness;

    #[test]
    fn idle_workers_and_the_bound_set_the_indicators() {
        let adjustment = Adjustment::new(Staleness::Never);
        let (bound, mut rules) = (adjustment.bound(), Indicators::new(Some(adjustment), 0, 3));
        let mut step = |idle: [bool; 2], seconds| {
            rules.idle[1..].copy_from_slice(&idle);
            rules.end_step(seconds);
            [rules.forwards_to(1), rules.forwards_to(2), rules.ingests()]
        };
        assert_eq!(step([false, false], 0.3 * bound), [false; 3]);
        assert_eq!(step([false, true], 0.3 * bound), [false, true, false]);
        assert_eq!(step([true, true], 0.3 * bound), [true; 3]);
        assert_eq!(step([false, false], 0.3 * bound), [true; 3]);
        assert_eq!(step([false, false], 0.3 * bound), [false; 3]);
    }
}
