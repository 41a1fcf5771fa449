//! The range partitioner, which cuts by the index alone, without reading an edge.
//!
//! A partition is given by its *cuts*: the first vertex of each block, and then the number of
//! vertices. The index tells how many arcs any range has, so each cut is found by binary search.

use std::ops::Range;

use crate::shard::{Shard, size_of_lists};
use crate::store::Store;

/// What the index tells of a range of vertices.
#[derive(Clone, Copy)]
pub struct RangeSize {
    /// The vertices in the range.
    pub vertices: u64,
    /// Their arcs, in all shards.
    pub arcs: u64,
}

/// Cuts a store's vertices into ranges by their size.
pub struct Ranges<'a> {
    /// The store to cut.
    pub store: &'a Store,
    /// Those of its shards whose arcs count towards the size of a range.
    pub shards: &'a [Shard],
}

impl Ranges<'_> {
    /// The cuts of at most so many `blocks`, which take about equal `memory`.
    ///
    /// The blocks are only even if `memory` grows in proportion to the size of a range.
    pub fn even(&self, blocks: u32, memory: impl Fn(RangeSize) -> u64) -> Vec<u32> {
        let vertices = self.store.vertices();
        let blocks = blocks.min(vertices).max(1);
        let total = memory(self.size(0..vertices));

        let mut ends = Vec::new();
        for block in 1..blocks {
            let share = u128::from(total) * u128::from(block) / u128::from(blocks);
            ends.push(self.furthest_end(0..vertices, |size| u128::from(memory(size)) <= share));
        }
        ends.push(vertices);
        // A hub can be larger than several shares, which then all end at the same vertex.
        ends.dedup();
        [vec![0], ends].concat()
    }

    fn size(&self, vertices: Range<u32>) -> RangeSize {
        RangeSize { vertices: vertices.len() as u64, arcs: size_of_lists(self.shards, vertices) }
    }

    /// The end of the longest prefix of `vertices` that `fits`. A prefix has at least one vertex.
    fn furthest_end(&self, vertices: Range<u32>, fits: impl Fn(RangeSize) -> bool) -> u32 {
        let mut end = vertices.start + 1;
        let mut too_far = u64::from(vertices.end) + 1;
        while u64::from(end) + 1 < too_far {
            let middle = u64::from(end).midpoint(too_far) as u32;
            if fits(self.size(vertices.start..middle)) {
                end = middle;
            } else {
                too_far = middle.into();
            }
        }
        self.store.container().release_pages();
        end
    }
}
