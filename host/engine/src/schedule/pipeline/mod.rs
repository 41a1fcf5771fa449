//! MiniGraph's state machine, which says which block to load, evaluate, write or evict next.
//!
//! A run by subgraph goes in rounds. In each round, every *active* block is evaluated once, in a
//! group with others. The disk and the threads work at the same time, on different blocks:
//!
//! ```text
//! Load:       Disk   --> Loading     --> Memory
//! Evaluate:   Memory --> Staged      --> Memory, and dirty if the block changed
//! Discharge:  Memory --> Discharging --> Memory, and clean
//! Evict:      Memory --> Disk, only if the block is clean
//! ```
//!
//! Three shortcuts skip steps. A block that nothing activated sits out the round (A). One that is
//! still in memory when a round starts is not loaded again (B). One that did not change is not
//! written (C).
//!
//! The pipeline only keeps the books. Its caller asks for the next [`Action`], carries it out, and
//! reports when it has ended. This file has the state, and `choice.rs` picks the actions.

mod choice;
#[cfg(test)]
mod tests;

use std::time::Duration;

use super::blocks::{BlockSize, Links};
use super::plan::SubgraphBudget;
use super::split::{Areas, Split};
use super::threads::{CostModel, ThreadClaim, Workload, least_threads};
use crate::hooks::Policies;

/// Where a block is. It takes memory anywhere but on disk.
#[derive(Clone, Copy, PartialEq)]
enum Residence {
    Disk,
    Loading,
    Memory,
    /// It is part of a group that is being evaluated.
    Staged,
    /// It is being written, and stays in memory afterwards.
    Discharging,
}

/// What the pipeline knows of one block.
#[derive(Clone, Copy)]
struct BlockState {
    residence: Residence,
    size: BlockSize,
    /// Present while the block awaits its evaluation in this round: the part of its vertices that
    /// have work, from 0 to 1.
    due: Option<f64>,
    /// Whether its evaluation in this round has started.
    ran: bool,
    /// Whether the copy in memory differs from that on disk.
    dirty: bool,
    /// The group in which its edges were last replaced, named by that group's first block.
    mutation_group: Option<usize>,
}

impl BlockState {
    fn is_due(&self) -> bool {
        self.due.is_some()
    }
}

/// What the caller is to do now. Blocks are named by their numbers.
#[derive(Debug, PartialEq)]
pub enum Action {
    /// Read a block, and then call [`Pipeline::transferred`].
    Load(usize),
    /// Run a phase on some loaded blocks as one subgraph, and then call [`Pipeline::evaluated`].
    Evaluate {
        /// The blocks, in ascending order.
        group: Vec<usize>,
        /// The bytes that the stage may keep of its memory beyond the group's needs.
        slack: u64,
    },
    /// Write a block that changed, and then call [`Pipeline::transferred`].
    Discharge(usize),
    /// Drop a block from memory at once. The disk has an equal copy.
    Evict(usize),
    /// Free at once what the last evaluation left on stage for the next to reuse.
    ClearStage,
}

/// How an evaluation left one of its blocks.
pub struct Evaluation {
    /// The block's number.
    pub block: usize,
    /// Whether the block must be written before it is evicted.
    pub changed: bool,
    /// Whether the plugin replaced the block's edges.
    pub has_new_edges: bool,
}

/// A group that is being evaluated.
struct RunningGroup {
    blocks: Vec<usize>,
    claim: ThreadClaim,
    /// The memory that it takes on stage, with its slack.
    staged_bytes: u64,
    /// The threads that it was last allotted.
    threads: usize,
}

/// The resources and the policies with which subgraphs are scheduled.
#[derive(Clone, Copy)]
pub struct PipelineOptions {
    /// The memory, and the limits on groups.
    pub budget: SubgraphBudget,
    /// The threads that all running groups share.
    pub threads: usize,
    /// The policies that are on.
    pub policies: Policies,
    /// Whether a change reaches other blocks within the round. Then a subgraph is best followed by
    /// its neighbour, and otherwise by the heaviest.
    pub monotone: bool,
}

