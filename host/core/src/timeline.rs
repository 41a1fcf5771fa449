//! Records when a run loaded, evaluated and discharged, in the same space however long it takes.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

/// When a run outgrows this many slices, neighbours merge.
const SLICES: usize = 512;
const FIRST_SLICE_SECONDS: f64 = 1e-6;

/// A stage of the pipeline.
#[derive(Clone, Copy)]
pub enum Activity {
    Load,
    Evaluate,
    Discharge,
}

/// The seconds spent on each [`Activity`] in slices of time.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Slices {
    pub seconds_each: f64,
    pub busy: Vec<[f64; 3]>,
}

impl Slices {
    fn add(&mut self, activity: Activity, start: f64, end: f64) {
        while end >= self.seconds_each * SLICES as f64 {
            let merge =
                |pair: &[[f64; 3]]| [0, 1, 2].map(|at| pair.iter().map(|one| one[at]).sum());
            self.busy = self.busy.chunks(2).map(merge).collect();
            self.seconds_each *= 2.0;
        }
        let [first, last] = [start, end].map(|time| (time / self.seconds_each) as usize);
        self.busy.resize(self.busy.len().max(last + 1), [0.0; 3]);
        for slice in first..=last {
            let from = slice as f64 * self.seconds_each;
            self.busy[slice][activity as usize] +=
                end.min(from + self.seconds_each) - start.max(from);
        }
    }
}

pub struct Timeline {
    started: Instant,
    slices: Mutex<Slices>,
}

impl Timeline {
    pub fn start() -> Self {
        let slices = Slices { seconds_each: FIRST_SLICE_SECONDS, busy: Vec::new() };
        Self { started: Instant::now(), slices: slices.into() }
    }

    pub fn elapsed(&self) -> Duration {
        self.started.elapsed()
    }

    /// Records that `activity` ran from `start` until now, and returns how long that was.
    pub fn record(&self, activity: Activity, start: Instant) -> Duration {
        let (from, took) = (start.saturating_duration_since(self.started), start.elapsed());
        self.slices.lock().unwrap().add(activity, from.as_secs_f64(), (from + took).as_secs_f64());
        took
    }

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
        assert!(slices.busy.len() <= SLICES);
        let total =
            |activity| slices.busy.iter().map(|slice| slice[activity as usize]).sum::<f64>();
        assert!((total(Activity::Evaluate) - 500.0).abs() < 1e-6 && total(Activity::Load) == 0.0);
    }
}
