//! Planar's greedy adjustment: moves border vertices to the block that has most of their edges.
//! The trunk stays, since it is what joins the blocks.

use anyhow::Result;
use pramble_core::bits::Bitmap;

use super::branch::{Assignment, weight};
use super::reader::Reader;

/// A block takes no more vertices once it is a quarter over its share.
const OVERLOAD_FRACTION: u64 = 4;

/// The weight of the vertices whose lists are read at a time.
const WEIGHT_PER_READ: u64 = 1 << 17;

/// Visits each vertex once. Returns those that had an edge to another block then.
pub fn adjust(readers: &[Reader], assignment: &mut Assignment) -> Result<Bitmap> {
    let vertices = assignment.blocks.len() as u32;
    let (mut is_border, mut votes) = (Bitmap::new(vertices), vec![0; assignment.loads.len()]);
    let mut rest = 0..vertices;
    while !rest.is_empty() {
        let (mut some, mut filled) = (Vec::new(), 0);
        while let Some(vertex) = (filled < WEIGHT_PER_READ).then(|| rest.next()).flatten() {
            some.push(vertex);
            filled += weight(readers, vertex);
        }
        let mut neighbors = vec![Vec::new(); some.len()];
        for reader in readers {
            reader.for_each(&some, |vertex, targets, _| {
                neighbors[(vertex - some[0]) as usize].extend_from_slice(targets)
            })?;
        }
        for (vertex, neighbors) in some.into_iter().zip(neighbors) {
            if settle(vertex, weight(readers, vertex), &neighbors, assignment, &mut votes) {
                is_border.set(vertex);
            }
        }
    }
    Ok(is_border)
}

/// Moves `vertex` if that leaves fewer edges between blocks, and says if any of its own still are.
/// `votes` is scratch space, with a zero for each block.
fn settle(
    vertex: u32,
    weight: u64,
    neighbors: &[u32],
    assignment: &mut Assignment,
    votes: &mut [usize],
) -> bool {
    let Assignment { blocks, loads, share, trunk } = assignment;
    let (home, mut voted) = (blocks[vertex as usize] as usize, Vec::new());
    for block in neighbors
        .iter()
        .filter(|&&other| other != vertex)
        .map(|&other| blocks[other as usize] as usize)
    {
        voted.extend((votes[block] == 0).then_some(block));
        votes[block] += 1;
    }
    let has_room = |&block: &usize| loads[block] + weight <= *share + *share / OVERLOAD_FRACTION;
    let best = voted.iter().copied().filter(has_room).max_by_key(|&block| votes[block]);
    let best = best.filter(|&best| votes[best] > votes[home] && !trunk.get(vertex)).unwrap_or(home);
    loads[home] -= weight;
    loads[best] += weight;
    blocks[vertex as usize] = best as u32;
    voted.iter().for_each(|&block| votes[block] = 0);
    voted.iter().any(|&block| block != best)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_vertex_joins_most_of_its_neighbours_if_they_have_room() {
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
        assert_eq!(settled(&[1, 2, 3], 9), (0, 0, true), "there is no room");
    }
}
