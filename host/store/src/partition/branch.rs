//! Planar's branch decomposition: blocks are made of whole branches of a breadth-first tree.
//!
//! The tree grows from the vertex with most edges. A branch that is too large is decomposed in
//! turn, into those below its top vertex. Such vertices form the trunk, and go into the first
//! blocks. Every other block touches those, which keeps the dependency graph's diameter small.

use anyhow::Result;
use pramble_core::bits::Bitmap;

use super::reader::Reader;

/// A vertex weighs as much as this many arcs.
const VERTEX_WEIGHT: u64 = 4;

/// A branch stays whole if this many of its size fit in a block.
const BRANCHES_PER_BLOCK: u64 = 4;

const UNSEEN: u32 = u32::MAX;

/// The block of each vertex.
pub struct Assignment {
    pub blocks: Vec<u32>,
    /// The weight of each block.
    pub loads: Vec<u64>,
    /// What an even share weighs.
    pub share: u64,
    pub trunk: Bitmap,
}

pub fn weight(readers: &[Reader], vertex: u32) -> u64 {
    VERTEX_WEIGHT + readers.iter().map(|reader| u64::from(reader.shard.degree(vertex))).sum::<u64>()
}

pub fn decompose(readers: &[Reader], vertices: u32, blocks: u32) -> Result<Assignment> {
    let (parents, order) = grow_forest(readers, vertices)?;
    Ok(cut_forest(parents, &order, blocks.min(vertices).max(1), |vertex| weight(readers, vertex)))
}

/// The parent of each vertex, a root being its own, and the vertices with parents before children.
/// Direction is ignored. A store numbers vertices by falling degree, so the roots come in order.
fn grow_forest(readers: &[Reader], vertices: u32) -> Result<(Vec<u32>, Vec<u32>)> {
    let (mut parents, mut order) =
        (vec![UNSEEN; vertices as usize], Vec::with_capacity(vertices as usize));
    for root in 0..vertices {
        if parents[root as usize] != UNSEEN {
            continue;
        }
        parents[root as usize] = root;
        let mut level = vec![root];
        while !level.is_empty() {
            order.extend_from_slice(&level);
            let mut next = Vec::new();
            for reader in readers {
                reader.for_each(&level, |parent, targets, _| {
                    for &target in targets {
                        if parents[target as usize] == UNSEEN {
                            parents[target as usize] = parent;
                            next.push(target);
                        }
                    }
                })?;
            }
            next.sort_unstable();
            level = next;
        }
    }
    Ok((parents, order))
}

/// Lays out the trunk, and then the branches depth first, and cuts that line into even shares.
fn cut_forest(
    parents: Vec<u32>,
    order: &[u32],
    blocks: u32,
    weight: impl Fn(u32) -> u64,
) -> Assignment {
    let vertices = order.len() as u32;
    let share = (0..vertices).map(&weight).sum::<u64>().div_ceil(blocks.into()).max(1);
    // What hangs from each vertex outside the trunk; once that is placed, where the next child starts.
    let (mut extents, mut trunk, mut trunk_weight) =
        (vec![0; order.len()], Bitmap::new(vertices), 0);
    for &vertex in order.iter().rev() {
        let (at, parent) = (vertex as usize, parents[vertex as usize]);
        if trunk.get(vertex) || (extents[at] + weight(vertex)) * BRANCHES_PER_BLOCK > share {
            trunk.set(vertex);
            trunk.set(parent);
            trunk_weight += weight(vertex);
        } else {
            extents[at] += weight(vertex);
        }
        if parent != vertex {
            extents[parent as usize] += extents[at];
        }
    }

    // A parent is placed before its children, so its entry can turn into its block.
    let (mut entries, mut loads) = (parents, vec![0; blocks as usize]);
    let (mut next_in_trunk, mut next_root) = (0, trunk_weight);
    let claim = |next: &mut u64, length| std::mem::replace(next, *next + length);
    for &vertex in order {
        let (at, parent) = (vertex as usize, entries[vertex as usize]);
        let length = extents[at];
        entries[at] = if parent != vertex && !trunk.get(parent) {
            entries[parent as usize]
        } else {
            extents[at] = claim(
                if parent == vertex { &mut next_root } else { &mut extents[parent as usize] },
                length,
            );
            match trunk.get(vertex) {
                true => (claim(&mut next_in_trunk, weight(vertex)) / share) as u32,
                false => ((extents[at] + length / 2) / share) as u32,
            }
        };
        loads[entries[at] as usize] += weight(vertex);
    }
    Assignment { blocks: entries, loads, share, trunk }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A root with 20 paths of 5 vertices below it, numbered level by level.
    #[test]
    fn small_branches_stay_whole_and_blocks_are_even() {
        let parents = Vec::from_iter((0..101u32).map(|vertex| vertex.saturating_sub(20)));
        let Assignment { blocks, loads, share, .. } =
            cut_forest(parents.clone(), &Vec::from_iter(0..101), 4, |_| 1);
        assert!((21..101).all(|vertex| blocks[vertex] == blocks[parents[vertex] as usize]));
        assert_eq!((loads, share), (vec![26, 25, 25, 25], 26));
    }

    #[test]
    fn a_branch_too_large_for_a_block_is_cut() {
        let path = Vec::from_iter((0..100u32).map(|vertex| vertex.saturating_sub(1)));
        let Assignment { blocks, loads, .. } = cut_forest(path, &Vec::from_iter(0..100), 4, |_| 1);
        assert!(blocks.is_sorted() && loads == [25; 4]);
    }
}
