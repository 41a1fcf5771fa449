//! What subgraphs know of each other: the merged status of vertices, and who has yet to see it.
//!
//! Subgraphs are in memory at different times, so they cannot send each other messages. A subgraph
//! *sends* its changes to the border when its phase ends, and *receives* those of others before its
//! next. Changes flow in two directions:
//!
//! - An *update to an owner* arises when a mirror improves a minimum or a maximum, or adds to a
//!   sum. It activates the block that owns the vertex.
//! - An *update to mirrors* arises when an owner changes an array whose aggregator is `owner`. It
//!   forces the blocks that mirror the vertex to run.
//!
//! What is sent in one round is received in the next, so the answer does not depend on the order of
//! the subgraphs. A monotone plugin tolerates any order, so its values and its updates to owners
//! count at once.

use std::mem::swap;
use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use pramble_core::bits::Bitmap;
use pramble_core::manifest::{Aggregator, Description};
use pramble_core::spool::Spool;
use pramble_core::vertex::{FragmentVertex, Rank, StoreVertex};
use pramble_store::Store;

use super::border_array::{BorderArray, UpdateSets, border_array};
use super::paged::{Access, PAGE_ENTRIES, PagePool, Paged};
use crate::fixpoint::checkpoint::{CheckpointReader, CheckpointWriter};
use crate::fixpoint::fragment::Local;
use crate::lockstep::StatusArray;

/// The state through which subgraphs pass status to each other.
///
/// It has an entry for every vertex of the graph, and keeps on disk what exceeds its budget.
pub struct Border {
    pool: PagePool,
    /// The rank of each vertex, which a subgraph needs for its mirrors too.
    ranks: Paged<Rank>,
    /// For each of the plugin's status arrays, its merged values if it has an aggregator.
    arrays: Vec<Option<Box<dyn BorderArray>>>,
    /// The vertices with an update that their owner has yet to receive.
    to_owners: Bitmap,
    /// Those for the next round. A monotone plugin has no such set, and adds to `to_owners`.
    next_to_owners: Option<Bitmap>,
    /// The vertices that their owners changed in the last round. This bitmap and the next have no
    /// words unless an array has the aggregator `owner`.
    to_mirrors: Bitmap,
    /// The vertices that their owners have changed in this round.
    next_to_mirrors: Bitmap,
}

impl Border {
    /// The bytes for each vertex that it takes to keep all of the border in memory.
    pub fn bytes_per_vertex(plugin: &Description) -> u64 {
        let copies = if plugin.is_monotone() { 1 } else { 2 };
        let aggregated = plugin.status.iter().filter(|status| status.aggregator.is_some());
        let entry_bytes: u64 = aggregated.map(|status| status.element.width() as u64).sum();
        size_of::<Rank>() as u64 + copies * entry_bytes
    }

    /// A border that keeps `budget` bytes of its arrays in memory, and the rest on `disk`.
    pub(super) fn new(
        plugin: &Description,
        store: &Store,
        budget: u64,
        disk: Arc<Spool>,
    ) -> Result<Self> {
        let vertices = store.vertices();
        let all_fit = u64::from(vertices) * Self::bytes_per_vertex(plugin) <= budget;
        let mut pool = PagePool { disk, bytes_left: budget, all_fit };

        let mut ranks = Paged::new(vertices, Rank(0));
        for (page, first) in (0..vertices).step_by(PAGE_ENTRIES).enumerate() {
            let end = first.saturating_add(PAGE_ENTRIES as u32).min(vertices);
            ranks.set_page(page, &store.read_ranks(first..end)?, &mut pool)?;
        }

        let monotone = plugin.is_monotone();
        let arrays = plugin.status.iter().map(|status| border_array(status, vertices, monotone));
        let updates_mirrors =
            plugin.status.iter().any(|status| status.aggregator == Some(Aggregator::Owner));
        let mirror_bits = if updates_mirrors { vertices } else { 0 };
        Ok(Self {
            pool,
            ranks,
            arrays: arrays.collect(),
            to_owners: Bitmap::new(vertices),
            next_to_owners: (!monotone).then(|| Bitmap::new(vertices)),
            to_mirrors: Bitmap::new(mirror_bits),
            next_to_mirrors: Bitmap::new(mirror_bits),
        })
    }

    /// Writes the rank of each of a subgraph's vertices to `ranks`.
    pub(super) fn read_ranks(&mut self, local: &Local, ranks: &mut [Rank]) -> Result<()> {
        let (owned, mirrors) = ranks.split_at_mut(local.owned as usize);
        let owned = local.owned_vertices().iter().copied().zip(owned);
        let mirrors = local.mirrors().iter().copied().zip(mirrors);
        let copy = |_, rank: &mut Rank, held: &mut Rank| {
            *rank = *held;
            false
        };
        self.ranks.visit(owned, Access::Owner, &mut self.pool, copy)?;
        self.ranks.visit(mirrors, Access::Mirror, &mut self.pool, copy)
    }

