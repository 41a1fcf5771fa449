//! Shares the memory of ordering and renumbering.

use std::path::PathBuf;

use pramble_core::spool::Spool;

use crate::store::Store;
use crate::table::Windows;

/// What the arrays of any order take for each vertex, with what the allocator keeps.
const ORDER_BYTES_PER_VERTEX: u64 = 40;

/// What renumbering takes for each vertex, if its tables and the store's indexes are in memory.
const RENUMBERING_BYTES_PER_VERTEX: u64 = 24;

/// A smaller window would take too many passes, however tight memory is.
const LEAST_WINDOW: u64 = 1 << 18;

/// From this much memory on, a good part of it keeps lists off the disk. With less, the page cache
/// serves nearly as well.
const PLENTY_BYTES: u64 = 1 << 30;

/// What ordering and renumbering one store may use.
pub(crate) struct Workspace {
    /// Holds the runs between the passes, and the tables that do not fit.
    pub spool: Spool,
    /// The memory for each thread's run or bucket.
    pub thread_bytes: u64,
    /// The bytes that arrays over the vertices would need beyond the memory.
    pub shortfall: u64,
    window_size: usize,
}

impl Workspace {
    /// Shares `memory` for work on `store`, which enters low-memory mode if its vertices do not fit.
    /// The spool spills to the folder `scratch`.
    pub fn within(memory: u64, store: &Store, scratch: PathBuf) -> Self {
        let vertices = u64::from(store.vertices());
        let shortfall = (ORDER_BYTES_PER_VERTEX * vertices).saturating_sub(memory);
        let mut left = memory.saturating_sub(RENUMBERING_BYTES_PER_VERTEX * vertices);
        let mut window_size = usize::MAX;
        if shortfall > 0 {
            store.container().enter_low_memory_mode();
            // Up to three tables are in use at once.
            window_size = (memory / 6 / size_of::<u32>() as u64).max(LEAST_WINDOW) as usize;
            left = memory / 3;
        }

        let spool_bytes = if left >= PLENTY_BYTES { left / 3 } else { left / 64 };
        let thread_bytes = left / 2 / rayon::current_num_threads() as u64;
        Self { spool: Spool::new(spool_bytes, scratch), thread_bytes, shortfall, window_size }
    }

    /// Whether arrays over the vertices fit in memory.
    pub fn holds_vertices(&self) -> bool {
        self.shortfall == 0
    }

    pub fn windows(&self) -> Windows<'_> {
        Windows { size: self.window_size, spool: &self.spool }
    }
}
