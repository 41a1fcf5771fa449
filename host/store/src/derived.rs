//! Stores that are derived from another: they have its vertices, but other edges or another order.
//!
//! A derived store is for a plugin alone to see, so it has no ids or labels. Its ranks refer to
//! the ids of the original. The undirected view of a directed graph is derived here.

use std::fs::File;
use std::ops::Range;

use anyhow::Result;
use pramble_core::spool::Spool;
use pramble_core::vertex::NO_VERTEX;

use crate::catalog::{Catalog, IdsEntry};
use crate::lists::Lists;
use crate::store::Store;
use crate::table::chunks;
use crate::writer::{Layout, StoreWriter};

/// What an edge of the undirected view weighs.
#[derive(Clone, Copy, PartialEq)]
pub enum Merge {
    /// The view has no weights.
    Unweighted,
    /// The lesser of the weights of its two directions.
    LeastWeight,
    /// 2 where the store has both directions, and otherwise 1.
    Directions,
}

impl Store {
    /// Writes a store of the same vertices to `file`.
    ///
    /// `write_edges` writes the out-shard, and puts that and whatever else is new in the catalog.
    ///
    /// # Errors
    ///
    /// Fails if `write_edges` does, or if `file` cannot be written.
    pub fn write_copy(
        &self,
        file: &File,
        layout: Layout,
        spool: &Spool,
        write_edges: impl FnOnce(&mut StoreWriter, &mut Catalog) -> Result<()>,
    ) -> Result<()> {
        self.write_renumbered_copy(
            file,
            layout,
            spool,
            |vertices| self.raw_ranks(vertices),
            write_edges,
        )
    }

    /// The ranks of some `vertices`, as plain numbers.
    pub(crate) fn raw_ranks(&self, vertices: Range<usize>) -> Result<Vec<u32>> {
        self.read_ranks(vertices.start as u32..vertices.end as u32).map(bytemuck::cast_vec)
    }

    /// As [`Self::write_copy`], for vertices in another order. `ranks` gives those of a range of them.
    pub(crate) fn write_renumbered_copy(
        &self,
        file: &File,
        layout: Layout,
        spool: &Spool,
        ranks: impl Fn(Range<usize>) -> Result<Vec<u32>>,
        write_edges: impl FnOnce(&mut StoreWriter, &mut Catalog) -> Result<()>,
    ) -> Result<()> {
        let layout = Layout { version: self.version(), ..layout };
        let mut writer = StoreWriter::new(file, layout, spool)?;
        let mut catalog = Catalog {
            ids: IdsEntry::Integers(writer.array::<i64>(std::iter::empty())?),
            labels: None,
            ranks: writer.array(chunks(self.vertices() as usize).map(ranks))?,
            in_shard: None,
            counts_directions: false,
            partition: None,
            ..*self.catalog()
        };
        write_edges(&mut writer, &mut catalog)?;
        writer.finish(&catalog)
    }

    /// Writes the undirected view of a directed store, by merging each vertex's two lists.
    ///
    /// # Errors
    ///
    /// Fails if this store is damaged, or if `file` or the spool cannot be written.
    pub fn write_undirected(&self, merge: Merge, file: &File, spool: &Spool) -> Result<()> {
        let outgoing = self.out_shard()?;
        let incoming = self.in_shard()?;

        // Cutting wherever either shard does keeps a part within one block of each.
        let blocks = outgoing.blocks.iter().chain(&*incoming.blocks);
        let mut cuts: Vec<u32> = blocks.map(|block| block.first_vertex as u32).collect();
        cuts.sort_unstable();
        cuts.dedup();

        self.write_copy(file, Layout::default(), spool, |writer, catalog| {
            catalog.out_shard = writer.shard(cuts.array_windows(), |&[first, end]| {
                Ok(merge_lists(&outgoing.read(first, end)?, &incoming.read(first, end)?, merge))
            })?;
            catalog.counts_directions = merge == Merge::Directions;
            Ok(())
        })
    }
}

/// For each vertex, the union of its two sorted lists.
fn merge_lists(outgoing: &Lists, incoming: &Lists, merge: Merge) -> Lists {
    let mut merged = Lists { first_vertex: outgoing.first_vertex, ..Lists::default() };
    let mut weights = Vec::new();
    for ((_, mut out_arcs), (_, mut in_arcs)) in outgoing.ranges().zip(incoming.ranges()) {
        let start = merged.targets.len();
        while !out_arcs.is_empty() || !in_arcs.is_empty() {
            // `NO_VERTEX` is above every target, so a list that has run out never advances.
            let next_out = outgoing.targets[out_arcs.clone()].first().copied().unwrap_or(NO_VERTEX);
            let next_in = incoming.targets[in_arcs.clone()].first().copied().unwrap_or(NO_VERTEX);
            let out_arc = if next_out <= next_in { out_arcs.next() } else { None };
            let in_arc = if next_in <= next_out { in_arcs.next() } else { None };

            merged.targets.push(next_out.min(next_in));
            match merge {
                Merge::Unweighted => {}
                Merge::Directions => weights.push(if next_out == next_in { 2.0 } else { 1.0 }),
                Merge::LeastWeight => {
                    let mut least = out_arc.map_or(f64::INFINITY, |arc| outgoing.weight(arc));
                    if let Some(arc) = in_arc {
                        least = least.min(incoming.weight(arc));
                    }
                    weights.push(least);
                }
            }
        }
        merged.degrees.push((merged.targets.len() - start) as u32);
    }
    merged.weights = (merge != Merge::Unweighted).then_some(weights);
    merged
}
