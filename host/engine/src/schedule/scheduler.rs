//! Picks the blocks that are evaluated next, as one subgraph.
//!
//! In each round, every *due* block is evaluated once. The others sit it out, which is MiniGraph's
//! shortcut. The most urgent block is the *seed* of the next group.
//!
//! The group then grows as in Planar. A change crosses between the blocks of one subgraph within a
//! phase, but may take a round to reach another subgraph. So blocks that share many vertices belong
//! together. In the *dependency graph*, a block has an edge to each block whose vertices it mirrors,
//! weighted by their number. A group grows greedily along the heaviest edges, for as long as it fits.

use std::cmp::Reverse;

use super::blocks::{BlockSize, Links};
use super::plan::SubgraphBudget;

/// Where a block stands in the present round.
#[derive(Clone, Copy, Default, PartialEq)]
enum Turn {
    #[default]
    Idle,
    /// It has work of this urgency, where less is sooner and infinity is no reason to hurry.
    Due(f64),
    Done,
}

#[derive(Clone, Default)]
struct ScheduledBlock {
    size: BlockSize,
    links: Links,
    turn: Turn,
}

/// The turns of all blocks. It only keeps the books, and names a block by its number.
pub struct Scheduler {
    budget: SubgraphBudget,
    /// Whether a change reaches other blocks within the round.
    is_monotone: bool,
    blocks: Vec<ScheduledBlock>,
}

impl Scheduler {
    /// A scheduler that has no blocks yet.
    pub fn new(budget: SubgraphBudget, is_monotone: bool) -> Self {
        Self { budget, is_monotone, blocks: Vec::new() }
    }

    /// Starts over with so many blocks, which must then be described.
    pub fn set_blocks(&mut self, count: usize) {
        self.blocks = vec![ScheduledBlock::default(); count];
    }

    /// Records what the lists of a block showed.
    pub fn describe(&mut self, block: usize, size: BlockSize, links: Links) {
        self.blocks[block].size = size;
        self.blocks[block].links = links;
    }

    pub fn links(&self, block: usize) -> &Links {
        &self.blocks[block].links
    }

    /// An upper bound on the size of a `group`.
    pub fn size_of(&self, group: &[usize]) -> BlockSize {
        group.iter().map(|&block| self.blocks[block].size).sum()
    }

    /// Starts a round, in which no block is due until it is activated.
    pub fn start_round(&mut self) {
        for block in &mut self.blocks {
            block.turn = Turn::Idle;
        }
    }

    /// Gives a block work of this `urgency`, unless it has had its turn in this round.
    pub fn activate(&mut self, block: usize, urgency: f64) {
        let turn = &mut self.blocks[block].turn;
        *turn = match *turn {
            Turn::Idle => Turn::Due(urgency),
            Turn::Due(before) => Turn::Due(before.min(urgency)),
            Turn::Done => Turn::Done,
        };
    }

    /// Records that a block's work has come to nothing. It may be activated again.
    pub fn dismiss(&mut self, block: usize) {
        self.blocks[block].turn = Turn::Idle;
    }

    /// Records that a `group` has its turn.
    pub fn start(&mut self, group: &[usize]) {
        for &block in group {
            self.blocks[block].turn = Turn::Done;
        }
    }

    /// The number of blocks that have not had a turn in this round.
    pub fn skipped(&self) -> u64 {
        self.blocks.iter().filter(|block| block.turn != Turn::Done).count() as u64
    }

