//! Cuts a pass into batches of about equal cost.
//!
//! A batch is a range of *positions*: vertex numbers if the pass visits all vertices or a bitmap of
//! them, and places in the list if it visits a list. A vertex costs its arcs and a little more, and
//! a batch takes vertices up to a cost called the *grain*. A *hub*, which is dearer than the grain,
//! is a batch by itself. If the operator works arc by arc, its list is split among several.
//!
//! ```text
//! arcs:     |0000000000000000000000000|1111111|222|33|44|5|6|7|
//! batches:  |-------|--------|--------|-------|------|--------|
//! ```
//!
//! The cuts depend on the graph and not on the number of threads, so neither does the rounding of
//! a floating-point reduction.

use std::ops::Range;

use pramble_core::vertex::FragmentVertex;
use pramble_sandbox::bindings::windows::Batch;
use pramble_store::arcs_in;

/// Visiting a vertex costs about as much as this many arcs.
pub const VERTEX_COST: u64 = 4;

/// A large step has about this many batches: enough for many threads to even out, and few enough
/// that the calls do not show.
const BATCHES_PER_STEP: u64 = 512;

/// The passes of a step share its batches, but each large one gets at least this many.
const LEAST_BATCHES_PER_PASS: u64 = 64;

/// A batch that takes the whole list of each of its `positions`.
pub fn whole(positions: Range<u32>) -> Batch {
    Batch { first: positions.start, end: positions.end, skip: 0, take: u32::MAX }
}

/// Cuts `count` positions that are not vertices, and that each have this `cost`.
pub fn cut_positions(count: u32, cost: u64, least_cost: u64) -> Vec<Batch> {
    let least_size = least_cost.div_ceil(cost.max(1));
    let size = u64::from(count).div_ceil(BATCHES_PER_STEP).max(least_size);
    cut_evenly(0..count, size)
}

/// Cuts `positions` into batches that have `size` of them each.
fn cut_evenly(positions: Range<u32>, size: u64) -> Vec<Batch> {
    let size = size.clamp(1, u32::MAX.into()) as u32;
    let end = positions.end;
    let firsts = positions.step_by(size as usize);
    firsts.map(|first| whole(first..end.min(first.saturating_add(size)))).collect()
}

/// The costs and limits by which a pass over vertices is cut.
#[derive(Clone, Copy)]
pub struct Cutter<'a> {
    /// The index of the lists, unless the pass reads no edges. The pass must have less than 2^32
    /// arcs, since the index keeps only 32 bits of each arc number.
    pub index: Option<&'a [u32]>,
    /// If degrees are even, the degree that each vertex of a list is taken to have.
    pub even_degree: Option<u64>,
    /// Whether a hub's list may be split among batches.
    pub splits_hubs: bool,
    /// The least grain.
    pub least_cost: u64,
    /// The number of passes in the lockstep.
    pub passes: u64,
}

