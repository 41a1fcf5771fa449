//! Fault injection for tests and benchmarks: messages that arrive late, and a worker that is slow.
//!
//! On one machine, messages arrive at once and workers keep pace with each other. That hides both
//! the faults of an asynchronous run and its advantage over barriers. [`Hooks`] turns these on.

use std::thread;
use std::time::{Duration, Instant};

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::hooks::Hooks;

const LONGEST_DELAY: Duration = Duration::from_micros(400);

/// The kernel oversleeps anything shorter than this by too much.
const SHORTEST_SLEEP_SECONDS: f64 = 200e-6;

/// Draws a random delay for each message that one worker receives.
pub(super) struct Delays(Xoshiro256PlusPlus);

impl Delays {
    /// The delays for this `worker`, if the hooks ask for any.
    pub fn new(hooks: Hooks, worker: usize) -> Option<Self> {
        let seed = hooks.delay_seed? ^ ((worker as u64) << 32);
        Some(Self(Xoshiro256PlusPlus::seed_from_u64(seed)))
    }

    /// When a message that comes now is to be delivered. Most delays are short, and a few long.
    pub fn next_delivery(&mut self) -> Instant {
        Instant::now() + LONGEST_DELAY.mul_f64(self.0.random::<f64>().powi(3))
    }
}

/// Slows a worker down, by sleeping in proportion to the time that it is busy.
pub(super) struct Straggler {
    /// The seconds of sleep for each second of work.
    sleep_ratio: f64,
    /// The seconds that it has yet to sleep. This is negative after it overslept.
    owed_seconds: f64,
    busy_since: Instant,
}

impl Straggler {
    /// The straggler for this `worker`, if the hooks ask for one and it is the last of `workers`.
    pub fn new(hooks: Hooks, worker: usize, workers: usize) -> Option<Self> {
        if worker + 1 != workers {
            return None;
        }
        let sleep_ratio = f64::from(hooks.slowdown?) - 1.0;
        Some(Self { sleep_ratio, owed_seconds: 0.0, busy_since: Instant::now() })
    }

    /// Notes that the worker has been waiting until now, which costs it no sleep.
    pub fn end_wait(&mut self) {
        self.busy_since = Instant::now();
    }

    /// Notes that the worker has been busy until now, and sleeps if it owes enough.
    pub fn end_work(&mut self) {
        let now = Instant::now();
        self.owed_seconds += self.sleep_ratio * (now - self.busy_since).as_secs_f64();
        if self.owed_seconds >= SHORTEST_SLEEP_SECONDS {
            thread::sleep(Duration::from_secs_f64(self.owed_seconds));
            self.owed_seconds -= now.elapsed().as_secs_f64();
        }
        self.end_wait();
    }
}
