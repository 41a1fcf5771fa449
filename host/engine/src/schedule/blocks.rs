//! What the scheduler knows of a block: its size, the memory that follows, and its neighbours.

use std::cmp::Reverse;
use std::iter::Sum;
use std::ops::Add;

use serde::{Deserialize, Serialize};

/// Grouping looks at this many of a block's neighbours, so the dependency graph stays linear.
const HEAVIEST_LINKS: usize = 16;

/// Beyond this many blocks, neighbouring ones share a bit of [`Links::reach`].
const REACH_BITS: usize = 512;

/// The size of a block, or an upper bound on that of a group.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct BlockSize {
    pub vertices: u64,
    pub mirrors: u64,
    /// In both directions, if both are loaded.
    pub arcs: u64,
}

impl BlockSize {
    /// A block whose lists have not been read, so that every arc may lead to another mirror.
    pub fn at_worst(vertices: u64, arcs: u64) -> Self {
        Self { vertices, mirrors: arcs, arcs }
    }
}

impl Add for BlockSize {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            vertices: self.vertices + other.vertices,
            mirrors: self.mirrors + other.mirrors,
            arcs: self.arcs + other.arcs,
        }
    }
}

impl Sum for BlockSize {
    fn sum<I: Iterator<Item = Self>>(sizes: I) -> Self {
        sizes.fold(Self::default(), Self::add)
    }
}

/// The bytes that each part of a subgraph takes, for one plugin on one graph.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Footprint {
    pub all_vertices: u64,
    pub held_arc: u64,
    pub held_vertex: u64,
    pub staged_arc: u64,
    /// For an owned vertex and a mirror alike.
    pub staged_vertex: u64,
    /// For an owned vertex, on top of that.
    pub staged_owned: u64,
}

impl Footprint {
    /// The memory of blocks that are loaded, whether they wait or are being evaluated.
    pub fn held(&self, size: BlockSize) -> u64 {
        size.arcs * self.held_arc + size.vertices * self.held_vertex
    }

    /// The memory that evaluating them takes besides.
    pub fn staged(&self, size: BlockSize) -> u64 {
        let local = (size.vertices + size.mirrors).min(self.all_vertices);
        size.arcs * self.staged_arc + local * self.staged_vertex + size.vertices * self.staged_owned
    }

    pub fn total(&self, size: BlockSize) -> u64 {
        self.held(size) + self.staged(size)
    }
}

/// A block's edges in the dependency graph, which lead to the blocks whose vertices it mirrors.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Links {
    /// Some of those blocks, each with the number of such vertices.
    pub heaviest: Vec<(u32, u32)>,
    reach: [u64; REACH_BITS / 64],
}

impl Links {
    /// From the number of mirrors in each block.
    pub fn new(mirrors: &[u32]) -> Self {
        let mut heaviest: Vec<_> =
            (0..).zip(mirrors.iter().copied()).filter(|link| link.1 > 0).collect();
        let mut links = Self::to(heaviest.iter().map(|link| link.0 as usize), mirrors.len());
        heaviest.sort_by_key(|&(_, weight)| Reverse(weight));
        links.heaviest = heaviest[..heaviest.len().min(HEAVIEST_LINKS)].into();
        links
    }

    /// Links without weights to `some` of so many `blocks`.
    pub fn to(some: impl Iterator<Item = usize>, blocks: usize) -> Self {
        let mut links = Self::default();
        some.map(|block| block * REACH_BITS / blocks)
            .for_each(|bit| links.reach[bit / 64] |= 1 << (bit % 64));
        links
    }

    /// True if both lead to some block, and seldom otherwise.
    pub fn may_meet(&self, other: &Self) -> bool {
        self.reach.iter().zip(other.reach).any(|(&one, other)| one & other != 0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_link_too_light_for_grouping_still_wakes_its_block() {
        for blocks in [100, 5000] {
            let mut mirrors = vec![0; blocks];
            mirrors[..40].fill(9);
            (mirrors[7], mirrors[70]) = (10, 1);
            let links = Links::new(&mirrors);
            assert_eq!((links.heaviest.len(), links.heaviest[0]), (HEAVIEST_LINKS, (7, 10)));
            let meets = |block| links.may_meet(&Links::to([block].into_iter(), blocks));
            assert!(meets(70) && !meets(99));
        }
    }
}
