//! Planar's adaptive split of memory between blocks off stage and the subgraphs on it.
//!
//! When computing is the bottleneck, the threads must never wait: a subgraph takes at most half of
//! the loaded blocks, and starts with whatever has arrived. When the disk is, it must never wait:
//! subgraphs are as large as can be, and grow for as long as the loader still finds room.

use std::time::Duration;

/// The part of the loaded blocks that one subgraph may take.
const SHARES: (f64, f64) = (0.5, 0.875);
const SHARE_STEP: f64 = 0.0625;

/// What a round's measurements count for in the next.
const FADING: f64 = 0.25;

pub struct Split {
    share: f64,
    overlaps: bool,
    transfer_seconds: f64,
    compute_seconds: f64,
}

/// The limits that follow from a split, in bytes.
#[derive(Clone, Copy)]
pub struct Areas {
    /// For all loaded blocks.
    pub off_stage: u64,
    /// For those of one subgraph.
    pub group: u64,
    pub on_stage: u64,
}

impl Split {
    pub fn new(overlaps: bool) -> Self {
        Self { share: SHARES.0, overlaps, transfer_seconds: 0.0, compute_seconds: 0.0 }
    }

    /// The prediction from this round so far and those before. With nothing measured it is true.
    pub fn is_io_bound(&self) -> bool {
        self.transfer_seconds >= self.compute_seconds
    }

    /// Whether an evaluation should wait for more blocks while its group has room.
    pub fn waits_for_full_groups(&self) -> bool {
        self.is_io_bound() || !self.overlaps
    }

    pub fn transferred(&mut self, took: Duration) {
        self.transfer_seconds += took.as_secs_f64();
    }

    pub fn evaluated(&mut self, took: Duration, loader_had_no_room: bool) {
        self.compute_seconds += took.as_secs_f64();
        self.share = match (self.is_io_bound(), loader_had_no_room) {
            (false, _) => SHARES.0,
            (true, false) => (self.share + SHARE_STEP).min(SHARES.1),
            (true, true) => (self.share - SHARE_STEP).max(SHARES.0),
        };
    }

    pub fn start_round(&mut self) {
        self.transfer_seconds *= FADING;
        self.compute_seconds *= FADING;
    }

    /// Divides `room` so that a subgraph fills its share of the blocks and the stage together, if
    /// blocks that take `held` bytes take `staged` more there.
    pub fn areas(&self, room: u64, held: u64, staged: u64) -> Areas {
        let share = if self.overlaps { self.share } else { 1.0 };
        let part = held as f64 / (held as f64 + share * staged as f64).max(1.0);
        let off_stage = ((room as f64 * part) as u64).min(room);
        Areas { off_stage, group: (off_stage as f64 * share) as u64, on_stage: room - off_stage }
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