/// The state of every block of a run by subgraph, and of the memory that they take.
pub struct Pipeline {
    options: PipelineOptions,
    blocks: Vec<BlockState>,
    /// Each block's edges in the dependency graph. It has none until its lists have been read.
    pub links: Vec<Links>,
    running: Vec<RunningGroup>,
    /// The bytes that an idle stage keeps from its last evaluation.
    retained: u64,
    /// The group that was started last.
    last_group: Vec<usize>,
    /// Whether the loader has had to wait for memory since an evaluation last ended.
    loader_stalled: bool,
    split: Split,
    model: CostModel,
}

impl Pipeline {
    /// Makes a pipeline for blocks of these `sizes`, which are all on disk.
    pub fn new(sizes: impl IntoIterator<Item = BlockSize>, options: PipelineOptions) -> Self {
        let on_disk = |size| BlockState {
            residence: Residence::Disk,
            size,
            due: None,
            ran: false,
            dirty: false,
            mutation_group: None,
        };
        let blocks: Vec<_> = sizes.into_iter().map(on_disk).collect();
        Self {
            options,
            links: vec![Links::default(); blocks.len()],
            blocks,
            running: Vec::new(),
            retained: 0,
            last_group: Vec::new(),
            loader_stalled: false,
            split: Split::new(options.policies.overlap),
            model: CostModel::default(),
        }
    }

    /// Starts a round. No block is due until it is activated, unless the shortcuts are off.
    pub fn start_round(&mut self) {
        let due = if self.options.policies.shortcuts { None } else { Some(0.0) };
        for block in &mut self.blocks {
            block.due = due;
            block.ran = false;
        }
        self.split.start_round();
    }

    /// Gives a block work on so many vertices, unless it has had its turn in this round.
    pub fn activate(&mut self, block: usize, vertices: u64) {
        let BlockState { due, ran, size, mutation_group, .. } = self.blocks[block];
        if ran {
            return;
        }
        let part = (vertices as f64 / size.vertices.max(1) as f64).min(1.0);
        self.blocks[block].due = Some(due.unwrap_or(0.0).max(part));

        // New edges tie the blocks of their group together. If those were activated apart, a change
        // would take a round to pass from each to the next.
        if due.is_none() && mutation_group.is_some() {
            for other in &mut self.blocks {
                if other.mutation_group == mutation_group && !other.ran {
                    other.due.get_or_insert(0.0);
                }
            }
        }
    }

    /// The size of a block, as it was last recorded.
    pub fn size(&self, block: usize) -> BlockSize {
        self.blocks[block].size
    }

    /// Records what reading or rewriting a block's lists showed.
    pub fn record_statistics(&mut self, block: usize, size: BlockSize, links: Links) {
        self.blocks[block].size = size;
        self.links[block] = links;
    }

    /// Ends a load or a discharge.
    pub fn transferred(&mut self, block: usize, took: Duration) {
        self.blocks[block].residence = Residence::Memory;
        self.blocks[block].dirty = false;
        self.split.transferred(took);
    }

    /// Records that the caller wrote a block and dropped it, between rounds.
    pub fn evicted(&mut self, block: usize) {
        self.blocks[block].residence = Residence::Disk;
        self.blocks[block].dirty = false;
    }

    /// Ends the evaluation of a `group`, whose blocks are in the order that its action gave.
    pub fn evaluated(&mut self, group: &[Evaluation], took: Duration) {
        let first = group[0].block;
        let at = self.running.iter().position(|running| running.blocks[0] == first);
        let running = self.running.swap_remove(at.expect("the group was running"));

        self.model.learn(running.claim.workload, running.threads, took);
        self.split.evaluated(took, std::mem::take(&mut self.loader_stalled));
        self.retained = running.staged_bytes;

        for evaluation in group {
            let block = &mut self.blocks[evaluation.block];
            if evaluation.has_new_edges {
                block.mutation_group = Some(first);
            }
            block.residence = Residence::Memory;
            block.dirty |= evaluation.changed || !self.options.policies.shortcuts;
        }
    }

    /// Distributes the threads among the running groups. Yields the first block of each group, with
    /// its number of threads. A group's number is recorded when it is yielded.
    pub fn allot_threads(&mut self) -> impl Iterator<Item = (usize, usize)> {
        let claims = Vec::from_iter(self.running.iter().map(|running| running.claim));
        let others_wait = self.blocks.iter().any(BlockState::is_due);
        let allotted = self.model.allot(&claims, self.options.threads, others_wait);
        self.running.iter_mut().zip(allotted).map(|(running, threads)| {
            running.threads = threads;
            (running.blocks[0], threads)
        })
    }

