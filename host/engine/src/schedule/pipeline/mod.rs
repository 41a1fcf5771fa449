//! MiniGraph's state machine: says which block to load, evaluate, discharge or evict next.
//!
//! A block goes from the disk to memory, onto the stage, and back. Three shortcuts skip steps:
//! one that nothing woke sits out the round (A), one still in memory when a round starts is not
//! loaded again (B), and one that did not change is not written (C).

mod choice;

use std::time::Duration;

use anyhow::Result;

use super::split::{Areas, Split};
use super::threads::{CostModel, Work, least_threads};
use super::{BlockSize, Links, SubgraphBudget};
use crate::hooks::Policies;

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Disk,
    Loading,
    Memory,
    Staged,
    Discharging,
}

#[derive(Clone, Copy)]
struct Block {
    place: Place,
    size: BlockSize,
    /// The part of its vertices that have work, while it is due in this round.
    due: Option<f64>,
    ran: bool,
    /// Whether the copy in memory differs from that on disk.
    dirty: bool,
    /// The first block of the subgraph in which its edges were last replaced.
    cohort: Option<usize>,
}

/// What to do now. Each that takes time is answered by a call when it ends.
#[derive(Debug, PartialEq)]
pub enum Action {
    Load(usize),
    Evaluate {
        group: Vec<usize>,
        /// What the stage may keep of its memory beyond the group's needs.
        slack: u64,
    },
    Discharge(usize),
    Evict(usize),
    /// Free what the last evaluation left on stage for the next to reuse.
    ClearStage,
}

/// How an evaluation left one of its blocks.
pub struct Evaluation {
    pub block: usize,
    pub changed: bool,
    pub has_new_edges: bool,
}

struct Running {
    group: Vec<usize>,
    work: Work,
    bytes: u64,
    least_threads: usize,
    threads: usize,
}

/// The machine that subgraphs are scheduled on.
#[derive(Clone, Copy)]
pub struct PipelineOptions {
    pub room: SubgraphBudget,
    pub threads: usize,
    pub policies: Policies,
    /// Whether a change reaches other blocks within the round. Then a subgraph is best followed by
    /// its neighbour, and otherwise by the heaviest.
    pub monotone: bool,
}

pub struct Pipeline {
    stage: PipelineOptions,
    blocks: Vec<Block>,
    pub links: Vec<Links>,
    running: Vec<Running>,
    /// The bytes that an idle stage keeps.
    retained: u64,
    last_group: Vec<usize>,
    loader_had_no_room: bool,
    split: Split,
    model: CostModel,
}

impl Pipeline {
    pub fn new(sizes: impl IntoIterator<Item = BlockSize>, stage: PipelineOptions) -> Self {
        let block = |size| Block {
            place: Place::Disk,
            size,
            due: None,
            ran: false,
            dirty: false,
            cohort: None,
        };
        let blocks: Vec<_> = sizes.into_iter().map(block).collect();
        Self {
            links: vec![Links::default(); blocks.len()],
            blocks,
            running: Vec::new(),
            retained: 0,
            last_group: Vec::new(),
            loader_had_no_room: false,
            split: Split::new(stage.policies.overlap),
            model: CostModel::default(),
            stage,
        }
    }

    /// Starts a round in which no block is due until it is woken.
    pub fn start_round(&mut self) {
        let due = (!self.stage.policies.shortcuts).then_some(0.0);
        self.blocks.iter_mut().for_each(|block| (block.due, block.ran) = (due, false));
        self.split.start_round();
    }

    /// Gives a block work on so many vertices, unless it has had its turn in this round.
    pub fn wake(&mut self, block: usize, vertices: u64) {
        let Block { due, ran, size, cohort, .. } = self.blocks[block];
        if ran {
            return;
        }
        let part = (vertices as f64 / size.vertices.max(1) as f64).min(1.0);
        self.blocks[block].due = Some(due.unwrap_or(0.0).max(part));
        // New edges tie their subgraph's blocks together. Woken apart, a change would take a round
        // to pass from each to the next.
        if due.is_none() && cohort.is_some() {
            let mates = self.blocks.iter_mut().filter(|mate| mate.cohort == cohort && !mate.ran);
            mates.for_each(|mate| _ = mate.due.get_or_insert(0.0));
        }
    }

    pub fn size(&self, block: usize) -> BlockSize {
        self.blocks[block].size
    }

    /// Records what reading or rewriting a block's lists showed.
    pub fn survey(&mut self, block: usize, size: BlockSize, links: Links) {
        (self.blocks[block].size, self.links[block]) = (size, links);
    }

    /// Ends a load or a discharge.
    pub fn transferred(&mut self, block: usize, took: Duration) {
        (self.blocks[block].place, self.blocks[block].dirty) = (Place::Memory, false);
        self.split.transferred(took);
    }

    /// Records that the caller wrote a block and dropped it, between rounds.
    pub fn evicted(&mut self, block: usize) {
        (self.blocks[block].place, self.blocks[block].dirty) = (Place::Disk, false);
    }

