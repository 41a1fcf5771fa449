//! Picks the pipeline's next action, so that the stage is fed and the memory is never overdrawn.

use anyhow::Result;
use pramble_core::error::fail;
use pramble_core::text::size;

use super::{Action, Block, Pipeline, Place};
use crate::schedule::SubgraphBudget;
use crate::schedule::grouping::{Affinity, expand};
use crate::schedule::split::Areas;
use crate::schedule::threads::least_threads;

impl Pipeline {
    pub(super) fn choose(&mut self) -> Result<Option<Action>> {
        let (SubgraphBudget { bytes: room, footprint, .. }, areas) =
            (self.stage.room, self.areas());
        let is_done = |block: &Block| block.due.is_none();
        if !self.stage.policies.shortcuts
            && let Some(action) = self.shed(is_done)
        {
            return Ok(Some(action));
        }

        let (held, staged) = (self.held(|_| true), self.staged());
        let pending = Vec::from_iter(self.find(Place::Memory, |block| block.due.is_some()));
        let wanted = self.next_to_load(&pending);
        let wanted_bytes = wanted.map_or(0, |block| footprint.held(self.size(block)));
        // Loading must leave room on stage for any one of the blocks that wait.
        let largest =
            pending.iter().chain(&wanted).map(|&block| footprint.staged(self.size(block))).max();
        let reserved = largest.unwrap_or(0).max(staged + self.retained);
        let off_stage = areas.off_stage.min(room.saturating_sub(reserved));
        let is_loading = self.find(Place::Loading, |_| true).next().is_some();
        let needed = self.held(|block| block.due.is_some() || block.place == Place::Staged);
        let more_can_come = is_loading || (wanted.is_some() && needed + wanted_bytes <= off_stage);

        if let Some(seed) = self.best(&pending, &self.last_group) {
            let free = room.saturating_sub(held + staged);
            let seed_bytes = footprint.staged(self.size(seed));
            if seed_bytes > free && self.running.is_empty() {
                return self.make_room_for(seed);
            }
            let stage_left = free.min(areas.on_stage.saturating_sub(staged));
            let group = expand(seed, &pending, &self.links, |group| {
                self.fullness(group, areas) <= 1.0
                    && footprint.staged(self.size_of(group)) <= stage_left
            });
            let is_full = group.len() < pending.len() || group.len() == self.most_blocks();
            let is_ready = is_full
                || !more_can_come
                || (self.running.is_empty() && !self.split.waits_for_full_groups());
            // A group that had to leave blocks out would be larger with the stage to itself.
            let has_room = self.running.is_empty()
                || (seed_bytes <= stage_left
                    && (group.len() == pending.len() || group.len() == self.most_blocks())
                    && self.has_threads_for(&group, areas));
            if is_ready && has_room {
                let slack = self
                    .retained
                    .min(stage_left)
                    .saturating_sub(footprint.staged(self.size_of(&group)));
                return Ok(Some(Action::Evaluate { group, slack }));
            }
        }

        let Some(block) = wanted else { return Ok(None) };
        let is_first = needed == 0;
        if held + wanted_bytes > off_stage && held > 0 {
            self.loader_had_no_room |= !is_loading && !more_can_come && !self.running.is_empty();
            Ok(self.shed(is_done))
        } else if is_first && self.retained > 0 && wanted_bytes + self.retained > room {
            Ok(Some(Action::ClearStage))
        } else {
            Ok((!is_loading).then_some(Action::Load(block)))
        }
    }

    /// For a block that is too large to be staged beside those in memory.
    fn make_room_for(&self, seed: usize) -> Result<Option<Action>> {
        let others = self.find(Place::Memory, |_| true).filter(|&block| block != seed);
        let victim = others
            .min_by_key(|&block| (self.blocks[block].due.is_some(), self.blocks[block].dirty));
        if self.is_busy() {
            return Ok(None);
        }
        let Some(victim) = victim else {
            let SubgraphBudget { bytes, footprint, .. } = self.stage.room;
            let (needed, room) = (size(footprint.total(self.size(seed))), size(bytes));
            fail!(
                Limit,
                "its new edges make a subgraph of {needed}, but there is room for {room}; raise --memory"
            )
        };
        Ok(Some(if self.blocks[victim].dirty {
            Action::Discharge(victim)
        } else {
            Action::Evict(victim)
        }))
    }

    /// A step towards freeing the memory of a block that is `spare`.
    fn shed(&self, spare: impl Fn(&Block) -> bool + Copy) -> Option<Action> {
        let find = |dirty| {
            self.find(Place::Memory, move |block| spare(block) && block.dirty == dirty).next()
        };
        let discharger_is_idle = self.find(Place::Discharging, |_| true).next().is_none();
        let discharge = || find(true).filter(|_| discharger_is_idle).map(Action::Discharge);
        find(false).map(Action::Evict).or_else(discharge)
    }

    fn next_to_load(&self, pending: &[usize]) -> Option<usize> {
        let waiting = Vec::from_iter(self.find(Place::Disk, |block| block.due.is_some()));
        let threads_starve = pending.is_empty() && self.running.is_empty();
        if threads_starve && !self.split.waits_for_full_groups() && !self.stage.monotone {
            return waiting.into_iter().min_by_key(|&block| self.size(block).arcs);
        } else if pending.is_empty() {
            return self.best(&waiting, &self.last_group);
        }
        let affinity = Affinity::new(&self.links, pending.iter().copied());
        let nearest = waiting.iter().copied().max_by_key(|&block| affinity.of(block));
        nearest.filter(|&block| affinity.of(block) > 0).or_else(|| self.best(&waiting, pending))
    }

    /// The candidate to start a group with: the heaviest, unless changes spread within the round,
    /// and it should follow them from the blocks that come `before` it.
    fn best(&self, candidates: &[usize], before: &[usize]) -> Option<usize> {
        let follows = |set: Vec<usize>| {
            Affinity::new(&self.links, set.into_iter().filter(|_| self.stage.monotone))
        };
        let ran = (0..self.blocks.len()).filter(|&block| self.blocks[block].ran);
        let (to_last, to_all) = (follows(before.into()), follows(ran.collect()));
        // Floats that are not negative order as their bits do.
        let cost = |block| self.model.seconds(self.work(&[block]), 1).to_bits();
        let is_active = |block: usize| self.stage.monotone && self.blocks[block].due > Some(0.0);
        let key =
            |&block: &usize| (is_active(block), to_last.of(block), to_all.of(block), cost(block));
        candidates.iter().copied().max_by_key(key)
    }

    fn has_threads_for(&self, group: &[usize], areas: Areas) -> bool {
        let promised: usize = self.running.iter().map(|running| running.least_threads).sum();
        let least = least_threads(self.fullness(group, areas), self.stage.threads);
        self.running.len() < self.stage.room.most_executors
            && promised + least <= self.stage.threads
    }
}
