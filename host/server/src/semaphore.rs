//! A semaphore for threads that may block.
//!
//! Compiling a plugin and importing a graph are heavy work, but they are not jobs, so the queue
//! does not bound them. A semaphore does. A tenant does such work only while it holds its
//! [lock](crate::tenant_locks), so it holds or awaits one permit at most.

use std::sync::{Condvar, Mutex};

/// Lets a fixed number of threads do something at once.
pub(crate) struct Semaphore {
    available: Mutex<usize>,
    released: Condvar,
}

/// The right to be one of those threads. Dropping it passes the right on.
pub(crate) struct SemaphorePermit<'a>(&'a Semaphore);

impl Semaphore {
    /// A semaphore with all of its `permits` available.
    pub fn new(permits: usize) -> Self {
        Self { available: Mutex::new(permits), released: Condvar::new() }
    }

    /// Waits for a permit.
    pub fn acquire(&self) -> SemaphorePermit<'_> {
        let available = self.available.lock().unwrap();
        let mut available = self.released.wait_while(available, |count| *count == 0).unwrap();
        *available -= 1;
        SemaphorePermit(self)
    }
}

impl Drop for SemaphorePermit<'_> {
    fn drop(&mut self) {
        *self.0.available.lock().unwrap() += 1;
        self.0.released.notify_one();
    }
}
