//! Buckets of vertices by priority, after Julienne.
//!
//! A vertex whose priority changes is filed again, and its old entry is dropped when that bucket
//! comes up. Stale entries are swept out whenever they outnumber the vertices, so memory is O(n).

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use hashbrown::HashMap;
use rayon::prelude::*;

use super::status::Numbers;

/// The priorities that are gathered at a time, and by one thread.
const VERTICES_PER_CHUNK: usize = 1 << 15;
const VERTICES_PER_TASK: usize = 1 << 12;

/// Up to this many, a pass for each bucket beats looking up one for each vertex.
const FEW_BUCKETS: u64 = 4;

pub struct Buckets {
    /// The status array that holds the priorities.
    pub status: usize,
    width: f64,
    filed: HashMap<i64, Vec<u32>>,
    order: BinaryHeap<Reverse<i64>>,
    entries: usize,
    sweep_above: usize,
}

impl Buckets {
    pub fn new(status: usize, width: f64, vertices: u32) -> Self {
        let sweep_above = 2 * vertices as usize;
        Self {
            status,
            width,
            filed: HashMap::new(),
            order: BinaryHeap::new(),
            entries: 0,
            sweep_above,
        }
    }

    pub fn insert(&mut self, vertices: &[u32], priorities: Numbers) {
        for chunk in vertices.chunks(VERTICES_PER_CHUNK) {
            let buckets = buckets_of(chunk, priorities, self.width);
            let span = buckets
                .iter()
                .fold((i64::MAX, i64::MIN), |(low, high), &it| (low.min(it), high.max(it)));
            if span.1.abs_diff(span.0) >= FEW_BUCKETS {
                chunk
                    .iter()
                    .zip(buckets)
                    .for_each(|(&vertex, bucket)| self.members(bucket).push(vertex));
                continue;
            }
            for bucket in (span.0..=span.1).filter(|bucket| buckets.contains(bucket)) {
                let members = self.members(bucket);
                let before = members.len();
                members.extend(chunk);
                let kept = keep_in(bucket, &buckets, &mut members[before..]);
                members.truncate(before + kept);
            }
        }
        self.entries += vertices.len();
        if self.entries > self.sweep_above {
            self.sweep(priorities);
        }
    }

    fn members(&mut self, bucket: i64) -> &mut Vec<u32> {
        self.filed.entry(bucket).or_insert_with(|| {
            self.order.push(Reverse(bucket));
            Vec::new()
        })
    }

    /// The vertices of the lowest bucket that has any, possibly with repeats.
    pub fn pop(&mut self, priorities: Numbers) -> Option<Vec<u32>> {
        loop {
            let Reverse(bucket) = self.order.pop()?;
            let mut members = self.filed.remove(&bucket)?;
            self.entries -= members.len();
            drop_moved(&mut members, bucket, priorities, self.width);
            if !members.is_empty() {
                return Some(members);
            }
        }
    }

    fn sweep(&mut self, priorities: Numbers) {
        let width = self.width;
        let mut filed = Vec::from_iter(self.filed.iter_mut());
        filed
            .par_iter_mut()
            .for_each(|(bucket, members)| drop_moved(members, **bucket, priorities, width));
        // Sorting is dear, and only repeats can leave this many.
        if filed.iter().map(|(_, members)| members.len()).sum::<usize>() > self.sweep_above / 4 * 3
        {
            for (_, members) in &mut filed {
                members.sort_unstable();
                members.dedup();
            }
        }
        self.filed.values_mut().for_each(Vec::shrink_to_fit);
        self.filed.retain(|_, members| !members.is_empty());
        self.order = self.filed.keys().copied().map(Reverse).collect();
        self.entries = self.filed.values().map(Vec::len).sum();
    }
}

/// Keeps the `members` whose priority is still in `bucket`.
fn drop_moved(members: &mut Vec<u32>, bucket: i64, priorities: Numbers, width: f64) {
    let mut kept = 0;
    for first in (0..members.len()).step_by(VERTICES_PER_CHUNK) {
        let chunk = first..members.len().min(first + VERTICES_PER_CHUNK);
        let buckets = buckets_of(&members[chunk.clone()], priorities, width);
        let staying = keep_in(bucket, &buckets, &mut members[chunk]);
        members.copy_within(first..first + staying, kept);
        kept += staying;
    }
    members.truncate(kept);
}

/// Moves the `vertices` that are in `bucket` to the front, with no branch, and counts them.
fn keep_in(bucket: i64, buckets: &[i64], vertices: &mut [u32]) -> usize {
    buckets.iter().enumerate().fold(0, |kept, (at, &now)| {
        vertices[kept] = vertices[at];
        kept + usize::from(now == bucket)
    })
}

/// The bucket of each vertex. The cast saturates, so infinite priorities go first or last.
///
/// The priorities are gathered in a loop of their own, in which their misses in the cache overlap.
fn buckets_of(vertices: &[u32], priorities: Numbers, width: f64) -> Vec<i64> {
    let mut gathered = vec![0.0; vertices.len()];
    if vertices.len() <= VERTICES_PER_TASK {
        priorities.gather(vertices, &mut gathered);
    } else {
        let tasks =
            vertices.par_chunks(VERTICES_PER_TASK).zip(gathered.par_chunks_mut(VERTICES_PER_TASK));
        tasks.for_each(|(vertices, gathered)| priorities.gather(vertices, gathered));
    }
    gathered.into_iter().map(move |priority| (priority / width) as i64).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_vertex_leaves_from_the_bucket_of_its_latest_priority() {
        let mut priorities = [25.0, 3.0, 9.0, f64::INFINITY];
        let mut buckets = Buckets::new(0, 10.0, 4);
        buckets.insert(&[0, 1, 2, 3], Numbers::F64(&priorities));
        priorities[0] = 15.0;
        buckets.insert(&[0], Numbers::F64(&priorities));
        let popped: Vec<_> =
            std::iter::from_fn(|| buckets.pop(Numbers::F64(&priorities))).collect();
        assert_eq!(popped, [vec![1, 2], vec![0], vec![3]]);
    }

    #[test]
    fn a_negative_width_puts_the_greatest_first() {
        let priorities = Numbers::F64(&[-30.0, 12.0, f64::INFINITY, 17.0, -15.0]);
        let mut buckets = Buckets::new(0, -10.0, 5);
        buckets.insert(&[0, 1, 2, 3, 4], priorities);
        let popped = Vec::from_iter(std::iter::from_fn(|| buckets.pop(priorities)));
        assert_eq!(popped, [vec![2], vec![1, 3], vec![4], vec![0]]);
    }

    #[test]
    fn memory_stays_linear_however_often_vertices_move() {
        let mut buckets = Buckets::new(0, 1.0, 10);
        for priority in (0..1000).rev() {
            buckets.insert(&Vec::from_iter(0..10), Numbers::U32(&[priority; 10]));
            assert!(buckets.entries <= 20 && buckets.order.len() <= 20);
        }
        assert_eq!(buckets.pop(Numbers::U32(&[0; 10])), Some((0..10).collect()));
        for _ in 0..1000 {
            buckets.insert(&[7], Numbers::U32(&[0; 10]));
            assert!(buckets.entries <= 20);
        }
    }
}
