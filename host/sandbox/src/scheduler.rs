//! A deterministic scheduler, which brings out races on the smallest graph and on any machine.
//!
//! Real threads seldom meet at one vertex of a small graph, and on one core hardly ever. So
//! `plugin check` gives a plugin [yield points](crate::yield_points), and lets its threads run only
//! one at a time. At each yield point a seeded generator decides which thread goes on. The threads
//! then interleave finely, and the same seed repeats the same interleaving.

use std::cell::RefCell;
use std::sync::{Arc, Condvar, Mutex, MutexGuard};

use rand::{Rng, SeedableRng};
use rand_xoshiro::SplitMix64;

/// The chance that the running thread is drawn anew at a yield point. The same one may be drawn.
const REDRAW_PROBABILITY: f64 = 0.7;

thread_local! {
    /// This is set while the thread works under [`DeterministicScheduler::share`].
    static CURRENT: RefCell<Option<ScheduledThread>> = const { RefCell::new(None) };
}

/// What a thread needs at a yield point, where it is passed nothing.
struct ScheduledThread {
    scheduler: Arc<DeterministicScheduler>,
    /// The thread's index in its rayon pool.
    index: usize,
}

/// Lets one thread of a lockstep run at a time, in an order that depends only on a seed.
pub struct DeterministicScheduler {
    queue: Mutex<RunQueue>,
    /// This is notified whenever the running thread has been drawn anew.
    redrawn: Condvar,
}

/// The threads that have work left, and which of them may run.
struct RunQueue {
    unfinished: Vec<usize>,
    running: Option<usize>,
    random: SplitMix64,
}

impl RunQueue {
    /// Picks the thread to run, uniformly among the unfinished ones.
    fn draw(&mut self) {
        self.running = match self.unfinished.len() {
            0 => None,
            count => Some(self.unfinished[self.random.random_range(0..count)]),
        };
    }
}

impl DeterministicScheduler {
    /// A scheduler whose every choice follows from `seed`.
    pub fn new(seed: u64) -> Arc<Self> {
        let random = SplitMix64::seed_from_u64(seed);
        let queue = RunQueue { unfinished: Vec::new(), running: None, random };
        Arc::new(Self { queue: queue.into(), redrawn: Condvar::new() })
    }

    /// Calls `work` on every thread of the current rayon pool, and returns when all have finished.
    ///
    /// Only one thread runs at a time. Another takes over at a yield point, or when it finishes.
    pub fn share(self: &Arc<Self>, work: impl Fn() + Sync) {
        let mut queue = self.queue.lock().unwrap();
        queue.unfinished = (0..rayon::current_num_threads()).collect();
        queue.draw();
        drop(queue);

        rayon::broadcast(|thread| {
            let index = thread.index();
            self.wait_until_drawn(self.queue.lock().unwrap(), index);

            CURRENT.set(Some(ScheduledThread { scheduler: self.clone(), index }));
            work();
            CURRENT.set(None);

            let mut queue = self.queue.lock().unwrap();
            queue.unfinished.retain(|&other| other != index);
            queue.draw();
            self.redrawn.notify_all();
        });
    }

    fn wait_until_drawn(&self, queue: MutexGuard<RunQueue>, index: usize) {
        drop(self.redrawn.wait_while(queue, |queue| queue.running != Some(index)));
    }
}

/// Passes a yield point: other threads may run before this returns. On a thread that is under no
/// scheduler, it does nothing.
pub(crate) fn yield_now() {
    CURRENT.with_borrow(|current| {
        let Some(ScheduledThread { scheduler, index }) = current else { return };
        let mut queue = scheduler.queue.lock().unwrap();
        if queue.random.random_bool(REDRAW_PROBABILITY) {
            queue.draw();
            scheduler.redrawn.notify_all();
            scheduler.wait_until_drawn(queue, *index);
        }
    });
}