    /// Readies a subgraph's `status` for PEval.
    pub(super) fn start(&self, local: &Local, status: &mut [StatusArray]) {
        for (array, staged) in self.arrays.iter().zip(status) {
            if let Some(array) = array {
                staged.edit(|entries| array.start(local, entries));
            }
        }
    }

    /// Readies a subgraph's `status` for IncEval, and returns its vertices that may have changed.
    pub(super) fn receive(
        &mut self,
        local: &Local,
        status: &mut [StatusArray],
    ) -> Result<Vec<FragmentVertex>> {
        let updated = local.owned_ranges().flat_map(|range| self.to_owners.ones(range));
        let mut changed: Vec<_> = updated.map(|vertex| local.number(StoreVertex(vertex))).collect();
        for range in local.owned_ranges() {
            self.to_owners.clear(range);
        }

        for (array, staged) in self.arrays.iter_mut().zip(status) {
            if let Some(array) = array {
                staged.edit(|entries| array.receive(local, entries, &changed, &mut self.pool))?;
            }
        }

        // An owned vertex counts too, because its neighbours here may have been in another subgraph
        // when it changed.
        if self.updates_mirrors() {
            for (number, vertex) in (0..).zip(&local.vertices) {
                if self.to_mirrors.get(vertex.0) {
                    changed.push(FragmentVertex(number));
                }
            }
        }
        Ok(changed)
    }

    /// Merges the `status` that a phase left in a subgraph. `changed` has, for each array, the
    /// owned vertices whose entries changed.
    pub(super) fn send(
        &mut self,
        local: &Local,
        status: &[StatusArray],
        changed: &[Bitmap],
    ) -> Result<()> {
        for (number, array) in self.arrays.iter_mut().enumerate() {
            let Some(array) = array else { continue };
            let updates = UpdateSets {
                to_owners: self.next_to_owners.as_mut().unwrap_or(&mut self.to_owners),
                to_mirrors: &mut self.next_to_mirrors,
            };
            array.send(local, status[number].bytes(), &changed[number], updates, &mut self.pool)?;
        }
        Ok(())
    }

    /// Lets the next round receive what this one sent.
    pub(super) fn end_round(&mut self) -> Result<()> {
        // Every owner has received this round's updates, so the set that is swapped out is empty.
        if let Some(next) = &mut self.next_to_owners {
            swap(next, &mut self.to_owners);
        }
        swap(&mut self.next_to_mirrors, &mut self.to_mirrors);
        self.next_to_mirrors.0.fill(0);

        for array in self.arrays.iter_mut().flatten() {
            array.end_round(&mut self.pool)?;
        }
        Ok(())
    }

    /// Makes the owner of `vertex` find it changed in the next round. Call this between rounds.
    pub(super) fn notify_owner(&mut self, vertex: StoreVertex) {
        self.to_owners.set(vertex.0);
    }

    /// How many of these `vertices` have an update that their owner has yet to receive.
    pub(super) fn count_updates_to_owners(&self, vertices: Range<u32>) -> u32 {
        self.to_owners.count(vertices)
    }

    /// Whether the last round changed any of these `vertices` in a way that its mirrors must see.
    pub(super) fn has_updates_to_mirrors(&self, vertices: Range<u32>) -> bool {
        self.updates_mirrors() && self.to_mirrors.ones(vertices).next().is_some()
    }

    /// Writes the border as it is between two rounds.
    pub(super) fn save(&self, checkpoint: &mut CheckpointWriter) -> Result<()> {
        checkpoint.array(&self.to_owners.0)?;
        checkpoint.array(&self.to_mirrors.0)?;
        for array in self.arrays.iter().flatten() {
            array.save(checkpoint, &self.pool)?;
        }
        Ok(())
    }

    /// Reads what [`Self::save`] wrote.
    pub(super) fn restore(&mut self, checkpoint: &mut CheckpointReader) -> Result<()> {
        checkpoint.fill(&mut self.to_owners.0)?;
        checkpoint.fill(&mut self.to_mirrors.0)?;
        for array in self.arrays.iter_mut().flatten() {
            array.restore(checkpoint, &mut self.pool)?;
        }
        Ok(())
    }

    /// Whether the plugin has an array that gives rise to updates to mirrors.
    fn updates_mirrors(&self) -> bool {
        !self.to_mirrors.0.is_empty()
    }
}
