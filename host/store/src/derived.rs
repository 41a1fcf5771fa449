//! Stores that are derived from another: they have its vertices, but other edges or another order.
//!
//! A derived store is for a plugin alone to see, so it has no ids or labels. Its ranks refer to
//! the ids of the original. The undirected view of a directed graph is derived here.

use std::fs::File;

use anyhow::Result;
use pramble_core::spool::Spool;
use pramble_core::vertex::{NO_VERTEX, Rank};

use crate::catalog::Catalog;
use crate::lists::Lists;
use crate::store::Store;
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
    /// Writes a store of the same vertices, which have these `ranks`, to `file`.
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
        ranks: impl Iterator<Item = Rank>,
        write_edges: impl FnOnce(&mut StoreWriter, &mut Catalog) -> Result<()>,
    ) -> Result<()> {
        let layout = Layout { version: self.version(), ..layout };
        let mut writer = StoreWriter::new(file, layout, spool)?;
        let mut catalog = Catalog {
            ids: writer.integer_ids(std::iter::empty())?,
            labels: None,
            ranks: writer.ranks(ranks)?,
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

        let ranks = self.ranks()?.iter().copied();
        self.write_copy(file, Layout::default(), spool, ranks, |writer, catalog| {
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
