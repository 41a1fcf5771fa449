//! Planar's block grouping: neighbour expansion over the weighted dependency graph.

use std::cmp::Reverse;

use super::Links;

/// How many vertices each block shares with a set of blocks.
pub struct Affinity(Vec<u64>);

impl Affinity {
    pub fn new(links: &[Links], set: impl IntoIterator<Item = usize>) -> Self {
        let mut affinity = Self(vec![0; links.len()]);
        set.into_iter().for_each(|block| affinity.add(&links[block]));
        affinity
    }

    pub fn add(&mut self, links: &Links) {
        links
            .heaviest
            .iter()
            .for_each(|&(block, shared)| self.0[block as usize] += u64::from(shared));
    }

    pub fn of(&self, block: usize) -> u64 {
        self.0[block]
    }
}

/// Grows a group from `seed`, each time by the candidate that shares most with it, for as long as
/// the group `fits`. Returns it in ascending order.
pub fn expand(
    seed: usize,
    candidates: &[usize],
    links: &[Links],
    fits: impl Fn(&[usize]) -> bool,
) -> Vec<usize> {
    let (mut group, mut affinity) = (vec![seed], Affinity::new(links, [seed]));
    let mut others: Vec<_> = candidates.iter().copied().filter(|&block| block != seed).collect();
    // Among equals, blocks with near numbers tend to share mirrors.
    while let Some(best) = (0..others.len())
        .max_by_key(|&at| (affinity.of(others[at]), Reverse(others[at].abs_diff(seed))))
    {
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
