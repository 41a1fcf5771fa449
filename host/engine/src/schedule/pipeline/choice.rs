//! Picks the pipeline's next action, so that the threads are fed and the budget is never exceeded.
//!
//! The first of these that is possible is chosen:
//!
//! 1. Evaluate a group of the *pending* blocks, which are loaded and due. The group grows from the
//!    best of them, its *seed*, and may wait for more blocks to arrive.
//! 2. Load the block that is wanted next, if it fits.
//! 3. Free memory for that block, by writing or evicting one that has no more work in this round.

use anyhow::Result;
use pramble_core::error::fail;
use pramble_core::text::size;

use super::{Action, BlockState, Pipeline, Residence};
use crate::schedule::grouping::{Affinity, expand};
use crate::schedule::plan::SubgraphBudget;
use crate::schedule::split::Areas;
use crate::schedule::threads::least_threads;

/// The facts that one choice rests on. Amounts of memory are in bytes.
struct Situation {
    areas: Areas,
    /// What the running groups take on stage.
    staged: u64,
    /// What all loaded blocks take off stage.
    held: u64,
    /// The part of that which is due or running, and so should not be freed.
    needed: u64,
    /// The most that loaded blocks may take.
    held_limit: u64,
    /// The blocks that are loaded and due.
    pending: Vec<usize>,
    /// The block to load next, if any that is due is on disk.
    wanted: Option<usize>,
    /// What that block would take off stage.
    wanted_bytes: u64,
    is_loading: bool,
    /// Whether another block can become pending before an evaluation ends.
    more_can_come: bool,
}

impl Pipeline {
    /// Picks the next action and records that it starts. Returns none if nothing can start before
    /// something ends. Fails if new edges have made a block too large for the budget.
    pub fn next_action(&mut self) -> Result<Option<Action>> {
        if !self.options.policies.overlap && self.is_busy() {
            return Ok(None);
        }

        let action = self.choose()?;
        match action {
            Some(Action::Load(block)) => self.blocks[block].residence = Residence::Loading,
            Some(Action::Discharge(block)) => self.blocks[block].residence = Residence::Discharging,
            Some(Action::Evict(block)) => self.blocks[block].residence = Residence::Disk,
            Some(Action::ClearStage) => self.retained = 0,
            Some(Action::Evaluate { ref group, slack }) => self.start(group.clone(), slack),
            None => {}
        }
        Ok(action)
    }

    fn choose(&mut self) -> Result<Option<Action>> {
        // Without shortcut B, a block leaves memory as soon as it has been evaluated.
        if !self.options.policies.shortcuts
            && let Some(action) = self.shed_idle_block()
        {
            return Ok(Some(action));
        }

        let situation = self.situation();
        if let Some(seed) = self.best(&situation.pending, &self.last_group) {
            let free = self.options.budget.bytes.saturating_sub(situation.held + situation.staged);
            if self.staged_bytes(&[seed]) > free && self.running.is_empty() {
                return self.free_memory_for(seed);
            }
            if let Some(action) = self.choose_evaluation(seed, free, &situation) {
                return Ok(Some(action));
            }
        }
        Ok(self.choose_transfer(&situation))
    }

    fn situation(&self) -> Situation {
        let SubgraphBudget { bytes: budget, footprint, .. } = self.options.budget;
        let areas = self.areas();
        let staged = self.staged();
        let pending = Vec::from_iter(self.find(Residence::Memory, BlockState::is_due));
        let wanted = self.next_to_load(&pending);
        let wanted_bytes = wanted.map_or(0, |block| footprint.held(self.size(block)));

        // Loading must leave enough memory to stage any one of the blocks that wait.
        let largest = pending.iter().chain(&wanted).map(|&block| self.staged_bytes(&[block])).max();
        let reserved = largest.unwrap_or(0).max(staged + self.retained);
        let held_limit = areas.off_stage.min(budget.saturating_sub(reserved));

        let needed = self.held(|block| block.is_due() || block.residence == Residence::Staged);
        let is_loading = self.has_any(Residence::Loading);
        let can_load = wanted.is_some() && needed + wanted_bytes <= held_limit;
        Situation {
            areas,
            staged,
            held: self.held(|_| true),
            needed,
            held_limit,
            pending,
            wanted,
            wanted_bytes,
            is_loading,
            more_can_come: is_loading || can_load,
        }
    }

    /// Grows a group from `seed` within so many `free` bytes, and evaluates it unless it is better
    /// to wait.
    fn choose_evaluation(&self, seed: usize, free: u64, situation: &Situation) -> Option<Action> {
        let Situation { areas, staged, ref pending, more_can_come, .. } = *situation;
        let stage_left = free.min(areas.on_stage.saturating_sub(staged));
        let fits = |group: &[usize]| {
            self.fullness(group, areas) <= 1.0 && self.staged_bytes(group) <= stage_left
        };
        let group = expand(seed, pending, &self.links, fits);

        let leaves_blocks_out = group.len() < pending.len();
        let has_most_blocks = group.len() == self.most_blocks();
        let threads_are_idle = self.running.is_empty();
        let is_ready = leaves_blocks_out
            || has_most_blocks
            || !more_can_come
            || (threads_are_idle && !self.split.waits_for_full_groups());

        // A group that had to leave blocks out would be larger with the stage to itself.
        let can_start = threads_are_idle
            || (self.staged_bytes(&[seed]) <= stage_left
                && (!leaves_blocks_out || has_most_blocks)
                && self.has_threads_for(&group, areas));
        if !(is_ready && can_start) {
            return None;
        }

        let slack = self.retained.min(stage_left).saturating_sub(self.staged_bytes(&group));
        Some(Action::Evaluate { group, slack })
    }

