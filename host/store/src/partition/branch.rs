//! Planar's branch decomposition: blocks are made of whole branches of a breadth-first tree.
//!
//! The tree grows from the vertex with most edges. A branch that is too heavy is decomposed in
//! turn, into the branches below its top vertex. The top vertices that this leaves over form the
//! *trunk*. The trunk and then the branches are laid out on a line, on which a vertex is as long as
//! its weight, and the line is cut into even shares:
//!
//! ```text
//!       r              | r  s | A | B | C | D |
//!     / | \             trunk   branches, depth first
//!    A  s  D
//!      / \
//!     B   C
//! ```
//!
//! The trunk thus goes into the first blocks, and every other block of its tree touches those.
//! That keeps the diameter of the graph of blocks small, so an update crosses it in few rounds.

use anyhow::Result;
use pramble_core::bits::Bitmap;
use pramble_core::vertex::NO_VERTEX;

use super::reader::ListReader;

/// A vertex weighs as much as this many arcs, besides its own.
const VERTEX_WEIGHT: u64 = 4;

/// A branch stays whole if this many of its weight fit in a block.
const BRANCHES_PER_BLOCK: u64 = 4;

/// Which block each vertex is in.
pub(super) struct Assignment {
    /// The block of each vertex.
    pub blocks: Vec<u32>,
    /// The weight of each block.
    pub loads: Vec<u64>,
    /// What each block would weigh if they were all even.
    pub share: u64,
    /// The vertices of the trunk.
    pub trunk: Bitmap,
}

/// What `vertex` adds to the load of its block, counted in arcs.
pub(super) fn weight(readers: &[ListReader], vertex: u32) -> u64 {
    let arcs: u64 = readers.iter().map(|reader| u64::from(reader.shard.degree(vertex))).sum();
    VERTEX_WEIGHT + arcs
}

/// Assigns the vertices, which are given `by_degree` from the highest down, to so many `blocks`.
/// Some of those may stay empty.
pub(super) fn decompose(
    readers: &[ListReader],
    by_degree: Vec<u32>,
    blocks: u32,
) -> Result<Assignment> {
    let blocks = blocks.min(by_degree.len() as u32).max(1);
    let forest = grow_forest(readers, by_degree)?;
    Ok(cut_forest(forest, blocks, |vertex| weight(readers, vertex)))
}

/// A breadth-first tree for each weakly connected component.
struct Forest {
    /// The parent of each vertex. A root is its own parent.
    parents: Vec<u32>,
    /// All vertices, with parents before their children.
    order: Vec<u32>,
}

/// Searches breadth first, without regard to direction. The first vertex of `by_degree` that has
/// not been seen is the best root for its component.
fn grow_forest(readers: &[ListReader], by_degree: Vec<u32>) -> Result<Forest> {
    let mut parents = vec![NO_VERTEX; by_degree.len()];
    let mut order = Vec::with_capacity(by_degree.len());
    for root in by_degree {
        if parents[root as usize] != NO_VERTEX {
            continue;
        }
        parents[root as usize] = root;

        let mut level = vec![root];
        while !level.is_empty() {
            order.extend_from_slice(&level);
            let mut next = Vec::new();
            for reader in readers {
                reader.visit_lists(&level, |parent, targets| {
                    for &target in targets {
                        if parents[target as usize] == NO_VERTEX {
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
    Ok(Forest { parents, order })
}

/// A forest, told apart into its trunk and the branches that stay whole.
struct Decomposition {
    trunk: Bitmap,
    trunk_weight: u64,
    /// For each vertex, the weight of its subtree without the vertices of the trunk.
    lengths: Vec<u64>,
}

/// Weighs the subtrees from the leaves up. The trunk is the top of each subtree that is too heavy
/// for a block of `share`, with all its ancestors.
fn find_trunk(forest: &Forest, share: u64, weight: impl Fn(u32) -> u64) -> Decomposition {
    let mut lengths = vec![0; forest.order.len()];
    let mut trunk = Bitmap::new(forest.order.len() as u32);
    let mut trunk_weight = 0;
    for &vertex in forest.order.iter().rev() {
        let at = vertex as usize;
        let parent = forest.parents[at];
        if trunk.get(vertex) || (lengths[at] + weight(vertex)) * BRANCHES_PER_BLOCK > share {
            trunk.set(vertex);
            trunk.set(parent);
            trunk_weight += weight(vertex);
        } else {
            lengths[at] += weight(vertex);
        }
        if parent != vertex {
            lengths[parent as usize] += lengths[at];
        }
    }
    Decomposition { trunk, trunk_weight, lengths }
}

/// Lays out the trunk, and then the branches depth first, and cuts that line into even shares.
fn cut_forest(forest: Forest, blocks: u32, weight: impl Fn(u32) -> u64) -> Assignment {
    let total: u64 = (0..forest.order.len() as u32).map(&weight).sum();
    let share = total.div_ceil(blocks.into()).max(1);
    let Decomposition { trunk, trunk_weight, lengths } = find_trunk(&forest, share, &weight);

    // Two arrays are reused to save memory. Once a vertex is placed, its parent gives way to its
    // block, and its length to the position at which its next child's subtree starts.
    let mut parent_or_block = forest.parents;
    let mut length_or_cursor = lengths;
    let mut trunk_cursor = 0;
    let mut root_cursor = trunk_weight;
    let mut loads = vec![0; blocks as usize];
    for &vertex in &forest.order {
        let at = vertex as usize;
        let parent = parent_or_block[at];
        let is_root = parent == vertex;

        let block = if is_root || trunk.get(parent) {
            let length = length_or_cursor[at];
            let cursor =
                if is_root { &mut root_cursor } else { &mut length_or_cursor[parent as usize] };
            let start = claim(cursor, length);
            length_or_cursor[at] = start;

            let position = if trunk.get(vertex) {
                claim(&mut trunk_cursor, weight(vertex))
            } else {
                // The vertex tops a branch, all of which goes to the block that has its middle.
                start + length / 2
            };
            (position / share) as u32
        } else {
            parent_or_block[parent as usize]
        };
        parent_or_block[at] = block;
        loads[block as usize] += weight(vertex);
    }
    Assignment { blocks: parent_or_block, loads, share, trunk }
}

/// Takes the next `length` of the line at `cursor`, and returns where that starts.
fn claim(cursor: &mut u64, length: u64) -> u64 {
    let start = *cursor;
    *cursor += length;
    start
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A root with 20 paths of 5 vertices below it, numbered level by level.
    #[test]
    fn small_branches_stay_whole_and_blocks_are_even() {
        let parents = Vec::from_iter((0..101u32).map(|vertex| vertex.saturating_sub(20)));
        let forest = Forest { parents: parents.clone(), order: Vec::from_iter(0..101) };
        let Assignment { blocks, loads, share, .. } = cut_forest(forest, 4, |_| 1);
        assert!((21..101).all(|vertex| blocks[vertex] == blocks[parents[vertex] as usize]));
        assert_eq!(loads, [26, 25, 25, 25]);
        assert_eq!(share, 26);
    }

    #[test]
    fn a_branch_too_large_for_a_block_is_cut() {
        let parents = Vec::from_iter((0..100u32).map(|vertex| vertex.saturating_sub(1)));
        let path = Forest { parents, order: Vec::from_iter(0..100) };
        let Assignment { blocks, loads, .. } = cut_forest(path, 4, |_| 1);
        assert!(blocks.is_sorted());
        assert_eq!(loads, [25; 4]);
    }
}
