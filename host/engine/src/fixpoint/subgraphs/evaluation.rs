//! Evaluates one subgraph: stages some blocks as a fragment, runs a phase, and stores what it left.

use std::time::Instant;

use anyhow::Result;
use bytemuck::cast_slice_mut;
use pramble_core::manifest::{Aggregator, Rows, Scalar, Verdict};
use pramble_core::timeline::Activity;
use pramble_core::vertex::{FragmentVertex, Rank, StoreVertex};

use super::mirrors::Column;
use super::state::Subgraphs;
use crate::fixpoint::evaluator::{PhaseInput, PhaseOutput};
use crate::fixpoint::exchange::{Baseline, Border};
use crate::fixpoint::fragment::{Local, StageRequest, StagedFragment, replace_edges, stage};
use crate::fixpoint::rounds::RoundState;
use crate::lockstep::NewEdges;

impl Subgraphs<'_> {
    /// Runs this round's phase on a `group` of ascending blocks.
    pub(super) fn evaluate(&mut self, group: &[usize], state: &RoundState) -> Result<Verdict> {
        let context = self.context;
        let is_peval = state.round == 0;
        let started = Instant::now();
        let StagedFragment { local, arguments } = self.stage_group(group, state.round)?;
        if !is_peval {
            self.load_owned(&local)?;
            self.load_mirrors(group, &local)?;
        }
        self.note_transfer(Activity::Load, started);

        let input = PhaseInput { context, state, arguments: &arguments };
        let PhaseOutput { mut verdict, new_edges } = self.run_phase(input, &local, is_peval)?;

        // Updates that came before PEval need not wait for another round, and another load.
        let has_updates = group.iter().any(|&block| self.updates.has_any(block));
        if is_peval
            && has_updates
            && context.plugin.is_monotone()
            && context.plugin.mutation.is_none()
        {
            self.load_mirrors(group, &local)?;
            self.receive_on_stage(group, &local)?;
            let later = self.run_phase(input, &local, false)?.verdict;
            verdict.again |= later.again;
            verdict.totals.extend(later.totals);
        }

        let started = Instant::now();
        self.store_owned(&local, self.context.kept_arrays())?;
        for &block in group {
            self.blocks[block].urgency = f64::INFINITY;
        }
        if let Some(edges) = new_edges {
            self.store_edges(group, &edges, &local)?;
        }
        self.note_transfer(Activity::Discharge, started);
        self.counters.subgraphs += 1;
        Ok(verdict)
    }

    /// Runs Assemble on a block, and returns its summary.
    pub(super) fn assemble_block(
        &mut self,
        block: usize,
        state: &RoundState,
    ) -> Result<Vec<Scalar<StoreVertex>>> {
        let context = self.context;
        let started = Instant::now();
        let blocks = vec![&self.blocks[block].block];
        let request =
            StageRequest { blocks, sides: 0, mirrors: 0, slack: self.slack_beside(&[block]) };
        let StagedFragment { local, arguments } =
            stage(context, self.evaluator.engine()?, &self.source, &request, |local, ranks| {
                context.store.gather_ranks(local.mirrors(), ranks)
            })?;
        self.load_owned(&local)?;

        let summary =
            self.evaluator.assemble(PhaseInput { context, state, arguments: &arguments })?;
        if let Rows::PerVertex(columns) = &context.plugin.rows {
            self.store_owned(&local, columns.iter().map(|&array| array as usize))?;
        }
        context.setting.timeline.record(Activity::Evaluate, started);
        local.summary_in_store(summary)
    }

    /// The memory that a `group` leaves of the budget.
    fn slack_beside(&self, group: &[usize]) -> usize {
        let needed = self.budget.footprint.of(self.scheduler.size_of(group));
        self.budget.bytes.saturating_sub(needed) as usize
    }

    /// Stages the lists that `group` has in this `round`, and has the kernel read ahead.
    fn stage_group(&mut self, group: &[usize], round: u32) -> Result<StagedFragment> {
        let context = self.context;
        let sides = self.source.sides(context, round);
        let request = StageRequest {
            blocks: group.iter().map(|&block| &self.blocks[block].block).collect(),
            sides,
            mirrors: self.scheduler.size_of(group).mirrors as usize,
            slack: self.slack_beside(group),
        };
        let rank_mirrors = |local: &Local, ranks: &mut [Rank]| {
            let hubs =
                local.mirrors().iter().map_while(|vertex| self.hub_ranks.get(vertex.index()));
            for (rank, &hub) in ranks.iter_mut().zip(hubs) {
                *rank = hub;
            }
            for &block in group {
                let mirrors = &self.blocks[block].mirrors;
                mirrors.show(Column::Ranks, local, cast_slice_mut(ranks), &self.source.spool)?;
            }
            Ok(())
        };
        let engine = self.evaluator.engine()?;
        let staged = stage(context, engine, &self.source, &request, rank_mirrors)?;
        if context.has_mutated(round) {
            engine.drop_in_edges();
        }

        if context.setting.hooks.policies.overlap {
            for block in self.scheduler.next_group().unwrap_or_default() {
                self.blocks[block].block.prefetch(sides, &self.source);
            }
            context.store.container().release_pages();
        }
        Ok(staged)
    }

    /// Gives the owned vertices on stage their kept status.
    fn load_owned(&mut self, local: &Local) -> Result<()> {
        for number in self.context.kept_arrays() {
            let array = &mut self.evaluator.engine()?.status[number];
            let width = array.width;
            array.edit(|entries| {
                for (vertices, places) in local.owned_ranges() {
                    let entries = &mut entries[places.start * width..places.end * width];
                    self.status.read_into(number, vertices.start, entries)?;
                }
                anyhow::Ok(())
            })?;
        }
        Ok(())
    }

    /// Gives the mirrors on stage the values that they start IncEval from.
    fn load_mirrors(&mut self, group: &[usize], local: &Local) -> Result<()> {
        let plugin = self.context.plugin;
        let status = &mut self.evaluator.engine()?.status;
        Border::begin_phase(plugin, local, status);
        for (number, (declared, array)) in plugin.status.iter().zip(status).enumerate() {
            if matches!(declared.aggregator, Some(Aggregator::Sum) | None) {
                continue;
            }
            array.edit(|entries| {
                let entries = &mut entries[local.owned as usize * declared.width()..];
                self.hubs.show(number, local.mirrors(), entries);
                for &block in group {
                    let mirrors = &self.blocks[block].mirrors;
                    mirrors.show(Column::Status(number), local, entries, &self.source.spool)?;
                }
                anyhow::Ok(())
            })?;
        }
        Ok(())
    }

    /// Merges the updates that wait for `group` into its status on stage.
    fn receive_on_stage(&mut self, group: &[usize], local: &Local) -> Result<()> {
        let status = &mut self.evaluator.engine()?.status;
        let mut border = Border::new(self.context.plugin, local, status, Baseline::Present, false);
        for &block in group {
            self.updates.drain(block, |batch| {
                border.merge(&batch, local, status, |vertex| {
                    self.changed.set(local.store_vertex(vertex).0);
                });
                Ok(())
            })?;
        }
        Ok(())
    }

    /// Runs PEval or IncEval on the subgraph that is on stage, and sends what it changed.
    fn run_phase(
        &mut self,
        input: PhaseInput,
        local: &Local,
        is_peval: bool,
    ) -> Result<PhaseOutput> {
        let started = Instant::now();
        let status = &mut self.evaluator.engine()?.status;
        let mut border = Border::new(self.context.plugin, local, status, Baseline::Present, false);

        let delivered = local.owned_ranges().flat_map(|(vertices, places)| {
            let shift = (places.start as u32).wrapping_sub(vertices.start);
            self.changed
                .ones(vertices)
                .map(move |vertex| FragmentVertex(vertex.wrapping_add(shift)))
        });
        // An owned vertex counts too, because its neighbours here may have been in another subgraph
        // when it changed.
        let candidates = if self.published.0.is_empty() { &[] } else { &local.vertices[..] };
        let published = (0..).zip(candidates).filter(|(_, vertex)| self.published.get(vertex.0));
        let changed = delivered.chain(published.map(|(number, _)| FragmentVertex(number)));
        let changed = (!is_peval).then_some(changed);
        let output = self.evaluator.evaluate(input, changed, &self.new_edge_spool)?;
        self.compute_time += self.context.setting.timeline.record(Activity::Evaluate, started);

        let started = Instant::now();
        for (vertices, _) in local.owned_ranges() {
            self.changed.clear(vertices);
        }
        let engine = self.evaluator.engine()?;
        if let Some(completed) = engine.passed_on.take() {
            for vertex in completed.ones(0..local.owned) {
                self.completed.set(local.store_vertex(FragmentVertex(vertex)).0);
                self.has_completed_more = true;
            }
        }

        // The status leaves the engine for a moment, since sending needs all else of `self`.
        let mut status = std::mem::take(&mut engine.status);
        let sent = border.send_all(local, &mut status, |batch| self.send(batch));
        self.evaluator.engine()?.status = status;
        self.note_transfer(Activity::Discharge, started);
        sent.map(|()| output)
    }

    /// Writes back the owned entries of some `arrays` on stage.
    fn store_owned(&mut self, local: &Local, arrays: impl Iterator<Item = usize>) -> Result<()> {
        for number in arrays {
            let array = &self.evaluator.engine()?.status[number];
            for (vertices, places) in local.owned_ranges() {
                let entries = &array.bytes()[places.start * array.width..places.end * array.width];
                self.status.write(number, vertices.clone(), entries)?;
                if self.context.plugin.is_monotone() {
                    self.hubs.publish(number, vertices, entries);
                }
            }
        }
        Ok(())
    }

    /// Gives the blocks of `group` their new `edges`. Sorting those takes the memory of the stage.
    fn store_edges(&mut self, group: &[usize], edges: &NewEdges, local: &Local) -> Result<()> {
        self.evaluator.engine()?.clear_stage(0, 0, 0);
        let mut blocks = Vec::new();
        for (number, state) in self.blocks.iter_mut().enumerate() {
            if group.contains(&number) {
                state.has_new_edges = true;
                blocks.push(&mut state.block);
            }
        }
        replace_edges(blocks, edges, local, &self.source, |batch| {
            batch.by_block(&self.cuts).try_for_each(|(block, part)| self.edges.append(block, &part))
        })
    }
}
