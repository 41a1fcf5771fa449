//! Writes a copy of a store in which each block's vertices are consecutive.
//!
//! A vertex keeps its rank in the copy, so results need no translation of their own.

use std::fs::File;

use anyhow::Result;
use rayon::prelude::*;

use super::branch::Assignment;
use crate::catalog::PartitionEntry;
use crate::order::kind::Order;
use crate::order::permutation::Permutation;
use crate::order::renumber::Renumbered;
use crate::order::workspace::Workspace;
use crate::store::Store;
use crate::writer::{Compression, Layout};

/// A block of at most a quarter of a share merges with the next, to keep reads large.
const SMALL_FRACTION: u64 = 4;

/// Writes the copy to `file`.
pub(super) fn write(
    store: &Store,
    arrangement: Arrangement,
    aimed_at: u32,
    workspace: &Workspace,
    file: &File,
) -> Result<()> {
    let Arrangement { permutation, cuts } = arrangement;
    let renumbered = Renumbered::scatter(store, permutation, workspace)?;

    let compressed = store.catalog().out_shard.is_delta_encoded();
    let compression = if compressed { Compression::Delta } else { Compression::None };
    let layout = Layout { compression, ..Layout::default() };
    renumbered.write_copy(store, file, layout, |catalog| {
        let of = store.container().fingerprint();
        catalog.partition = Some(PartitionEntry { of, aimed_at, cuts });
        catalog.order = catalog.order.and(Some(Order::Locality));
    })
}

/// The vertices, block by block.
pub(super) struct Arrangement<'a> {
    pub permutation: Permutation<'a>,
    /// Where each block starts in the copy, and then where the last ends.
    pub cuts: Vec<u32>,
}

/// Sorts the vertices by block, and merges small blocks. Within a block they go by `place`.
pub(super) fn arrange<'a>(
    assignment: Assignment,
    workspace: &'a Workspace,
    place: impl Fn(u32) -> u64 + Sync,
) -> Result<Arrangement<'a>> {
    let Assignment { blocks, loads, share, .. } = assignment;
    let mut order: Vec<_> = (0..blocks.len() as u32).collect();
    order.par_sort_unstable_by_key(|&old| (blocks[old as usize], place(old)));

    let mut cuts = vec![0];
    let mut filled = 0;
    for (block, load) in (0..).zip(loads) {
        filled += load;
        if filled > share / SMALL_FRACTION {
            cuts.push(order.partition_point(|&old| blocks[old as usize] <= block) as u32);
            filled = 0;
        }
    }
    if filled > 0 || cuts.len() == 1 {
        cuts.push(order.len() as u32);
    }
    Ok(Arrangement { permutation: Permutation::new(&order, workspace)?, cuts })
}
