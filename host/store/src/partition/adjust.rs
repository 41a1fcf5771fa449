//! Planar's greedy adjustment: moves border vertices to the block that has most of their edges.
//!
//! The branch decomposition looks only at the edges of its tree. Here each vertex in turn counts
//! the blocks of all its neighbours, and moves if that leaves fewer edges between blocks. The trunk
//! stays, since it is what joins the blocks.

use anyhow::Result;
use pramble_core::bits::Bitmap;

use super::branch::{Assignment, weight};
use super::reader::ListReader;

/// A block takes no more vertices once it is a quarter over its share.
const OVERLOAD_FRACTION: u64 = 4;

/// The weight of the vertices whose lists are read at a time.
const WEIGHT_PER_READ: u64 = 1 << 17;

/// Visits each vertex once. Returns the border: those that had an edge to another block then.
pub(super) fn adjust(readers: &[ListReader], assignment: &mut Assignment) -> Result<Bitmap> {
    let vertices = assignment.blocks.len() as u32;
    let mut is_border = Bitmap::new(vertices);
    let mut votes = vec![0; assignment.loads.len()];
    let mut unvisited = 0..vertices;
    while !unvisited.is_empty() {
        let mut batch = Vec::new();
        let mut batch_weight = 0;
        while batch_weight < WEIGHT_PER_READ
            && let Some(vertex) = unvisited.next()
        {
            batch.push(vertex);
            batch_weight += weight(readers, vertex);
        }

        let mut neighbors = vec![Vec::new(); batch.len()];
        for reader in readers {
            reader.visit_lists(&batch, |vertex, targets| {
                neighbors[(vertex - batch[0]) as usize].extend_from_slice(targets);
            })?;
        }

        for (vertex, neighbors) in batch.into_iter().zip(neighbors) {
            if settle(vertex, weight(readers, vertex), &neighbors, assignment, &mut votes) {
                is_border.set(vertex);
            }
        }
    }
    Ok(is_border)
}

/// Moves `vertex` if that leaves fewer edges between blocks. Returns whether it still has an edge
/// to another block.
///
/// `votes` is scratch space, which holds a zero for each block before and after.
fn settle(
    vertex: u32,
    weight: u64,
    neighbors: &[u32],
    assignment: &mut Assignment,
    votes: &mut [usize],
) -> bool {
    let Assignment { blocks, loads, share, trunk } = assignment;
    let home = blocks[vertex as usize] as usize;

    let mut candidates = Vec::new();
    for &neighbor in neighbors {
        if neighbor == vertex {
            continue;
        }
        let block = blocks[neighbor as usize] as usize;
        if votes[block] == 0 {
            candidates.push(block);
        }
        votes[block] += 1;
    }

    let capacity = *share + *share / OVERLOAD_FRACTION;
    let with_space = candidates.iter().copied().filter(|&block| loads[block] + weight <= capacity);
    let chosen = match with_space.max_by_key(|&block| votes[block]) {
        Some(best) if votes[best] > votes[home] && !trunk.get(vertex) => best,
        _ => home,
    };
    loads[home] -= weight;
    loads[chosen] += weight;
    blocks[vertex as usize] = chosen as u32;

    for &block in &candidates {
        votes[block] = 0;
    }
    candidates.iter().any(|&block| block != chosen)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_vertex_joins_most_of_its_neighbours_if_their_block_has_space() {
        // Gives the block of vertex 0, what block 1 gained, and whether 0 is on the border.
        let settled = |neighbors: &[u32], load| {
            let mut assignment = Assignment {
                blocks: vec![0, 0, 1, 1],
                loads: vec![8, load],
                share: 8,
                trunk: Bitmap::new(4),
            };
            let is_border = settle(0, 2, neighbors, &mut assignment, &mut [0; 2]);
            (assignment.blocks[0], assignment.loads[1] - load, is_border)
        };
        assert_eq!(settled(&[1, 2, 3], 8), (1, 2, true));
        assert_eq!(settled(&[0, 2], 8), (1, 2, false));
        assert_eq!(settled(&[1, 2], 8), (0, 0, true), "a tie is no gain");
        assert_eq!(settled(&[1, 2, 3], 9), (0, 0, true), "the block is full");
    }
}
