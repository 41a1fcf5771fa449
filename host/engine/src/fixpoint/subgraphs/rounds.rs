//! Decides which blocks have work in a round, and evaluates them in the scheduler's order.

use std::borrow::Cow;
use std::time::Duration;

use anyhow::Result;
use pramble_core::manifest::{Scalar, Verdict, merge_scalars};
use pramble_core::vertex::StoreVertex;

use super::state::Subgraphs;
use crate::fixpoint::columns::{Sink, write_by_id};
use crate::fixpoint::rounds::{Resumable, RoundState, Rounds};
use crate::fixpoint::trace::Counters;
use crate::schedule::Links;

impl Subgraphs<'_> {
    /// For each block, whether it must run even if none of its own vertices has an update. All must
    /// if the plugin asked for another round, and otherwise those that may have a mirror whose owner
    /// changed it.
    fn forced_blocks(&self) -> Vec<bool> {
        let count = self.blocks.len();
        let has_published = |&block: &usize| {
            !self.published.0.is_empty()
                && self.published.any(self.blocks[block].block.vertices.clone())
        };
        let changed = Links::to((0..count).filter(has_published), count);
        (0..count)
            .map(|block| self.again || self.scheduler.links(block).may_meet(&changed))
            .collect()
    }

    fn has_changes(&self, block: usize) -> bool {
        self.changed.any(self.blocks[block].block.vertices.clone())
    }

    /// Tells the scheduler which blocks have work at the start of this `round`. Returns for each
    /// whether it must run whatever it is sent.
    fn start_round(&mut self, round: u32) -> Vec<bool> {
        let mut must_run = self.forced_blocks();
        if round == 0 || !self.context.setting.hooks.policies.shortcuts {
            must_run.fill(true);
        }

        self.scheduler.start_round();
        for (block, &must_run) in must_run.iter().enumerate() {
            if must_run || self.has_changes(block) {
                self.scheduler.activate(block, self.blocks[block].urgency);
            }
        }
        // Whatever an algorithm starts from is best evaluated first.
        for vertex in self.context.setting.named.iter().filter(|_| round == 0) {
            let block = self.cuts.partition_point(|&cut| cut <= vertex.0) - 1;
            self.scheduler.activate(block, f64::NEG_INFINITY);
        }
        self.transfer_time = Duration::ZERO;
        self.compute_time = Duration::ZERO;
        must_run
    }

    /// The next blocks to evaluate together, unless the round is over.
    ///
    /// A mirror often sends what its owner knows already. So the updates of a monotone plugin are
    /// delivered first, and a block that they do not change is not loaded.
    fn next_group(&mut self, round: u32, must_run: &[bool]) -> Result<Option<Vec<usize>>> {
        let delivers = round > 0 && self.context.plugin.is_monotone();
        while let Some(group) = self.scheduler.next_group() {
            let mut is_whole = true;
            for &block in group.iter().filter(|_| delivers) {
                self.deliver(block)?;
                if !must_run[block] && !self.has_changes(block) {
                    self.scheduler.dismiss(block);
                    is_whole = false;
                }
            }
            if is_whole {
                self.scheduler.start(&group);
                return Ok(Some(group));
            }
        }
        Ok(None)
    }
}

impl Rounds for Subgraphs<'_> {
    fn start(&mut self) -> Result<()> {
        self.survey()
    }

    fn run(&mut self, state: &RoundState) -> Result<Verdict> {
        let must_run = self.start_round(state.round);
        let mut verdict = Verdict { again: false, totals: Vec::new() };
        let mut ran_whole_graph = false;
        while let Some(group) = self.next_group(state.round, &must_run)? {
            let Verdict { again, totals } = self.evaluate(&group, state)?;
            verdict.again |= again;
            merge_scalars(&mut verdict.totals, totals)?;
            ran_whole_graph = group.len() == self.blocks.len();
        }
        self.counters.blocks_skipped += self.scheduler.skipped();
        self.again = verdict.again;
        self.end_round()?;

        // The whole graph has no mirrors to update, and a plugin that saw it expects no other round
        // than one that it asks for.
        let is_forced =
            if ran_whole_graph { self.again } else { self.forced_blocks().contains(&true) };
        verdict.again = is_forced || self.changed.any(0..self.chunks.vertices);
        Ok(verdict)
    }

    fn assemble(&mut self, state: &RoundState) -> Result<Vec<Scalar<StoreVertex>>> {
        let mut summary = Vec::new();
        for block in 0..self.blocks.len() {
            merge_scalars(&mut summary, self.assemble_block(block, state)?)?;
        }
        self.evaluator.engine()?.clear_stage(0, 0, 0);
        Ok(summary)
    }

    fn write_column(&mut self, status: usize, sink: Sink) -> Result<()> {
        let element = self.context.plugin.status[status].element;
        let parts = Vec::from_iter(self.chunks.ranges());
        let read_part = |part: usize| self.status.read(status, parts[part].clone()).map(Cow::Owned);
        write_by_id(element, &parts, read_part, self.budget.bytes, self.context.store, sink)
    }

    fn counters(&mut self) -> Result<Counters> {
        let mut counters = self.counters;
        counters.locksteps = self.evaluator.engine()?.locksteps;
        counters.bytes_read = self.context.store.container().bytes_read();
        for spool in [&self.source.spool, &self.log_spool, &self.new_edge_spool] {
            counters.bytes_read += spool.bytes_read();
            counters.bytes_written += spool.bytes_written();
        }
        Ok(counters)
    }

    fn was_io_bound(&self) -> Option<bool> {
        Some(self.transfer_time >= self.compute_time)
    }

    fn as_resumable(&mut self) -> Option<&mut dyn Resumable> {
        Some(self)
    }
}
