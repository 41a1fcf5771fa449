//! Writes a copy of a store in which each block's vertices are consecutive.

use std::fs::File;

use anyhow::Result;
use pramble_core::bits::Bitmap;
use pramble_core::spool::Spool;
use rayon::prelude::*;

use super::branch::Assignment;
use super::reader::Reader;
use crate::{Compression, Layout, Lists, PartitionEntry, Store};

/// A block lighter than this fraction of a share merges with the next, to keep reads large.
const SMALL_FRACTION: u64 = 4;

/// The arcs and vertices that a thread renumbers at a time.
const PART_SIZE: u64 = 1 << 17;

pub fn write(
    store: &Store,
    readers: &[Reader],
    assignment: Assignment,
    is_border: &Bitmap,
    aimed_at: u32,
    file: &File,
) -> Result<()> {
    let (order, cuts) = arrange(assignment, is_border);
    let mut numbers = vec![0; order.len()];
    (0..).zip(&order).for_each(|(number, &vertex)| numbers[vertex as usize] = number);

    let compressed = store.catalog().out_shard.positions.is_some();
    let compression = if compressed { Compression::Delta } else { Compression::None };
    let (layout, ranks) = (Layout { compression, ..Layout::default() }, store.ranks()?);
    let ranks = order.iter().map(|&vertex| ranks[vertex as usize]);
    store.write_copy(
        file,
        layout,
        &Spool::new(0, std::env::temp_dir()),
        ranks,
        |writer, catalog| {
            let mut shard = |reader| {
                writer.shard(parts(&order, reader), |part| renumbered(part, reader, &numbers))
            };
            catalog.out_shard = shard(&readers[0])?;
            catalog.in_shard = readers.get(1).map(shard).transpose()?;
            catalog.partition =
                Some(PartitionEntry { of: store.container().fingerprint(), aimed_at, cuts });
            Ok(())
        },
    )
}

/// The vertices block by block, and where the blocks are cut. Border vertices lead each block, so
/// that their status takes few pages.
fn arrange(
    Assignment { blocks, loads, share, .. }: Assignment,
    is_border: &Bitmap,
) -> (Vec<u32>, Vec<u32>) {
    let mut order: Vec<u32> = (0..blocks.len() as u32).collect();
    order.par_sort_unstable_by_key(|&vertex| {
        (blocks[vertex as usize], !is_border.get(vertex), vertex)
    });
    let (mut cuts, mut filled) = (vec![0], 0);
    for (block, load) in (0..).zip(loads) {
        filled += load;
        if filled > share / SMALL_FRACTION {
            cuts.push(order.partition_point(|&vertex| blocks[vertex as usize] <= block) as u32);
            filled = 0;
        }
    }
    if filled > 0 || cuts.len() == 1 {
        cuts.push(order.len() as u32);
    }
    (order, cuts)
}

/// Pieces of `order` in which the old numbers ascend.
fn parts<'a>(order: &'a [u32], reader: &'a Reader) -> impl Iterator<Item = &'a [u32]> {
    let mut filled = 0;
    order.chunk_by(move |&vertex, &next| {
        filled += 1 + u64::from(reader.shard.degree(vertex));
        let goes_on = vertex < next && filled < PART_SIZE;
        filled *= u64::from(goes_on);
        goes_on
    })
}

fn renumbered(vertices: &[u32], reader: &Reader, numbers: &[u32]) -> Result<Lists> {
    let weight_type = reader.shard.entry.weights.map(|weights| weights.weight_type);
    let (mut targets, mut weights, mut keys) = (Vec::new(), Vec::new(), Vec::new());
    reader.for_each(vertices, |_, list, stored| {
        let key = |(arc, &target): (u64, &u32)| u64::from(numbers[target as usize]) << 32 | arc;
        keys.clear();
        keys.extend((0..).zip(list).map(key));
        keys.sort_unstable();
        targets.extend(keys.iter().map(|key| (key >> 32) as u32));
        if let Some(stored) = weight_type.map(|weight_type| weight_type.decode(stored)) {
            weights.extend(keys.iter().map(|&key| stored[key as u32 as usize]));
        }
    })?;
    Ok(Lists {
        first_vertex: numbers[vertices[0] as usize],
        degrees: vertices.iter().map(|&vertex| reader.shard.degree(vertex)).collect(),
        targets,
        weights: weight_type.map(|_| weights),
    })
}
