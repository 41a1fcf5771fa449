//! Writes a copy of a store in which each block's vertices are consecutive.
//!
//! Two numberings by [`StoreVertex`] meet here: the *old* one of the store, and the *new* one of
//! the copy. A vertex keeps its rank, so results need no translation of their own.

use std::fs::File;

use anyhow::Result;
use bytemuck::cast_slice;
use pramble_core::bits::Bitmap;
use pramble_core::spool::Spool;
use pramble_core::vertex::StoreVertex;
use rayon::prelude::*;

use super::branch::Assignment;
use super::reader::ListReader;
use crate::catalog::PartitionEntry;
use crate::lists::Lists;
use crate::store::Store;
use crate::writer::{Compression, Layout};

/// A block of at most a quarter of a share merges with the next, to keep reads large.
const SMALL_FRACTION: u64 = 4;

/// The arcs and vertices that a thread renumbers at a time.
const PART_SIZE: u64 = 1 << 17;

/// Writes the copy to `file`. `readers` are of the out-edges, and then of any in-edges.
pub(super) fn write(
    store: &Store,
    readers: &[ListReader],
    assignment: Assignment,
    is_border: &Bitmap,
    aimed_at: u32,
    file: &File,
) -> Result<()> {
    let Arrangement { order, cuts } = arrange(assignment, is_border);
    let mut new_of_old: Vec<StoreVertex> = bytemuck::zeroed_vec(order.len());
    for (new, old) in (0..).map(StoreVertex).zip(&order) {
        new_of_old[old.index()] = new;
    }

    let compressed = store.catalog().out_shard.is_delta_encoded();
    let compression = if compressed { Compression::Delta } else { Compression::None };
    let layout = Layout { compression, ..Layout::default() };
    let old_ranks = store.ranks()?;
    let ranks = order.iter().map(|old| old_ranks[old.index()]);
    let spool = Spool::new(0, std::env::temp_dir());

    store.write_copy(file, layout, &spool, ranks, |writer, catalog| {
        let mut write_shard = |reader| {
            writer.shard(parts(&order, reader), |part| renumbered(part, reader, &new_of_old))
        };
        catalog.out_shard = write_shard(&readers[0])?;
        if let Some(incoming) = readers.get(1) {
            catalog.in_shard = Some(write_shard(incoming)?);
        }
        let of = store.container().fingerprint();
        catalog.partition = Some(PartitionEntry { of, aimed_at, cuts });
        Ok(())
    })
}

/// The vertices, block by block.
struct Arrangement {
    /// The old vertices, in their new order.
    order: Vec<StoreVertex>,
    /// Where each block starts in `order`, and then where the last ends.
    cuts: Vec<u32>,
}

/// Sorts the vertices by block, and merges small blocks. Border vertices lead each block, so that
/// their status takes few pages.
fn arrange(assignment: Assignment, is_border: &Bitmap) -> Arrangement {
    let Assignment { blocks, loads, share, .. } = assignment;
    let mut order: Vec<_> = (0..blocks.len() as u32).map(StoreVertex).collect();
    order.par_sort_unstable_by_key(|&old| (blocks[old.index()], !is_border.get(old.0), old));

    let mut cuts = vec![0];
    let mut filled = 0;
    for (block, load) in (0..).zip(loads) {
        filled += load;
        if filled > share / SMALL_FRACTION {
            cuts.push(order.partition_point(|old| blocks[old.index()] <= block) as u32);
            filled = 0;
        }
    }
    if filled > 0 || cuts.len() == 1 {
        cuts.push(order.len() as u32);
    }
    Arrangement { order, cuts }
}

/// Cuts `order` into parts of about [`PART_SIZE`]. The old numbers ascend within a part, as the
/// reader needs them to.
fn parts<'a>(
    order: &'a [StoreVertex],
    reader: &'a ListReader,
) -> impl Iterator<Item = &'a [StoreVertex]> {
    let mut filled = 0;
    order.chunk_by(move |&old, &next| {
        filled += 1 + u64::from(reader.shard.degree(old.0));
        let goes_on = old < next && filled < PART_SIZE;
        if !goes_on {
            filled = 0;
        }
        goes_on
    })
}

/// The lists of a `part` of the old vertices, sorted by their targets' new numbers.
fn renumbered(
    part: &[StoreVertex],
    reader: &ListReader,
    new_of_old: &[StoreVertex],
) -> Result<Lists> {
    let weight_type = reader.shard.entry.weight_type();
    let mut targets = Vec::new();
    let mut weights = Vec::new();
    // A key has the new target in its high half. The low half has the arc's place in the old list,
    // by which its weight is found after sorting.
    let mut keys: Vec<u64> = Vec::new();
    reader.visit_lists(cast_slice(part), |_, old_targets, stored_weights| {
        let new_targets = old_targets.iter().map(|&old| new_of_old[old as usize]);
        keys.clear();
        keys.extend((0..).zip(new_targets).map(|(place, new)| (u64::from(new.0) << 32) | place));
        keys.sort_unstable();

        targets.extend(keys.iter().map(|key| (key >> 32) as u32));
        if let Some(weight_type) = weight_type {
            let old_weights = weight_type.decode(stored_weights);
            weights.extend(keys.iter().map(|&key| old_weights[key as u32 as usize]));
        }
    })?;

    Ok(Lists {
        first_vertex: new_of_old[part[0].index()].0,
        degrees: part.iter().map(|old| reader.shard.degree(old.0)).collect(),
        targets,
        weights: weight_type.is_some().then_some(weights),
    })
}
