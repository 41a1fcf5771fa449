//! Bounds the heavy work that is no job, and so is not in the queue.

use std::sync::{Condvar, Mutex};

const AT_ONCE: usize = 2;

/// Each tenant waits for one of these at most, since it does such work only in its turn.
#[derive(Default)]
pub struct Places {
    taken: Mutex<usize>,
    freed: Condvar,
}

pub struct Place<'a>(&'a Places);

impl Places {
    /// Waits for a place, which is held until it is dropped.
    pub fn take(&self) -> Place<'_> {
        *self.freed.wait_while(self.taken.lock().unwrap(), |taken| *taken == AT_ONCE).unwrap() += 1;
        Place(self)
    }
}

impl Drop for Place<'_> {
    fn drop(&mut self) {
        *self.0.taken.lock().unwrap() -= 1;
        self.0.freed.notify_one();
    }
}
