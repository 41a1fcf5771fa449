//! Cuts a pass into batches of about equal cost.
//!
//! The cuts depend on the graph and not on the number of threads, so neither does the rounding of
//! a floating-point reduction.

use std::ops::Range;

use pramble_sandbox::bindings::windows::Batch;
use pramble_store::arcs_in;

/// Visiting a vertex costs about as much as this many arcs.
pub const VERTEX_COST: u64 = 4;

/// Enough for many threads to even out, and few enough that the calls do not show.
const BATCHES_PER_STEP: u64 = 512;
const LEAST_BATCHES_PER_PASS: u64 = 64;

/// A batch of whole lists.
pub fn whole(positions: Range<u32>) -> Batch {
    Batch { first: positions.start, end: positions.end, skip: 0, take: u32::MAX }
}

/// Batches for `count` positions that are no vertices, and that each have this `cost`.
pub fn cut_positions(count: u32, cost: u64, least_cost: u64) -> Vec<Batch> {
    let size = (u64::from(count).div_ceil(BATCHES_PER_STEP)).max(least_cost.div_ceil(cost.max(1)));
    cut_evenly(0..count, size)
}

fn cut_evenly(positions: Range<u32>, size: u64) -> Vec<Batch> {
    let (size, end) = (size.clamp(1, u32::MAX.into()) as u32, positions.end);
    let firsts = positions.step_by(size as usize);
    firsts.map(|first| whole(first..end.min(first.saturating_add(size)))).collect()
}

/// How to cut one pass.
#[derive(Clone, Copy)]
pub struct Cutter<'a> {
    /// The shard's index, unless the pass reads no edges. Its arcs must number less than 2^32.
    pub index: Option<&'a [u32]>,
    /// What each vertex of a list is taken to have, if they are alike.
    pub even_degree: Option<u64>,
    pub splits_hubs: bool,
    pub least_cost: u64,
    /// The passes that the lockstep takes, which share its batches.
    pub passes: u64,
}

impl Cutter<'_> {
    /// The cost of visiting all of `vertices`.
    fn cost(&self, vertices: Range<u32>) -> u64 {
        let arcs = self.index.map_or(0, |index| arcs_in(index, vertices.clone()));
        u64::from(arcs) + VERTEX_COST * vertices.len() as u64
    }

    fn grain(&self, total: u64) -> u64 {
        (total / (BATCHES_PER_STEP / self.passes).max(LEAST_BATCHES_PER_PASS))
            .max(self.least_cost)
            .max(1)
    }

    /// Batches for consecutive vertices, of which `is_member` may leave some out.
    pub fn cut_range(&self, vertices: Range<u32>, is_member: impl Fn(u32) -> bool) -> Vec<Batch> {
        let grain = self.grain(self.cost(vertices.clone()));
        let mut batches = Vec::new();
        let mut first = vertices.start;
        while first < vertices.end {
            let (mut end, mut too_far) = (first + 1, u64::from(vertices.end) + 1);
            while u64::from(end) + 1 < too_far {
                let middle = u64::from(end).midpoint(too_far) as u32;
                if self.cost(first..middle) <= grain {
                    end = middle;
                } else {
                    too_far = middle.into();
                }
            }
            if end > first + 1 {
                batches.push(whole(first..end));
            } else if is_member(first) {
                self.cut_vertex(first, first, grain, &mut batches);
            }
            first = end;
        }
        batches
    }

    /// Batches for the `positions` of a list of vertices.
    pub fn cut_list(&self, list: &[u32], positions: Range<u32>) -> Vec<Batch> {
        if let Some(degree) = self.even_degree.or(self.index.is_none().then_some(0)) {
            let cost = degree + VERTEX_COST;
            return cut_evenly(positions.clone(), self.grain(cost * positions.len() as u64) / cost);
        }
        let members = &list[positions.start as usize..positions.end as usize];
        let costs = members.iter().map(|&vertex| self.cost(vertex..vertex + 1));
        let grain = self.grain(costs.clone().sum());
        let mut batches = Vec::new();
        let (mut first, mut filled) = (positions.start, 0);
        for (position, cost) in positions.clone().zip(costs) {
            if filled > 0 && filled + cost > grain {
                batches.push(whole(first..position));
                (first, filled) = (position, 0);
            }
            filled += cost;
            if cost > grain {
                self.cut_vertex(position, list[position as usize], grain, &mut batches);
                (first, filled) = (position + 1, 0);
            }
        }
        batches.extend((filled > 0).then(|| whole(first..positions.end)));
        batches
    }

    fn cut_vertex(&self, position: u32, vertex: u32, grain: u64, batches: &mut Vec<Batch>) {
        let (alone, degree) =
            (whole(position..position + 1), self.cost(vertex..vertex + 1) - VERTEX_COST);
        if self.splits_hubs && degree > grain {
            let take = degree.div_ceil(degree.div_ceil(grain)) as u32;
            batches.extend((0..degree as u32).step_by(take as usize).map(|skip| Batch {
                skip,
                take,
                ..alone
            }));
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

    /// The (vertex, arc) pairs of each batch.
    fn visits(
        batches: &[Batch],
        index: &[u32],
        vertex_at: impl Fn(u32) -> u32,
    ) -> Vec<Vec<(u32, u32)>> {
        let arcs_of = |batch: Batch, vertex: u32| {
            let degree = index[vertex as usize + 1].wrapping_sub(index[vertex as usize]);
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
        let cutter = Cutter {
            index: Some(&index),
            even_degree: None,
            splits_hubs: true,
            least_cost: 100,
            passes: 1,
        };
        let list: Vec<u32> = (0..1000).map(|at| (at + 500) % 1000).collect();
        let by_range = visits(&cutter.cut_range(0..1000, |_| true), &index, |at| at);
        let by_list = visits(&cutter.cut_list(&list, 0..1000), &index, |at| list[at as usize]);
        for batches in [by_range, by_list] {
            assert!(batches.iter().all(|arcs| arcs.len() <= 100));
            let mut arcs = batches.concat();
            arcs.sort_unstable();
            assert_eq!(arcs, visits(&[whole(0..1000)], &index, |at| at)[0]);
        }
    }

    #[test]
    fn a_hub_stays_whole_when_asked_and_is_skipped_when_masked_out() {
        let index = index();
        let cutter = Cutter {
            index: Some(&index),
            even_degree: None,
            splits_hubs: false,
            least_cost: 100,
            passes: 1,
        };
        let first = cutter.cut_range(0..1000, |_| true)[0];
        assert_eq!((first.first, first.end, first.take), (0, 1, u32::MAX));
        assert_eq!(cutter.cut_range(0..1000, |vertex| vertex != 0)[0].first, 1);
    }
}
