//! A store's graph as ordering sees it: without directions or weights, a part at a time.

use std::ops::Range;

use anyhow::Result;

use crate::index::arcs_in;
use crate::shard::{Shard, size_of_lists};
use crate::store::Store;

/// The arcs and vertices that a thread reads at a time, which stay in its second-level cache.
const PART_SIZE: u64 = 1 << 16;

/// The edges of a store. A vertex's *neighbours* are its out-list and then any in-list, so one
/// that is joined to it in both directions comes twice.
pub(crate) struct Topology {
    /// The out-edges, and then the in-edges if the graph is directed.
    pub shards: Vec<Shard>,
}

/// Some neighbours of each of a range of vertices.
pub(super) struct Neighbors {
    /// Where each vertex's neighbours start in `all`, and then where the last one's end.
    pub starts: Vec<usize>,
    pub all: Vec<u32>,
}

impl Topology {
    /// Fails if an index of the store is damaged.
    pub fn of(store: &Store) -> Result<Self> {
        Ok(Self { shards: store.shards(true)? })
    }

    pub fn vertices(&self) -> u32 {
        self.shards[0].vertices()
    }

    /// The sum of the degrees.
    pub fn arcs(&self) -> u64 {
        self.shards.iter().map(|shard| shard.entry.arcs).sum()
    }

    /// The number of neighbours of `vertex`.
    #[inline]
    pub fn degree(&self, vertex: u32) -> u64 {
        self.shards.iter().map(|shard| u64::from(shard.degree(vertex))).sum()
    }

    /// The degrees of `vertices`, which leaves the indexes unmapped.
    pub(super) fn read_degrees(&self, vertices: Range<usize>) -> Result<Vec<u64>> {
        let mut sums = vec![0; vertices.len()];
        for shard in &self.shards {
            for (sum, degree) in sums.iter_mut().zip(shard.read_degrees(vertices.clone())?) {
                *sum += u64::from(degree);
            }
        }
        Ok(sums)
    }

    /// Cuts `vertices` into the parts that a pass reads.
    pub(super) fn parts(&self, vertices: Range<u32>) -> Vec<Range<u32>> {
        cut_evenly(&self.shards, vertices, PART_SIZE)
    }

    /// Reads up to `limit` neighbours of each of `vertices`. Of a vertex that has more, it takes
    /// evenly spaced ones, and `seed` decides which.
    pub(super) fn read(&self, vertices: Range<u32>, limit: usize, seed: u32) -> Result<Neighbors> {
        let out_targets = self.shards[0].checked_targets(vertices.clone())?;
        let in_targets = match self.shards.get(1) {
            Some(shard) => shard.checked_targets(vertices.clone())?,
            None => Vec::new(),
        };
        let out_index = &self.shards[0].index[..];
        let in_index = self.shards.get(1).map(|shard| &shard.index[..]);

        let mut starts = Vec::with_capacity(vertices.len() + 1);
        let mut all = Vec::with_capacity(out_targets.len() + in_targets.len());
        let mut out_rest = &out_targets[..];
        let mut in_rest = &in_targets[..];
        for vertex in vertices {
            starts.push(all.len());
            let outgoing = next_list(&mut out_rest, out_index, vertex);
            let incoming = in_index.map_or(&[][..], |index| next_list(&mut in_rest, index, vertex));

            let degree = outgoing.len() + incoming.len();
            if degree <= limit {
                all.extend_from_slice(outgoing);
                if !incoming.is_empty() {
                    all.extend_from_slice(incoming);
                }
                continue;
            }
            let stride = degree.div_ceil(limit);
            let first = hash(vertex, seed) as usize % stride;
            all.extend((first..degree).step_by(stride).map(|at| match outgoing.get(at) {
                Some(&target) => target,
                None => incoming[at - outgoing.len()],
            }));
        }
        starts.push(all.len());
        Ok(Neighbors { starts, all })
    }
}

/// Takes the list of `vertex` off the front of `targets`.
fn next_list<'a>(targets: &mut &'a [u32], index: &[u32], vertex: u32) -> &'a [u32] {
    let degree = arcs_in(index, vertex..vertex + 1);
    targets.split_off(..degree as usize).unwrap_or_default()
}

/// Cuts `vertices` into ranges that are single vertices, or else have at most `size` vertices and
/// arcs of `shards` together.
pub(super) fn cut_evenly(shards: &[Shard], vertices: Range<u32>, size: u64) -> Vec<Range<u32>> {
    let mut ranges = Vec::new();
    let mut first = vertices.start;
    while first < vertices.end {
        let is_too_far =
            |last: u32| u64::from(last + 1 - first) + size_of_lists(shards, first..last + 1) > size;
        let furthest = u64::from(vertices.end).min(u64::from(first) + size.max(1)) as u32;
        let end = first_where(first + 1..furthest, is_too_far);
        shards[0].release_pages();
        ranges.push(first..end);
        first = end;
    }
    ranges
}

/// The first of `vertices` from which on `holds` is true, or else their end.
pub(super) fn first_where(mut vertices: Range<u32>, holds: impl Fn(u32) -> bool) -> u32 {
    while !vertices.is_empty() {
        let middle = vertices.start.midpoint(vertices.end);
        if holds(middle) {
            vertices.end = middle;
        } else {
            vertices.start = middle + 1;
        }
    }
    vertices.end
}

/// Stands in for a random draw, so that an order is the same every time.
#[inline]
pub(super) fn hash(value: u32, seed: u32) -> u32 {
    // The first steps of the finalizer of SplitMix64.
    let mixed = (u64::from(seed) << 32 | u64::from(value)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    ((mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb) >> 32) as u32
}
