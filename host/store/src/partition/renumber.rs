//! Writes a copy of a store in which each block's vertices are consecutive.
//!
//! A vertex keeps its rank in the copy, so results need no translation of their own.

use std::fs::File;

use anyhow::Result;
use pramble_core::bits::Bitmap;
use rayon::prelude::*;

use super::branch::Assignment;
use crate::catalog::PartitionEntry;
use crate::order::kind::Order;
use crate::order::permutation::Permutation;
use crate::order::renumber::{Renumbered, Workspace};
use crate::store::Store;
use crate::writer::{Compression, Layout};

/// A block of at most a quarter of a share merges with the next, to keep reads large.
const SMALL_FRACTION: u64 = 4;

/// Writes the copy to `file`.
pub(super) fn write(
    store: &Store,
    assignment: Assignment,
    is_border: &Bitmap,
    aimed_at: u32,
    workspace: &Workspace,
    file: &File,
) -> Result<()> {
    let Arrangement { order, cuts } = arrange(assignment, is_border);
    let renumbered = Renumbered::scatter(store, Permutation::new(order)?, workspace)?;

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
struct Arrangement {
    /// The store's vertices, in the order of the copy.
    order: Vec<u32>,
    /// Where each block starts in `order`, and then where the last ends.
    cuts: Vec<u32>,
}

/// Sorts the vertices by block, and merges small blocks. Border vertices lead each block, so that
/// their status takes few pages.
fn arrange(assignment: Assignment, is_border: &Bitmap) -> Arrangement {
    let Assignment { blocks, loads, share, .. } = assignment;
    let mut order: Vec<_> = (0..blocks.len() as u32).collect();
    order.par_sort_unstable_by_key(|&old| (blocks[old as usize], !is_border.get(old), old));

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
    Arrangement { order, cuts }
}
