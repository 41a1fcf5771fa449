//! The range partitioner: cuts by the index alone, without reading an edge.

use std::ops::Range;

use crate::{Shard, Store, size_of_lists};

/// What the index tells of a range of vertices.
#[derive(Clone, Copy)]
pub struct RangeSize {
    /// The vertices in the range.
    pub vertices: u64,
    /// Their arcs, in all shards.
    pub arcs: u64,
}

pub struct Ranges<'a> {
    pub store: &'a Store,
    pub shards: &'a [Shard],
}

impl Ranges<'_> {
    /// The cuts of at most so many `blocks` of about equal memory.
    pub fn even(&self, blocks: u32, memory: impl Fn(RangeSize) -> u64) -> Vec<u32> {
        let vertices = self.store.vertices();
        let (blocks, total) = (blocks.min(vertices).max(1), memory(self.size(0..vertices)));
        let inner = (1..blocks).map(|block| {
            let share = u128::from(total) * u128::from(block) / u128::from(blocks);
            self.furthest(0..vertices, |size| u128::from(memory(size)) <= share)
        });
        let mut cuts: Vec<_> = inner.chain([vertices]).collect();
        cuts.dedup();
        [vec![0], cuts].concat()
    }

    /// Adds to `cuts` until each block is a single vertex or `fits`.
    pub fn within(&self, cuts: &[u32], fits: impl Fn(RangeSize) -> bool) -> Vec<u32> {
        let mut finer = vec![0];
        for &[mut first, end] in cuts.array_windows() {
            while first < end {
                first = self.furthest(first..end, &fits);
                finer.push(first);
            }
        }
        // A graph without vertices still has a block, for PEval and Assemble to run on.
        finer.resize(finer.len().max(2), 0);
        finer
    }

    fn size(&self, vertices: Range<u32>) -> RangeSize {
        RangeSize { vertices: vertices.len() as u64, arcs: size_of_lists(self.shards, vertices) }
    }

    /// The end of the longest start of `vertices` that `fits`, or else of its first vertex.
    fn furthest(&self, vertices: Range<u32>, fits: impl Fn(RangeSize) -> bool) -> u32 {
        let (mut end, mut too_far) = (vertices.start + 1, u64::from(vertices.end) + 1);
        while u64::from(end) + 1 < too_far {
            let middle = u64::from(end).midpoint(too_far) as u32;
            (end, too_far) = if fits(self.size(vertices.start..middle)) {
                (middle, too_far)
            } else {
                (end, middle.into())
            };
        }
        self.store.container().release_pages();
        end
    }
}
