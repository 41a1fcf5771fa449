//! What the scheduler knows of a block: its size, the memory that follows, and its neighbours.
//!
//! A block is a range of vertices with their edge lists. Its *mirrors* are the vertices of other
//! blocks that those lists name.

use std::cmp::Reverse;
use std::iter::Sum;
use std::ops::Add;

use pramble_core::vertex::StoreVertex;
use serde::{Deserialize, Serialize};

/// Grouping looks at this many of a block's neighbours, so the dependency graph stays linear.
const HEAVIEST_LINKS: usize = 16;

/// Beyond this many blocks, neighbouring ones share a bit of [`Links::reach`].
const REACH_BITS: usize = 512;

/// A [`Reach`] counts mirrors in this many equal ranges of the vertices.
const REGIONS: u32 = 512;

/// The size of a block, or an upper bound on that of a group.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct BlockSize {
    /// The number of vertices that it owns.
    pub vertices: u64,
    /// The number of its mirrors. In a group, each block counts its own.
    pub mirrors: u64,
    /// The number of its arcs, in both directions if both are loaded.
    pub arcs: u64,
}

impl BlockSize {
    /// The size of a block whose lists have not been read, so that each arc may add a mirror.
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
    /// The number of vertices in the graph. No subgraph has more, even with its mirrors.
    pub all_vertices: u64,
    /// The bytes for an arc.
    pub arc: u64,
    /// The bytes for an owned vertex.
    pub owned: u64,
    /// The bytes for a mirror.
    pub mirror: u64,
}

impl Footprint {
    /// The memory of a fragment of this `size`.
    pub fn of(&self, size: BlockSize) -> u64 {
        let mirrors = size.mirrors.min(self.all_vertices.saturating_sub(size.vertices));
        size.arcs * self.arc + size.vertices * self.owned + mirrors * self.mirror
    }
}

/// Where the mirrors of a block are, which can be said before the other blocks have been cut.
pub struct Reach {
    /// The vertices in each region.
    region_size: u32,
    /// The number of each region that has mirrors, and how many.
    regions: Vec<(u32, u32)>,
}

impl Reach {
    /// The reach of ascending `mirrors`, in a graph of so many `vertices`.
    pub fn of(mut mirrors: &[StoreVertex], vertices: u32) -> Self {
        let region_size = vertices.div_ceil(REGIONS).max(1);
        let mut regions = Vec::new();
        while let Some(first) = mirrors.first() {
            let region = first.0 / region_size;
            let count = mirrors.partition_point(|vertex| vertex.0 / region_size == region);
            regions.push((region, count as u32));
            mirrors = &mirrors[count..];
        }
        Self { region_size, regions }
    }
}

/// A block's edges in the dependency graph, which lead to the blocks whose vertices it mirrors.
#[derive(Clone, Debug, Default)]
pub struct Links {
    /// The blocks with most such vertices, as pairs of a block and that number, heaviest first.
    pub heaviest: Vec<(u32, u32)>,
    /// A bitmap of all those blocks. It may name too many, but never too few.
    reach: [u64; REACH_BITS / 64],
}

impl Links {
    /// The links of the `block` that has this `reach`, among those that `cuts` defines. A region that
    /// has parts of several blocks counts for each of them.
    pub fn new(block: usize, reach: &Reach, cuts: &[u32]) -> Self {
        let mut mirrors = vec![0; cuts.len() - 1];
        let block_of = |vertex: u32| cuts[1..cuts.len() - 1].partition_point(|&cut| cut <= vertex);
        for &(region, count) in &reach.regions {
            let first = region * reach.region_size;
            let last = first.saturating_add(reach.region_size - 1);
            for shared in &mut mirrors[block_of(first)..=block_of(last)] {
                *shared += count;
            }
        }
        mirrors[block] = 0;
        Self::weighted(&mirrors)
    }

    /// The links of a block that has so many `mirrors` in each block.
    pub(super) fn weighted(mirrors: &[u32]) -> Self {
        let mut weighted: Vec<(u32, u32)> =
            (0..).zip(mirrors.iter().copied()).filter(|&(_, weight)| weight > 0).collect();
        let mut links = Self::to(weighted.iter().map(|&(block, _)| block as usize), mirrors.len());

        weighted.sort_by_key(|&(_, weight)| Reverse(weight));
        links.heaviest = weighted[..weighted.len().min(HEAVIEST_LINKS)].to_vec();
        links
    }

    /// Links without weights to `some` of so many `blocks`.
    pub fn to(some: impl Iterator<Item = usize>, blocks: usize) -> Self {
        let mut links = Self::default();
        for block in some {
            let bit = block * REACH_BITS / blocks;
            links.reach[bit / 64] |= 1 << (bit % 64);
        }
        links
    }

    /// True if both lead to the same block, and seldom otherwise.
    pub fn may_meet(&self, other: &Self) -> bool {
        self.reach.iter().zip(other.reach).any(|(&one, other)| one & other != 0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_link_too_light_for_grouping_still_activates_its_block() {
        for blocks in [100, 5000] {
            let mut mirrors = vec![0; blocks];
            mirrors[..40].fill(9);
            mirrors[7] = 10;
            mirrors[70] = 1;

            let links = Links::weighted(&mirrors);
            assert_eq!((links.heaviest.len(), links.heaviest[0]), (HEAVIEST_LINKS, (7, 10)));
            let meets = |block| links.may_meet(&Links::to([block].into_iter(), blocks));
            assert!(meets(70) && !meets(99));
        }
    }
}