    /// Loads the wanted block, or takes a step towards making it fit.
    fn choose_transfer(&mut self, situation: &Situation) -> Option<Action> {
        let Situation { held, needed, held_limit, wanted_bytes, is_loading, .. } = *situation;
        let block = situation.wanted?;

        if held + wanted_bytes > held_limit && held > 0 {
            self.loader_stalled |=
                !is_loading && !situation.more_can_come && !self.running.is_empty();
            return self.shed_idle_block();
        }

        // When no other block has work, the stage gives up what it retains if this one needs it.
        let is_first = needed == 0;
        let budget = self.options.budget.bytes;
        if is_first && self.retained > 0 && wanted_bytes + self.retained > budget {
            return Some(Action::ClearStage);
        }
        if is_loading { None } else { Some(Action::Load(block)) }
    }

    /// Takes a step towards staging a `seed` that does not fit beside the other loaded blocks.
    /// Fails if it does not fit by itself either.
    fn free_memory_for(&self, seed: usize) -> Result<Option<Action>> {
        if self.is_busy() {
            return Ok(None);
        }

        // It is cheapest to lose a block that has no work, and then one that need not be written.
        let others = self.find(Residence::Memory, |_| true).filter(|&block| block != seed);
        let victim =
            others.min_by_key(|&block| (self.blocks[block].is_due(), self.blocks[block].dirty));
        match victim {
            Some(victim) if self.blocks[victim].dirty => Ok(Some(Action::Discharge(victim))),
            Some(victim) => Ok(Some(Action::Evict(victim))),
            None => {
                let SubgraphBudget { bytes, footprint, .. } = self.options.budget;
                fail!(
                    Limit,
                    "its new edges make a subgraph of {}, but there is room for {}; raise --memory",
                    size(footprint.total(self.size(seed))),
                    size(bytes)
                )
            }
        }
    }

    /// Takes a step towards freeing the memory of a block that is not due. A clean one is evicted,
    /// and otherwise a dirty one is written, one at a time.
    fn shed_idle_block(&self) -> Option<Action> {
        let idle = || self.find(Residence::Memory, |block| !block.is_due());
        if let Some(clean) = idle().find(|&block| !self.blocks[block].dirty) {
            return Some(Action::Evict(clean));
        }
        if self.has_any(Residence::Discharging) {
            return None;
        }
        idle().next().map(Action::Discharge)
    }

    /// The block on disk that is best loaded next, given those that are `pending`.
    fn next_to_load(&self, pending: &[usize]) -> Option<usize> {
        let on_disk = Vec::from_iter(self.find(Residence::Disk, BlockState::is_due));

        // If the threads are the bottleneck and have nothing to do, they get what arrives soonest.
        let threads_starve = pending.is_empty() && self.running.is_empty();
        if threads_starve && !self.split.waits_for_full_groups() && !self.options.monotone {
            return on_disk.into_iter().min_by_key(|&block| self.size(block).arcs);
        }
        if pending.is_empty() {
            return self.best(&on_disk, &self.last_group);
        }

        // The block will be grouped with the pending ones, so it should share vertices with them.
        let affinity = Affinity::new(&self.links, pending.iter().copied());
        let nearest = on_disk.iter().copied().max_by_key(|&block| affinity.of(block));
        nearest.filter(|&block| affinity.of(block) > 0).or_else(|| self.best(&on_disk, pending))
    }

    /// The best of the `candidates` to start a group with, which usually is the heaviest.
    ///
    /// With a monotone plugin, changes spread within the round, so the order follows them. A block
    /// with changed vertices goes first, then one near the blocks that come `before` it, and then
    /// one near any that ran.
    fn best(&self, candidates: &[usize], before: &[usize]) -> Option<usize> {
        // Floats that are not negative order as their bits do.
        let cost = |block: usize| self.model.seconds(self.workload(&[block]), 1).to_bits();
        if !self.options.monotone {
            return candidates.iter().copied().max_by_key(|&block| cost(block));
        }

        let ran = (0..self.blocks.len()).filter(|&block| self.blocks[block].ran);
        let to_before = Affinity::new(&self.links, before.iter().copied());
        let to_ran = Affinity::new(&self.links, ran);
        candidates.iter().copied().max_by_key(|&block| {
            let has_changes = self.blocks[block].due > Some(0.0);
            (has_changes, to_before.of(block), to_ran.of(block), cost(block))
        })
    }

    /// Whether an executor and enough threads are left for `group` beside the running groups.
    fn has_threads_for(&self, group: &[usize], areas: Areas) -> bool {
        let promised: usize = self.running.iter().map(|running| running.claim.least_threads).sum();
        let least = least_threads(self.fullness(group, areas), self.options.threads);
        self.running.len() < self.options.budget.most_executors
            && promised + least <= self.options.threads
    }

    /// The bytes that `group` would take on stage.
    fn staged_bytes(&self, group: &[usize]) -> u64 {
        self.options.budget.footprint.staged(self.size_of(group))
    }
}
