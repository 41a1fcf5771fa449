//! Bounds the memory that a column of vertices takes, whose cells may name ids anywhere in a store.
//!
//! Reading one id maps the pages around it. Most cells name an id near one that was just read, but a
//! chunk of rows that do not could map the whole dictionary.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use pramble_core::vertex::Rank;

/// A dictionary up to this size may be mapped whole.
pub(super) const MOST_MAPPED_BYTES: u64 = 32 << 20;

/// The ranks that count as one *stretch*, whose ids take about a huge page.
const STRETCH: u32 = 1 << 17;

/// The stretches that may be mapped at once.
const MOST_STRETCHES: usize = 8;

/// The stretches of ids that have been read since their pages were last released.
#[derive(Default)]
pub(super) struct VisitedIds {
    /// One more than the number of each stretch, or zero. Threads that race may forget one.
    stretches: [AtomicU32; MOST_STRETCHES],
}

impl VisitedIds {
    /// Notes that `rank` is about to be read. If this returns true, the pages must be released first.
    pub fn are_many_with(&self, rank: Rank) -> bool {
        let stretch = rank.0 / STRETCH + 1;
        for slot in &self.stretches {
            match slot.load(Relaxed) {
                0 => slot.store(stretch, Relaxed),
                known if known == stretch => {}
                _ => continue,
            }
            return false;
        }
        for slot in &self.stretches[1..] {
            slot.store(0, Relaxed);
        }
        self.stretches[0].store(stretch, Relaxed);
        true
    }
}
