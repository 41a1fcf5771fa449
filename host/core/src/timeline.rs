//! Records when a run loaded, evaluated and discharged, in the same space however long it takes.
//!
//! The report draws this record, to show how well disk and computation overlapped. Time is cut into
//! equal slices, and each slice sums the seconds that were spent in it on each activity. When the
//! run outlasts the last slice, neighbouring slices merge in pairs, which doubles their length.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

const MAX_SLICES: usize = 512;
const FIRST_SLICE_SECONDS: f64 = 1e-6;

/// The number of variants of [`Activity`].
const ACTIVITIES: usize = 3;

/// A stage of the pipeline that the parts of a graph pass through.
#[derive(Clone, Copy)]
pub enum Activity {
    /// Bringing a part of the graph into memory.
    Load,
    /// Running the plugin on it.
    Evaluate,
    /// Writing back what that changed.
    Discharge,
}

/// The seconds spent on each [`Activity`] in consecutive slices of time.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Slices {
    /// The length of a slice.
    pub seconds_each: f64,
    /// The seconds in each slice, indexed by `Activity as usize`. Threads add up, so an entry can
    /// exceed the length of the slice.
    pub busy: Vec<[f64; ACTIVITIES]>,
}

impl Slices {
    /// Spreads the time from `start` to `end`, in seconds since the run began, over its slices.
    fn add(&mut self, activity: Activity, start: f64, end: f64) {
        while end >= self.seconds_each * MAX_SLICES as f64 {
            self.merge_pairs();
        }

        let first = (start / self.seconds_each) as usize;
        let last = (end / self.seconds_each) as usize;
        self.busy.resize(self.busy.len().max(last + 1), [0.0; ACTIVITIES]);
        for slice in first..=last {
            let slice_start = slice as f64 * self.seconds_each;
            let slice_end = slice_start + self.seconds_each;
            self.busy[slice][activity as usize] += end.min(slice_end) - start.max(slice_start);
        }
    }

    fn merge_pairs(&mut self) {
        let merge = |pair: &[[f64; ACTIVITIES]]| {
            std::array::from_fn(|activity| pair.iter().map(|slice| slice[activity]).sum())
        };
        self.busy = self.busy.chunks(2).map(merge).collect();
        self.seconds_each *= 2.0;
    }
}

/// The clock of a run, and the [`Slices`] that its threads record their activities in.
pub struct Timeline {
    started: Instant,
    slices: Mutex<Slices>,
}

impl Timeline {
    /// An empty timeline that begins now.
    pub fn start() -> Self {
        let slices = Slices { seconds_each: FIRST_SLICE_SECONDS, busy: Vec::new() };
        Self { started: Instant::now(), slices: slices.into() }
    }

    /// The time since the timeline began.
    pub fn elapsed(&self) -> Duration {
        self.started.elapsed()
    }

    /// Records that `activity` ran from `start` until now, and returns how long that was.
    pub fn record(&self, activity: Activity, start: Instant) -> Duration {
        let from = start.saturating_duration_since(self.started);
        let took = start.elapsed();
        self.slices.lock().unwrap().add(activity, from.as_secs_f64(), (from + took).as_secs_f64());
        took
    }

    /// A copy of what has been recorded so far.
    pub fn slices(&self) -> Slices {
        self.slices.lock().unwrap().clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_time_is_lost_as_the_slices_widen() {
        let mut slices = Timeline::start().slices();
        for step in 0..1000 {
            let start = f64::from(step * step);
            slices.add(Activity::Evaluate, start, start + 0.5);
        }
        assert!(slices.busy.len() <= MAX_SLICES);
        let total =
            |activity| slices.busy.iter().map(|slice| slice[activity as usize]).sum::<f64>();
        assert!((total(Activity::Evaluate) - 500.0).abs() < 1e-6 && total(Activity::Load) == 0.0);
    }
}
