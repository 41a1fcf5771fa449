//! Late letters and a slow worker, for tests and benchmarks.

use std::time::{Duration, Instant};

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::hooks::Hooks;

const LONGEST_DELAY: Duration = Duration::from_micros(400);

/// The kernel oversleeps anything shorter by too much.
const SHORTEST_SLEEP_SECONDS: f64 = 200e-6;

impl Hooks {
    pub(super) fn delays(self, worker: usize) -> Option<Delays> {
        let seed = self.delay_seed? ^ (worker as u64) << 32;
        Some(Delays(Xoshiro256PlusPlus::seed_from_u64(seed)))
    }

    pub(super) fn drag(self, is_last: bool) -> Option<Drag> {
        let extra = f64::from(self.slowdown.filter(|_| is_last)?) - 1.0;
        Some(Drag { extra, owed: 0.0, since: Instant::now() })
    }
}

pub struct Delays(Xoshiro256PlusPlus);

impl Delays {
    pub fn next_arrival(&mut self) -> Instant {
        Instant::now() + LONGEST_DELAY.mul_f64(self.0.random::<f64>().powi(3))
    }
}

/// Sleeps in proportion to the time that a worker is busy.
pub struct Drag {
    extra: f64,
    owed: f64,
    since: Instant,
}

impl Drag {
    /// The worker has waited until now.
    pub fn resume(&mut self) {
        self.since = Instant::now();
    }

    /// The worker has been busy until now.
    pub fn apply(&mut self) {
        let now = Instant::now();
        self.owed += self.extra * (now - self.since).as_secs_f64();
        if self.owed >= SHORTEST_SLEEP_SECONDS {
            std::thread::sleep(Duration::from_secs_f64(self.owed));
            self.owed -= now.elapsed().as_secs_f64();
        }
        self.resume();
    }
}
