//! Takes what subgraphs sent to the owners of vertices, and what owners hold to their mirrors.

use std::mem::{replace, swap, take};
use std::time::Instant;

use anyhow::Result;
use bytemuck::cast_slice;
use pramble_core::manifest::{Aggregator, Status};
use pramble_core::timeline::Activity;

use super::mirrors::{ChunkEntries, Column};
use super::state::Subgraphs;
use crate::fixpoint::batch::{Topic, UpdateBatch};
use crate::fixpoint::fragment::{Block, IncomingEdges};
use crate::lockstep::NewEdges;

/// How soon a block that is sent this `entry` should run, where less is sooner. The best values go
/// first, as in Dijkstra's algorithm, since they are the least likely to be improved on.
fn urgency_of(status: &Status, entry: &[u8]) -> f64 {
    let value = status.element.number(status.element.read(entry, 0));
    match status.aggregator {
        Some(Aggregator::Min) => value,
        Some(Aggregator::Max) => -value,
        _ => 0.0,
    }
}

impl Subgraphs<'_> {
    /// Takes a batch that a subgraph's border has sent.
    pub(super) fn send(&mut self, batch: UpdateBatch) -> Result<()> {
        match batch.topic {
            Topic::ToOwners(array) => {
                let batch = self.hubs.absorb(array, batch);
                self.log(array, &batch)
            }
            // The mirrors get their values from the status, and need only learn which have changed.
            Topic::ToMirrors(_) => {
                for vertex in batch.vertices {
                    self.next_published.set(vertex.0);
                }
                Ok(())
            }
            Topic::NewEdges => unreachable!("a border sends only status"),
        }
    }

    fn log(&mut self, array: usize, batch: &UpdateBatch) -> Result<()> {
        let plugin = self.context.plugin;
        for (block, part) in batch.by_block(&self.cuts) {
            self.updates.append(block, &part)?;
            if plugin.is_monotone() {
                let urgencies =
                    part.iter().map(|(_, entry)| urgency_of(&plugin.status[array], entry));
                self.scheduler.activate(block, urgencies.fold(f64::INFINITY, f64::min));
            }
        }
        Ok(())
    }

    /// Merges the updates that wait for a block into its status, without reading its lists.
    pub(super) fn deliver(&mut self, number: usize) -> Result<()> {
        if !self.updates.has_any(number) {
            return Ok(());
        }
        let started = Instant::now();
        let declared = &self.context.plugin.status;
        let state = &mut self.blocks[number];
        let vertices = state.block.vertices.clone();

        let mut arrays = vec![Vec::new(); declared.len()];
        let mut has_changed = vec![false; declared.len()];
        self.updates.drain(number, |batch| {
            let Topic::ToOwners(array) = batch.topic else { return Ok(()) };
            let status = &declared[array];
            let Some(aggregator) = status.aggregator else { return Ok(()) };
            if arrays[array].is_empty() {
                arrays[array] = self.status.read(array, vertices.clone())?;
            }

            for (vertex, incoming) in batch.iter() {
                let start = (vertex.0 - vertices.start) as usize * incoming.len();
                let held = &mut arrays[array][start..][..incoming.len()];
                if status.element.merge_entry(aggregator, held, incoming) {
                    has_changed[array] = true;
                    self.changed.set(vertex.0);
                    state.urgency = state.urgency.min(urgency_of(status, held));
                }
            }
            Ok(())
        })?;

        for (array, entries) in arrays.iter().enumerate().filter(|&(array, _)| has_changed[array]) {
            self.status.write(array, vertices.clone(), entries)?;
        }
        self.note_transfer(Activity::Load, started);
        Ok(())
    }

    /// Lets the next round find all that this one sent.
    pub(super) fn end_round(&mut self) -> Result<()> {
        let Self { hubs, updates, cuts, .. } = self;
        hubs.send_sums(|batch| {
            batch.by_block(cuts).try_for_each(|(block, part)| updates.append(block, &part))
        })?;
        for number in 0..self.blocks.len() {
            self.deliver(number)?;
        }
        self.updates.clear();
        swap(&mut self.published, &mut self.next_published);
        self.next_published.0.fill(0);

        let started = Instant::now();
        if take(&mut self.has_completed_more) {
            self.survey()?;
            self.publish(|_| true)?;
        } else {
            let resurveyed = self.settle_new_edges()?;
            self.fetch_for_mirrors(&resurveyed)?;
            self.publish(|block| resurveyed.binary_search(&block).is_ok())?;
        }
        self.note_transfer(Activity::Discharge, started);
        Ok(())
    }

    /// Merges the edges that other subgraphs made into the lists of their sources, which the next
    /// round finds changed. Surveys the blocks whose edges are new, and returns their numbers.
    fn settle_new_edges(&mut self) -> Result<Vec<usize>> {
        let is_new =
            |&number: &usize| self.blocks[number].has_new_edges || self.edges.has_any(number);
        let numbers = Vec::from_iter((0..self.blocks.len()).filter(is_new));
        for &number in &numbers {
            self.evaluator.engine()?.clear_stage(0, 0, 0);
            let state = &mut self.blocks[number];
            let mut block = replace(&mut state.block, Block::new(0..0));
            let urgency = state.urgency;

            if self.edges.has_any(number) {
                let no_edges = NewEdges::new(self.context.plugin, self.new_edge_spool.clone());
                let mut incoming = IncomingEdges(no_edges);
                self.edges.drain(number, |batch| {
                    for source in &batch.vertices {
                        self.changed.set(source.0);
                    }
                    incoming.receive(&batch)
                })?;
                incoming.merge_into(&mut block, &self.source)?;
            }

            let surveyed = self.surveyor().examine(block)?;
            let mut state = self.record(number, surveyed);
            state.urgency = urgency;
            replace(&mut self.blocks[number], state).mirrors.free(&self.source.spool);
        }
        self.edges.clear();
        Ok(numbers)
    }

    /// Gives the mirrors of some blocks, which have just been surveyed, the ranks of their ids.
    pub(super) fn fetch_for_mirrors(&mut self, blocks: &[usize]) -> Result<()> {
        for (chunk, vertices) in self.chunks.ranges().enumerate() {
            if !blocks.iter().any(|&block| self.blocks[block].mirrors.needs(chunk)) {
                continue;
            }
            let ranks = self.context.store.read_ranks(vertices.clone())?;
            let from = ChunkEntries {
                column: Column::Ranks,
                chunk,
                vertices,
                entries: cast_slice(&ranks),
            };
            for &block in blocks {
                self.blocks[block].mirrors.fetch(&from, &self.source.spool)?;
            }
        }
        Ok(())
    }

    /// Whether all mirrors of this array start from their owners' values. Where they need not, the
    /// hubs still do, since that costs little and spares many updates.
    fn is_published(&self, status: &Status) -> bool {
        match status.aggregator {
            Some(Aggregator::Owner) => true,
            Some(Aggregator::Min | Aggregator::Max) => {
                !self.context.plugin.is_monotone() || self.context.setting.sampled_arcs.is_some()
            }
            Some(Aggregator::Sum) | None => false,
        }
    }

    /// Copies the status that has been written to the mirrors, and all of it to those of a block
    /// that `is_new`.
    pub(super) fn publish(&mut self, is_new: impl Fn(usize) -> bool) -> Result<()> {
        for (array, status) in self.context.plugin.status.iter().enumerate() {
            if matches!(status.aggregator, Some(Aggregator::Sum) | None) {
                continue;
            }
            let is_published = self.is_published(status);

            for (chunk, vertices) in self.chunks.ranges().enumerate() {
                let is_written = self.status.take_is_written(array, chunk);
                let needs_it = |&block: &usize| {
                    is_published
                        && (is_written || is_new(block))
                        && self.blocks[block].mirrors.needs(chunk)
                };
                let blocks = Vec::from_iter((0..self.blocks.len()).filter(needs_it));
                let has_hubs = is_written && vertices.start < self.hubs.count;
                if blocks.is_empty() && !has_hubs {
                    continue;
                }

                let entries = self.status.read(array, vertices.clone())?;
                self.hubs.publish(array, vertices.clone(), &entries);
                let from = ChunkEntries {
                    column: Column::Status(array),
                    chunk,
                    vertices,
                    entries: &entries,
                };
                for block in blocks {
                    self.blocks[block].mirrors.fetch(&from, &self.source.spool)?;
                }
            }
        }
        Ok(())
    }
}
