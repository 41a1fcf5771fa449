//! Argan's GAP model, which says when a worker without barriers passes messages.
//!
//! A worker buffers the messages that it sends and those that it receives. After each step, an
//! *indicator* for each buffer says whether to handle it now. Three rules set the indicators:
//!
//! - R1: messages for an idle worker are forwarded at once, to give it work.
//! - R2: the only worker that is not idle takes in its messages at once.
//! - R3: a worker that has computed for longer than a *bound* handles all its buffers.

use super::adjustment::Adjustment;

/// One worker's message-passing indicators, and what sets them.
pub struct Indicators {
    /// Tunes the bound of R3. Without it the bound is zero, so every step passes messages.
    pub adjustment: Option<Adjustment>,
    /// Whether each worker is idle, as far as this one knows. Its own entry is always true.
    pub idle: Vec<bool>,
    /// The seconds that this worker has computed since it last handled all buffers.
    unhandled_seconds: f64,
    /// Whether the last step reached the bound.
    is_due: bool,
}

impl Indicators {
    /// The indicators of one `worker` among so many `workers`, which all start busy.
    pub fn new(adjustment: Option<Adjustment>, worker: usize, workers: usize) -> Self {
        let idle = (0..workers).map(|other| other == worker).collect();
        Self { adjustment, idle, unhandled_seconds: 0.0, is_due: false }
    }

    /// Applies R3 after a step of so many `seconds`.
    pub fn end_step(&mut self, seconds: f64) {
        let bound = self.adjustment.as_ref().map_or(0.0, Adjustment::bound);
        self.unhandled_seconds += seconds;
        self.is_due = self.unhandled_seconds >= bound;
        if self.is_due {
            self.unhandled_seconds = 0.0;
        }
    }

    /// Whether to send `worker` its messages now, by R3 or R1.
    pub fn forwards_to(&self, worker: usize) -> bool {
        self.is_due || self.idle[worker]
    }

    /// Whether to take in the messages that have arrived, by R3 or R2.
    pub fn ingests(&self) -> bool {
        self.is_due || !self.idle.contains(&false)
    }
}

#[cfg(test)]
mod tests {
    use pramble_core::manifest::Staleness;

    use super::*;

    #[test]
    fn idle_workers_and_the_bound_set_the_indicators() {
        let adjustment = Adjustment::new(Staleness::Never);
        let bound = adjustment.bound();
        let mut rules = Indicators::new(Some(adjustment), 0, 3);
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