    /// Ends the evaluation of a group.
    pub fn evaluated(&mut self, group: &[Evaluation], took: Duration) {
        let at = self.running.iter().position(|running| running.group[0] == group[0].block);
        let running = self.running.swap_remove(at.expect("the group was running"));
        self.model.learn(running.work, running.threads, took);
        self.split.evaluated(took, std::mem::take(&mut self.loader_had_no_room));
        self.retained = running.bytes;
        for &Evaluation { block, changed, has_new_edges } in group {
            if has_new_edges {
                self.blocks[block].cohort = Some(group[0].block);
            }
            self.blocks[block].place = Place::Memory;
            self.blocks[block].dirty |= changed || !self.stage.policies.shortcuts;
        }
    }

    /// Deals the threads among the running groups, each named by its first block.
    pub fn allot_threads(&mut self) -> impl Iterator<Item = (usize, usize)> {
        let claims = Vec::from_iter(self.running.iter().map(|one| (one.work, one.least_threads)));
        let others_wait = self.blocks.iter().any(|block| block.due.is_some());
        let allotted = self.model.allot(&claims, self.stage.threads, others_wait);
        self.running.iter_mut().zip(allotted).map(|(running, threads)| {
            running.threads = threads;
            (running.group[0], threads)
        })
    }

    /// Whether something is under way. If not, and there is no next action, the round is over.
    pub fn is_busy(&self) -> bool {
        self.blocks.iter().any(|block| !matches!(block.place, Place::Disk | Place::Memory))
    }

    pub fn is_io_bound(&self) -> bool {
        self.split.is_io_bound()
    }

    /// The blocks that have not been evaluated in this round.
    pub fn skipped(&self) -> u64 {
        self.blocks.iter().filter(|block| !block.ran).count() as u64
    }

    /// The next thing to start, if anything can be started before something ends.
    pub fn next(&mut self) -> Result<Option<Action>> {
        if !self.stage.policies.overlap && self.is_busy() {
            return Ok(None);
        }
        let action = self.choose()?;
        match action {
            Some(Action::Load(block)) => self.blocks[block].place = Place::Loading,
            Some(Action::Discharge(block)) => self.blocks[block].place = Place::Discharging,
            Some(Action::Evict(block)) => self.blocks[block].place = Place::Disk,
            Some(Action::ClearStage) => self.retained = 0,
            Some(Action::Evaluate { ref group, slack }) => self.start(group.clone(), slack),
            None => {}
        }
        Ok(action)
    }

    fn start(&mut self, group: Vec<usize>, slack: u64) {
        let least_threads = least_threads(self.fullness(&group, self.areas()), self.stage.threads);
        let (work, threads) = (self.work(&group), least_threads);
        for &block in &group {
            let block = &mut self.blocks[block];
            (block.place, block.due, block.ran) = (Place::Staged, None, true);
        }
        (self.retained, self.last_group) = (0, group.clone());
        let bytes = self.stage.room.footprint.staged(work.size) + slack;
        self.running.push(Running { group, work, bytes, least_threads, threads });
    }

    /// How near a group comes to the tightest of its limits, which is at 1.
    fn fullness(&self, group: &[usize], areas: Areas) -> f64 {
        let (SubgraphBudget { footprint, most_blocks, .. }, size) =
            (self.stage.room, self.size_of(group));
        if group.len() > self.most_blocks() {
            return f64::INFINITY;
        }
        let parts = [
            (footprint.held(size), areas.group),
            (footprint.staged(size), areas.on_stage),
            (group.len() as u64, most_blocks.into()),
        ];
        parts.into_iter().map(|(used, room)| used as f64 / room as f64).fold(0.0, f64::max)
    }

    fn most_blocks(&self) -> usize {
        if self.stage.policies.grouping { self.stage.room.most_blocks as usize } else { 1 }
    }

    fn areas(&self) -> Areas {
        let SubgraphBudget { bytes, footprint, .. } = self.stage.room;
        let total = |part: &dyn Fn(BlockSize) -> u64| {
            self.blocks.iter().map(|block| part(block.size)).sum()
        };
        self.split.areas(
            bytes,
            total(&|size| footprint.held(size)),
            total(&|size| footprint.staged(size)),
        )
    }

    fn find(&self, place: Place, accept: impl Fn(&Block) -> bool) -> impl Iterator<Item = usize> {
        let blocks = self.blocks.iter().enumerate();
        blocks.filter(move |(_, block)| block.place == place && accept(block)).map(|(at, _)| at)
    }

    fn held(&self, accept: impl Fn(&Block) -> bool) -> u64 {
        let held = self.blocks.iter().filter(|block| block.place != Place::Disk && accept(block));
        self.stage.room.footprint.held(held.map(|block| block.size).sum())
    }

    fn staged(&self) -> u64 {
        self.running.iter().map(|running| running.bytes).sum()
    }

    fn size_of(&self, group: &[usize]) -> BlockSize {
        group.iter().map(|&block| self.size(block)).sum()
    }

    fn work(&self, group: &[usize]) -> Work {
        let active =
            |&block: &usize| self.blocks[block].due.unwrap_or(0.0) * self.size(block).arcs as f64;
        Work { size: self.size_of(group), active_arcs: group.iter().map(active).sum() }
    }
}

#[cfg(test)]
mod tests;
