//! Stores derived from another, for a plugin alone to see: they have no dictionary of ids.

use std::fs::File;

use anyhow::Result;
use pramble_core::spool::Spool;

use super::{Catalog, Layout, Lists, Store, StoreWriter};

/// What an edge of the undirected view weighs.
#[derive(Clone, Copy, PartialEq)]
pub enum Merge {
    Unweighted,
    LeastWeight,
    /// 2 where the store has both directions, and otherwise 1.
    Directions,
}

impl Store {
    /// Writes a store of the same vertices with these `ranks`. `edges` writes its out-shard, and
    /// puts that and whatever else is new in the catalog.
    pub fn write_copy(
        &self,
        file: &File,
        layout: Layout,
        spool: &Spool,
        ranks: impl Iterator<Item = pramble_core::vertex::Rank>,
        edges: impl FnOnce(&mut StoreWriter, &mut Catalog) -> Result<()>,
    ) -> Result<()> {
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
        edges(&mut writer, &mut catalog)?;
        writer.finish(&catalog)
    }

    /// Writes the undirected view of a directed store, by merging each vertex's two lists.
    pub fn write_undirected(&self, merge: Merge, file: &File, spool: &Spool) -> Result<()> {
        let (outgoing, incoming) = (self.out_shard()?, self.in_shard()?);
        let cuts = outgoing.blocks.iter().chain(&*incoming.blocks);
        let mut cuts: Vec<u32> = cuts.map(|block| block.first_vertex as u32).collect();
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

fn merge_lists(outgoing: &Lists, incoming: &Lists, merge: Merge) -> Lists {
    let mut merged = Lists { first_vertex: outgoing.first_vertex, ..Lists::default() };
    let mut weights = Vec::new();
    for ((_, mut out_arcs), (_, mut in_arcs)) in outgoing.ranges().zip(incoming.ranges()) {
        let before = merged.targets.len();
        while !out_arcs.is_empty() || !in_arcs.is_empty() {
            let next_out = outgoing.targets[out_arcs.clone()].first().copied().unwrap_or(u32::MAX);
            let next_in = incoming.targets[in_arcs.clone()].first().copied().unwrap_or(u32::MAX);
            let out_arc = if next_out <= next_in { out_arcs.next() } else { None };
            let in_arc = if next_in <= next_out { in_arcs.next() } else { None };
            merged.targets.push(next_out.min(next_in));
            match merge {
                Merge::Unweighted => {}
                Merge::Directions => weights.push(if next_out == next_in { 2.0 } else { 1.0 }),
                Merge::LeastWeight => {
                    let out_weight = out_arc.map_or(f64::INFINITY, |arc| outgoing.weight(arc));
                    weights.push(
                        in_arc.map_or(out_weight, |arc| out_weight.min(incoming.weight(arc))),
                    );
                }
            }
        }
        merged.degrees.push((merged.targets.len() - before) as u32);
    }
    merged.weights = (merge != Merge::Unweighted).then_some(weights);
    merged
}
