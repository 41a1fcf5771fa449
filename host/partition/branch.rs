//! Planar's branch decomposition: blocks are made of whole branches of a breadth-first tree.
//!
//! The tree grows from the vertex with most edges, so every block is close to it. A branch that is
//! too large is decomposed in turn, into the branches below its top vertex.

use anyhow::Result;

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

/// Lays the forest out depth first, and cuts that line into even shares between small branches.
fn cut_forest(
    parents: Vec<u32>,
    order: &[u32],
    blocks: u32,
    weight: impl Fn(u32) -> u64,
) -> Assignment {
    const WHOLE: u64 = u64::MAX;
    // The weight of a vertex's branch; once it is placed, where its next child starts, or `WHOLE`.
    let mut extents: Vec<_> = (0..order.len() as u32).map(&weight).collect();
    let share = extents.iter().sum::<u64>().div_ceil(blocks.into()).max(1);
    for &vertex in order.iter().rev().filter(|&&vertex| parents[vertex as usize] != vertex) {
        extents[parents[vertex as usize] as usize] += extents[vertex as usize];
    }

    // A parent is placed before its children, so its entry can turn into its block.
    let (mut entries, mut loads, mut next_root) = (parents, vec![0; blocks as usize], 0);
    for &vertex in order {
        let (at, parent) = (vertex as usize, entries[vertex as usize] as usize);
        let branch = extents[at];
        (entries[at], extents[at]) = if parent != at && extents[parent] == WHOLE {
            (entries[parent], WHOLE)
        } else {
            let next = if parent == at { &mut next_root } else { &mut extents[parent] };
            let start = std::mem::replace(next, *next + branch);
            match branch * BRANCHES_PER_BLOCK <= share {
                true => (((start + branch / 2) / share) as u32, WHOLE),
                false => ((start / share) as u32, start + weight(vertex)),
            }
        };
        loads[entries[at] as usize] += weight(vertex);
    }
    Assignment { blocks: entries, loads, share }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A root with 20 paths of 5 vertices below it, numbered level by level.
    #[test]
    fn small_branches_stay_whole_and_blocks_are_even() {
        let parents = Vec::from_iter((0..101u32).map(|vertex| vertex.saturating_sub(20)));
        let Assignment { blocks, loads, share } =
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
