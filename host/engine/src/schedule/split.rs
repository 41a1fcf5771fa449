//! Planar's adaptive split of memory between loaded blocks and the subgraphs that are evaluated.
//!
//! A loaded block takes memory *off stage*. To be evaluated, a group of blocks is also copied *on
//! stage*, where the plugin sees it. The split sets the *share* of the off-stage memory that one
//! group may have. The rest is there for the loader to read ahead into.
//!
//! ```text
//! |<------------ off stage ------------>|<---- on stage ---->|
//! | the group's blocks | blocks to come | the group's copy   |
//! ```
//!
//! When computing is the bottleneck, the threads must never wait: a group takes at most half of the
//! loaded blocks, and starts with whatever has arrived. When the disk is, the disk must never wait:
//! groups are as large as can be, and their share grows for as long as the loader finds memory.

use std::time::Duration;

/// The limits of a group's share, and how far one evaluation moves it.
const MIN_SHARE: f64 = 0.5;
const MAX_SHARE: f64 = 0.875;
const SHARE_STEP: f64 = 0.0625;

/// What a round's measurements count for in the next.
const FADING: f64 = 0.25;

/// A group's share of the memory, and the measurements that steer it.
pub struct Split {
    share: f64,
    /// Whether blocks move while the threads compute. If not, a group takes all of the memory.
    overlaps: bool,
    /// The time spent on loading and writing blocks, with earlier rounds faded.
    transfer_seconds: f64,
    /// The time spent on evaluating them, likewise.
    compute_seconds: f64,
}

/// The limits that follow from a split, in bytes.
#[derive(Clone, Copy)]
pub struct Areas {
    /// The limit for all loaded blocks.
    pub off_stage: u64,
    /// The limit for the loaded blocks of one group.
    pub group: u64,
    /// The limit for all that is staged.
    pub on_stage: u64,
}

impl Split {
    /// Starts with the least share.
    pub fn new(overlaps: bool) -> Self {
        Self { share: MIN_SHARE, overlaps, transfer_seconds: 0.0, compute_seconds: 0.0 }
    }

    /// Whether the disk is the bottleneck, judging by this round so far and those before. It is
    /// taken to be until something is measured.
    pub fn is_io_bound(&self) -> bool {
        self.transfer_seconds >= self.compute_seconds
    }

    /// Whether an evaluation should wait for more blocks while its group could take them.
    pub fn waits_for_full_groups(&self) -> bool {
        self.is_io_bound() || !self.overlaps
    }

    /// Records that a block was loaded or written.
    pub fn transferred(&mut self, took: Duration) {
        self.transfer_seconds += took.as_secs_f64();
    }

    /// Records an evaluation and adjusts the share. `loader_stalled` says whether the loader had to
    /// wait for memory meanwhile.
    pub fn evaluated(&mut self, took: Duration, loader_stalled: bool) {
        self.compute_seconds += took.as_secs_f64();
        self.share = if !self.is_io_bound() {
            MIN_SHARE
        } else if loader_stalled {
            (self.share - SHARE_STEP).max(MIN_SHARE)
        } else {
            (self.share + SHARE_STEP).min(MAX_SHARE)
        };
    }

    /// Fades the measurements so far.
    pub fn start_round(&mut self) {
        self.transfer_seconds *= FADING;
        self.compute_seconds *= FADING;
    }

    /// Divides `budget` so that a group that fills its share of the blocks also fills the stage.
    /// Blocks that take `held` bytes off stage are taken to need `staged` bytes on it.
    pub fn areas(&self, budget: u64, held: u64, staged: u64) -> Areas {
        let share = if self.overlaps { self.share } else { 1.0 };
        let off_stage_part = held as f64 / (held as f64 + share * staged as f64).max(1.0);
        let off_stage = ((budget as f64 * off_stage_part) as u64).min(budget);
        Areas { off_stage, group: (off_stage as f64 * share) as u64, on_stage: budget - off_stage }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    #[test]
    fn subgraphs_grow_while_a_slow_disk_keeps_busy_and_shrink_when_computing_dominates() {
        let mut split = Split::new(true);
        let group = |split: &Split| split.areas(1000, 100, 200).group;
        assert_eq!(group(&split), 250);
        split.transferred(10 * SECOND);
        split.evaluated(SECOND, false);
        split.evaluated(SECOND, false);
        let grown = group(&split);
        assert!(split.waits_for_full_groups() && grown > 250);
        split.evaluated(SECOND, true);
        assert!((251..grown).contains(&group(&split)));

        split.start_round();
        assert!(split.is_io_bound(), "the round before is the prediction");
        split.evaluated(3 * SECOND, false);
        assert!(!split.waits_for_full_groups() && group(&split) == 250);
    }
}