impl Cutter<'_> {
    /// Cuts consecutive `vertices`. A vertex that would be a batch by itself is left out unless it
    /// `is_member`. Other vertices count whether they are members or not.
    pub fn cut_range(
        &self,
        vertices: Range<u32>,
        is_member: impl Fn(FragmentVertex) -> bool,
    ) -> Vec<Batch> {
        let grain = self.grain(self.cost(vertices.clone()));

        let mut batches = Vec::new();
        let mut first = vertices.start;
        while first < vertices.end {
            let end = self.end_of_batch(first..vertices.end, grain);
            if end > first + 1 {
                batches.push(whole(first..end));
            } else if is_member(FragmentVertex(first)) {
                self.cut_vertex(first, FragmentVertex(first), grain, &mut batches);
            }
            first = end;
        }
        batches
    }

    /// Cuts the `positions` of a `list` of vertices.
    pub fn cut_list(&self, list: &[FragmentVertex], positions: Range<u32>) -> Vec<Batch> {
        if self.even_degree.is_some() || self.index.is_none() {
            let cost = self.even_degree.unwrap_or(0) + VERTEX_COST;
            let grain = self.grain(cost * positions.len() as u64);
            return cut_evenly(positions, grain / cost);
        }

        let members = &list[positions.start as usize..positions.end as usize];
        let costs = members.iter().map(|vertex| self.cost(vertex.0..vertex.0 + 1));
        let grain = self.grain(costs.clone().sum());

        // The batch that is being filled starts at `first`, and costs `filled` so far.
        let mut batches = Vec::new();
        let mut first = positions.start;
        let mut filled = 0;
        for (position, cost) in positions.clone().zip(costs) {
            if filled > 0 && filled + cost > grain {
                batches.push(whole(first..position));
                first = position;
                filled = 0;
            }
            filled += cost;
            if cost > grain {
                self.cut_vertex(position, list[position as usize], grain, &mut batches);
                first = position + 1;
                filled = 0;
            }
        }
        if filled > 0 {
            batches.push(whole(first..positions.end));
        }
        batches
    }

    /// The cost of visiting all of `vertices`.
    fn cost(&self, vertices: Range<u32>) -> u64 {
        let arcs = self.index.map_or(0, |index| arcs_in(index, vertices.clone()));
        u64::from(arcs) + VERTEX_COST * vertices.len() as u64
    }

    /// The cost to aim at for each batch of a pass that costs `total`.
    fn grain(&self, total: u64) -> u64 {
        let batches = (BATCHES_PER_STEP / self.passes).max(LEAST_BATCHES_PER_PASS);
        (total / batches).max(self.least_cost).max(1)
    }

    /// Bisects for the end of the longest prefix of `vertices` that costs at most `grain`. The
    /// prefix has at least one vertex.
    fn end_of_batch(&self, vertices: Range<u32>, grain: u64) -> u32 {
        let mut end = vertices.start + 1;
        let mut too_far = u64::from(vertices.end) + 1;
        while u64::from(end) + 1 < too_far {
            let middle = u64::from(end).midpoint(too_far) as u32;
            if self.cost(vertices.start..middle) <= grain {
                end = middle;
            } else {
                too_far = middle.into();
            }
        }
        end
    }

    /// Appends the batches for the one `vertex` at `position`.
    fn cut_vertex(
        &self,
        position: u32,
        vertex: FragmentVertex,
        grain: u64,
        batches: &mut Vec<Batch>,
    ) {
        let alone = whole(position..position + 1);
        let degree = self.cost(vertex.0..vertex.0 + 1) - VERTEX_COST;
        if self.splits_hubs && degree > grain {
            let parts = degree.div_ceil(grain);
            let take = degree.div_ceil(parts) as u32;
            let skips = (0..degree as u32).step_by(take as usize);
            batches.extend(skips.map(|skip| Batch { skip, take, ..alone }));
        } else {
            batches.push(alone);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A hub, then small vertices, with arc numbers that wrap past 2^32 on the way.
    fn index() -> Vec<u32> {
        let degrees = [0, 10_000].into_iter().chain((0..999).map(|vertex| vertex % 7));
        let running = |arc: &mut u32, degree| {
            *arc = arc.wrapping_add(degree);
            Some(*arc)
        };
        degrees.scan(u32::MAX - 11_000, running).collect()
    }

    fn cutter(index: &[u32], splits_hubs: bool) -> Cutter<'_> {
        Cutter { index: Some(index), even_degree: None, splits_hubs, least_cost: 100, passes: 1 }
    }

    /// The (vertex, arc) pairs of each batch.
    fn visits(
        batches: &[Batch],
        index: &[u32],
        vertex_at: impl Fn(u32) -> FragmentVertex,
    ) -> Vec<Vec<(FragmentVertex, u32)>> {
        let arcs_of = |batch: Batch, vertex: FragmentVertex| {
            let degree = index[vertex.index() + 1].wrapping_sub(index[vertex.index()]);
            (batch.skip..degree).take(batch.take as usize).map(move |arc| (vertex, arc))
        };
        let visit = |&batch: &Batch| {
            (batch.first..batch.end).flat_map(|at| arcs_of(batch, vertex_at(at))).collect()
        };
        batches.iter().map(visit).collect()
    }

    #[test]
    fn every_arc_is_in_one_batch_and_no_batch_is_large() {
        let index = index();
        let cutter = cutter(&index, true);
        let list: Vec<_> = (0..1000).map(|at| FragmentVertex((at + 500) % 1000)).collect();

        let by_range = visits(&cutter.cut_range(0..1000, |_| true), &index, FragmentVertex);
        let by_list = visits(&cutter.cut_list(&list, 0..1000), &index, |at| list[at as usize]);
        for batches in [by_range, by_list] {
            assert!(batches.iter().all(|arcs| arcs.len() <= 100));
            let mut arcs = batches.concat();
            arcs.sort_unstable();
            assert_eq!(arcs, visits(&[whole(0..1000)], &index, FragmentVertex)[0]);
        }
    }

    #[test]
    fn a_hub_stays_whole_when_asked_and_is_skipped_when_masked_out() {
        let index = index();
        let cutter = cutter(&index, false);

        let first = cutter.cut_range(0..1000, |_| true)[0];
        assert_eq!((first.first, first.end, first.take), (0, 1, u32::MAX));
        assert_eq!(cutter.cut_range(0..1000, |vertex| vertex != FragmentVertex(0))[0].first, 1);
    }
}
