//! Planar's block grouping, which picks the blocks that are evaluated as one subgraph.
//!
//! A change crosses between the blocks of one subgraph within a phase, but takes a round to reach
//! another subgraph. So blocks that share many vertices belong together. In the *dependency graph*,
//! a block has an edge to each block whose vertices it mirrors, weighted by their number. A group
//! grows greedily along the heaviest edges, which Planar calls neighbour expansion.

use std::cmp::Reverse;

use super::blocks::Links;

/// For each block, the weight of the edges that lead to it from a set of blocks.
pub struct Affinity(Vec<u64>);

impl Affinity {
    /// The affinity to `set`, given the `links` of all blocks.
    pub fn new(links: &[Links], set: impl IntoIterator<Item = usize>) -> Self {
        let mut affinity = Self(vec![0; links.len()]);
        for block in set {
            affinity.add(&links[block]);
        }
        affinity
    }

    /// Adds the block that has these `links` to the set.
    fn add(&mut self, links: &Links) {
        for &(block, shared) in &links.heaviest {
            self.0[block as usize] += u64::from(shared);
        }
    }

    /// How many vertices of `block` the blocks of the set mirror.
    pub fn of(&self, block: usize) -> u64 {
        self.0[block]
    }
}

/// Grows a group from `seed`, each time by the candidate that shares most with it, for as long as
/// the group `fits`. Returns it in ascending order. It has the seed even if that does not fit.
pub fn expand(
    seed: usize,
    candidates: &[usize],
    links: &[Links],
    fits: impl Fn(&[usize]) -> bool,
) -> Vec<usize> {
    let mut group = vec![seed];
    let mut affinity = Affinity::new(links, [seed]);
    let mut others: Vec<_> = candidates.iter().copied().filter(|&block| block != seed).collect();

    loop {
        // Among equals, blocks with near numbers tend to share mirrors.
        let merit = |block: usize| (affinity.of(block), Reverse(block.abs_diff(seed)));
        let Some(best) = (0..others.len()).max_by_key(|&at| merit(others[at])) else { break };

        let block = others.swap_remove(best);
        group.push(block);
        if !fits(&group) {
            group.pop();
            break;
        }
        affinity.add(&links[block]);
    }

    group.sort_unstable();
    group
}

#[cfg(test)]
mod tests {
    use super::*;

    /// ```text
    /// 0 --9-- 3 --4-- 4
    /// |\______________/ 3
    /// 5
    /// 1 --1-- 2
    /// ```
    #[test]
    fn a_group_takes_what_shares_most_with_all_of_it() {
        let shared =
            [[0, 5, 0, 9, 3], [5, 0, 1, 0, 0], [0, 1, 0, 0, 0], [9, 0, 0, 0, 4], [3, 0, 0, 4, 0]];
        let links = shared.map(|mirrors| Links::new(&mirrors));
        let group =
            |candidates: &[usize], most| expand(0, candidates, &links, |group| group.len() <= most);
        assert_eq!(group(&[0, 1, 2, 3, 4], 1), [0]);
        assert_eq!(group(&[0, 1, 2, 3, 4], 3), [0, 3, 4]);
        assert_eq!(group(&[0, 1, 2, 4], 2), [0, 1]);
    }
}