    /// The ascending blocks that should go next, if any is due. The seed is among them even if it
    /// does not fit.
    pub fn next_group(&self) -> Option<Vec<usize>> {
        let mut due = Vec::new();
        for (number, block) in self.blocks.iter().enumerate() {
            if let Turn::Due(urgency) = block.turn {
                due.push((number, urgency));
            }
        }
        let most_urgent =
            (0..due.len()).min_by(|&one, &other| due[one].1.total_cmp(&due[other].1))?;
        let (seed, seed_urgency) = due.swap_remove(most_urgent);

        let mut group = vec![seed];
        let mut affinity = vec![0u64; self.blocks.len()];
        while group.len() < self.budget.most_blocks as usize {
            for &(block, shared) in &self.blocks[group[group.len() - 1]].links.heaviest {
                affinity[block as usize] += u64::from(shared);
            }

            // While changes are spreading, a block that they have not reached waits for them.
            let is_spreading = self.is_monotone && seed_urgency < f64::INFINITY;
            let may_join = |&at: &usize| {
                let (block, urgency) = due[at];
                !is_spreading || affinity[block] > 0 || urgency < f64::INFINITY
            };
            // Among equals, blocks with near numbers tend to share mirrors.
            let merit = |&at: &usize| (affinity[due[at].0], Reverse(due[at].0.abs_diff(seed)));
            let Some(best) = (0..due.len()).filter(may_join).max_by_key(merit) else { break };

            group.push(due.swap_remove(best).0);
            if self.budget.footprint.of(self.size_of(&group)) > self.budget.bytes {
                group.pop();
                break;
            }
        }
        group.sort_unstable();
        Some(group)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::schedule::Footprint;

    /// Blocks of one vertex each, of which so many fit in memory.
    ///
    /// ```text
    /// 0 --9-- 3 --4-- 4
    /// |\______________/ 3
    /// 5
    /// 1 --1-- 2
    /// ```
    fn scheduler(fitting: u64, is_monotone: bool) -> Scheduler {
        let shared =
            [[0, 5, 0, 9, 3], [5, 0, 1, 0, 0], [0, 1, 0, 0, 0], [9, 0, 0, 0, 4], [3, 0, 0, 4, 0]];
        let budget = SubgraphBudget {
            bytes: fitting,
            block_bytes: 1,
            hubs: 0,
            log_bytes: 0,
            chunk_bytes: 0,
            spool_bytes: 0,
            new_edge_bytes: 0,
            footprint: Footprint { all_vertices: 5, arc: 0, owned: 1, mirror: 0 },
            most_blocks: u32::MAX,
        };
        let mut scheduler = Scheduler::new(budget, is_monotone);
        scheduler.set_blocks(5);
        for (block, mirrors) in shared.iter().enumerate() {
            let size = BlockSize { vertices: 1, mirrors: 0, arcs: 0 };
            scheduler.describe(block, size, Links::weighted(mirrors));
        }
        scheduler
    }

    fn round(scheduler: &mut Scheduler, due: &[(usize, f64)]) -> Vec<Vec<usize>> {
        scheduler.start_round();
        for &(block, urgency) in due {
            scheduler.activate(block, urgency);
        }
        let next = || scheduler.next_group().inspect(|group| scheduler.start(group));
        std::iter::from_fn(next).collect()
    }

    #[test]
    fn a_group_takes_what_shares_most_with_all_of_it() {
        let all = [0, 1, 2, 3, 4].map(|block| (block, f64::INFINITY));
        assert_eq!(round(&mut scheduler(3, false), &all), [vec![0, 3, 4], vec![1, 2]]);
        assert_eq!(round(&mut scheduler(0, false), &all[..2]), [[0], [1]]);
    }

    #[test]
    fn the_best_value_goes_first_and_a_block_that_it_cannot_reach_waits() {
        let mut one_at_a_time = scheduler(1, true);
        assert_eq!(
            round(&mut one_at_a_time, &[(0, 7.0), (4, 2.0), (1, 9.0), (1, 3.0)]),
            [[4], [1], [0]]
        );
        assert_eq!(one_at_a_time.skipped(), 2);

        let due = [(2, 1.0), (3, f64::INFINITY), (4, f64::INFINITY)];
        assert_eq!(round(&mut scheduler(5, true), &due), [vec![2], vec![3, 4]]);
    }
}