    /// Whether some action is under way. If not, and there is no next action, the round is over.
    pub fn is_busy(&self) -> bool {
        let is_at_rest =
            |block: &BlockState| matches!(block.residence, Residence::Disk | Residence::Memory);
        !self.blocks.iter().all(is_at_rest)
    }

    /// Whether the disk has lately been the bottleneck.
    pub fn is_io_bound(&self) -> bool {
        self.split.is_io_bound()
    }

    /// The number of blocks that have not been evaluated in this round.
    pub fn skipped(&self) -> u64 {
        self.blocks.iter().filter(|block| !block.ran).count() as u64
    }

    /// Records that the evaluation of `group` starts.
    fn start(&mut self, group: Vec<usize>, slack: u64) {
        let threads = least_threads(self.fullness(&group, self.areas()), self.options.threads);
        let workload = self.workload(&group);

        for &block in &group {
            let block = &mut self.blocks[block];
            block.residence = Residence::Staged;
            block.due = None;
            block.ran = true;
        }
        self.retained = 0;
        self.last_group = group.clone();
        self.running.push(RunningGroup {
            blocks: group,
            claim: ThreadClaim { workload, least_threads: threads },
            staged_bytes: self.options.budget.footprint.staged(workload.size) + slack,
            threads,
        });
    }

    /// How near a group comes to the tightest of its limits, which it reaches at 1.
    fn fullness(&self, group: &[usize], areas: Areas) -> f64 {
        if group.len() > self.most_blocks() {
            return f64::INFINITY;
        }

        let SubgraphBudget { footprint, most_blocks, .. } = self.options.budget;
        let size = self.size_of(group);
        let off_stage = footprint.held(size) as f64 / areas.group as f64;
        let on_stage = footprint.staged(size) as f64 / areas.on_stage as f64;
        let blocks = group.len() as f64 / f64::from(most_blocks);
        [off_stage, on_stage, blocks].into_iter().fold(0.0, f64::max)
    }

    /// The most blocks that a group may have.
    fn most_blocks(&self) -> usize {
        if self.options.policies.grouping { self.options.budget.most_blocks as usize } else { 1 }
    }

    /// The present split of the budget, for blocks like those of the whole graph.
    fn areas(&self) -> Areas {
        let SubgraphBudget { bytes, footprint, .. } = self.options.budget;
        let held = self.blocks.iter().map(|block| footprint.held(block.size)).sum();
        let staged = self.blocks.iter().map(|block| footprint.staged(block.size)).sum();
        self.split.areas(bytes, held, staged)
    }

    /// The numbers of the blocks in `residence` that pass `accept`.
    fn find(
        &self,
        residence: Residence,
        accept: impl Fn(&BlockState) -> bool,
    ) -> impl Iterator<Item = usize> {
        self.blocks
            .iter()
            .enumerate()
            .filter(move |(_, block)| block.residence == residence && accept(block))
            .map(|(number, _)| number)
    }

    /// Whether some block is in `residence`.
    fn has_any(&self, residence: Residence) -> bool {
        self.blocks.iter().any(|block| block.residence == residence)
    }

    /// The bytes that the blocks that pass `accept` take off stage.
    fn held(&self, accept: impl Fn(&BlockState) -> bool) -> u64 {
        let loaded = self.blocks.iter().filter(|block| block.residence != Residence::Disk);
        let size = loaded.filter(|block| accept(block)).map(|block| block.size).sum();
        self.options.budget.footprint.held(size)
    }

    /// The bytes that the running groups take on stage.
    fn staged(&self) -> u64 {
        self.running.iter().map(|running| running.staged_bytes).sum()
    }

    fn size_of(&self, group: &[usize]) -> BlockSize {
        group.iter().map(|&block| self.size(block)).sum()
    }

    fn workload(&self, group: &[usize]) -> Workload {
        let active_arcs =
            |&block: &usize| self.blocks[block].due.unwrap_or(0.0) * self.size(block).arcs as f64;
        Workload { size: self.size_of(group), active_arcs: group.iter().map(active_arcs).sum() }
    }
}
