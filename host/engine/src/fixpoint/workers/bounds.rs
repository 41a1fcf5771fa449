//! Records how a worker's granularity changes over a run, for the statistics.
//!
//! A worker's *bound* is how long it computes before it passes its messages. It may adjust that
//! thousands of times a second, so the history keeps only an evenly spaced sample.

use std::mem::take;
use std::time::Instant;

use crate::fixpoint::trace::GranularityStats;

/// When a history has this many bounds, it drops every other one.
const MAX_BOUNDS: usize = 256;

/// A sample of the bounds that one worker has taken.
pub(super) struct BoundHistory {
    worker: u32,
    started: Instant,
    samples: Vec<GranularityStats>,
    /// The bounds that it has been told of, whether it kept them or not.
    adjustments: usize,
    adjustments_per_sample: usize,
}

impl BoundHistory {
    /// An empty history for this `worker`, whose times count from now.
    pub fn start(worker: usize) -> Self {
        Self {
            worker: worker as u32,
            started: Instant::now(),
            samples: Vec::new(),
            adjustments: 0,
            adjustments_per_sample: 1,
        }
    }

    /// Notes that the worker has just taken this bound.
    pub fn record(&mut self, bound_seconds: f64) {
        if self.adjustments.is_multiple_of(self.adjustments_per_sample) {
            let seconds = self.started.elapsed().as_secs_f64();
            self.samples.push(GranularityStats { worker: self.worker, seconds, bound_seconds });
        }
        self.adjustments += 1;

        if self.samples.len() == MAX_BOUNDS {
            self.samples = self.samples.iter().copied().step_by(2).collect();
            self.adjustments_per_sample *= 2;
        }
    }

    /// Takes the sample, oldest first.
    pub fn take(&mut self) -> Vec<GranularityStats> {
        take(&mut self.samples)
    }
}
