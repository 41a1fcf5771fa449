//! A priority queue in which vertices of nearly equal priority leave together, after Julienne.
//!
//! A vertex's priority is its entry in a status array. Its *bucket* is that priority divided by a
//! width and rounded towards zero. The lowest bucket leaves first, as one frontier. This is the
//! queue of delta-stepping and of peeling.
//!
//! Deletion is lazy. A vertex whose priority changes is filed again, and its old entry is dropped
//! when that bucket comes up. Stale entries are also swept out whenever there are more than two
//! entries for each vertex, so memory is O(n).

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use hashbrown::HashMap;
use pramble_core::vertex::FragmentVertex;
use rayon::prelude::*;

use super::status::Numbers;

/// The priorities of this many vertices are gathered at a time.
const VERTICES_PER_CHUNK: usize = 1 << 15;

/// One thread gathers this many of them.
const VERTICES_PER_TASK: usize = 1 << 12;

/// If a chunk spans at most this many buckets, a pass for each bucket beats a look-up for each
/// vertex.
const FEW_BUCKETS: u64 = 4;

/// One queue of buckets. Each call is given the priorities, which the plugin changes meanwhile.
pub struct Buckets {
    /// The number of the status array that holds the priorities.
    pub status: usize,
    /// The range of priorities in a bucket. If it is negative, the greatest priorities go first.
    width: f64,
    /// The entries of each bucket, stale ones included.
    filed: HashMap<i64, Vec<FragmentVertex>>,
    /// The keys of `filed`, with the lowest on top.
    order: BinaryHeap<Reverse<i64>>,
    /// The number of entries in all buckets.
    entries: usize,
    /// More entries than this set off a sweep.
    sweep_above: usize,
}

impl Buckets {
    /// Makes an empty queue for a fragment of so many `vertices`.
    pub fn new(status: usize, width: f64, vertices: u32) -> Self {
        Self {
            status,
            width,
            filed: HashMap::new(),
            order: BinaryHeap::new(),
            entries: 0,
            sweep_above: 2 * vertices as usize,
        }
    }

    /// Files `vertices`, which must exist, by their present priorities.
    pub fn insert(&mut self, vertices: &[FragmentVertex], priorities: Numbers) {
        for chunk in vertices.chunks(VERTICES_PER_CHUNK) {
            self.insert_chunk(chunk, priorities);
        }

        self.entries += vertices.len();
        if self.entries > self.sweep_above {
            self.sweep(priorities);
        }
    }

    /// Removes the lowest bucket in which some vertices still belong, and returns those, possibly
    /// with repeats.
    pub fn pop(&mut self, priorities: Numbers) -> Option<Vec<FragmentVertex>> {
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

    fn insert_chunk(&mut self, chunk: &[FragmentVertex], priorities: Numbers) {
        let buckets = buckets_of(chunk, priorities, self.width);
        let mut lowest = i64::MAX;
        let mut highest = i64::MIN;
        for &bucket in &buckets {
            lowest = lowest.min(bucket);
            highest = highest.max(bucket);
        }

        if highest.abs_diff(lowest) >= FEW_BUCKETS {
            for (&vertex, bucket) in chunk.iter().zip(buckets) {
                self.members(bucket).push(vertex);
            }
            return;
        }

        // Each bucket takes the whole chunk, and keeps its own part.
        for bucket in (lowest..=highest).filter(|bucket| buckets.contains(bucket)) {
            let members = self.members(bucket);
            let before = members.len();
            members.extend(chunk);
            let kept = keep_in(bucket, &buckets, &mut members[before..]);
            members.truncate(before + kept);
        }
    }

    /// The entries of `bucket`, which is made if it does not exist.
    fn members(&mut self, bucket: i64) -> &mut Vec<FragmentVertex> {
        self.filed.entry(bucket).or_insert_with(|| {
            self.order.push(Reverse(bucket));
            Vec::new()
        })
    }

    /// Drops the stale entries of all buckets, and frees their memory.
    fn sweep(&mut self, priorities: Numbers) {
        let width = self.width;
        let mut filed = Vec::from_iter(self.filed.iter_mut());
        filed
            .par_iter_mut()
            .for_each(|(bucket, members)| drop_moved(members, **bucket, priorities, width));

        // Only repeats can leave this many. Sorting is dear, so fewer repeats are left alone.
        let left: usize = filed.iter().map(|(_, members)| members.len()).sum();
        if left > self.sweep_above / 4 * 3 {
            for (_, members) in &mut filed {
                members.sort_unstable();
                members.dedup();
            }
        }

        for members in self.filed.values_mut() {
            members.shrink_to_fit();
        }
        self.filed.retain(|_, members| !members.is_empty());
        self.order = self.filed.keys().copied().map(Reverse).collect();
        self.entries = self.filed.values().map(Vec::len).sum();
    }
}

/// Keeps only the `members` whose priority is still in `bucket`.
fn drop_moved(members: &mut Vec<FragmentVertex>, bucket: i64, priorities: Numbers, width: f64) {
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

/// Moves to the front those `vertices` whose entry in `buckets` is `bucket`, and counts them. The
/// loop does not branch on the bucket, which cannot be predicted.
fn keep_in(bucket: i64, buckets: &[i64], vertices: &mut [FragmentVertex]) -> usize {
    let mut kept = 0;
    for (at, &present) in buckets.iter().enumerate() {
        vertices[kept] = vertices[at];
        kept += usize::from(present == bucket);
    }
    kept
}

/// The bucket of each vertex. The cast saturates, so infinite priorities go first or last.
///
/// The priorities are gathered in a loop of their own, in which their misses in the cache overlap.
fn buckets_of(vertices: &[FragmentVertex], priorities: Numbers, width: f64) -> Vec<i64> {
    let mut gathered = vec![0.0; vertices.len()];
    if vertices.len() <= VERTICES_PER_TASK {
        priorities.gather(vertices, &mut gathered);
    } else {
        vertices
            .par_chunks(VERTICES_PER_TASK)
            .zip(gathered.par_chunks_mut(VERTICES_PER_TASK))
            .for_each(|(vertices, gathered)| priorities.gather(vertices, gathered));
    }
    gathered.into_iter().map(move |priority| (priority / width) as i64).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn vertices(numbers: impl IntoIterator<Item = u32>) -> Vec<FragmentVertex> {
        numbers.into_iter().map(FragmentVertex).collect()
    }

    fn pop_all(buckets: &mut Buckets, priorities: Numbers) -> Vec<Vec<FragmentVertex>> {
        std::iter::from_fn(|| buckets.pop(priorities)).collect()
    }

    #[test]
    fn a_vertex_leaves_from_the_bucket_of_its_latest_priority() {
        let mut priorities = [25.0, 3.0, 9.0, f64::INFINITY];
        let mut buckets = Buckets::new(0, 10.0, 4);
        buckets.insert(&vertices(0..4), Numbers::F64(&priorities));
        priorities[0] = 15.0;
        buckets.insert(&vertices([0]), Numbers::F64(&priorities));

        let popped = pop_all(&mut buckets, Numbers::F64(&priorities));
        assert_eq!(popped, [vec![1, 2], vec![0], vec![3]].map(vertices));
    }

    #[test]
    fn a_negative_width_puts_the_greatest_first() {
        let priorities = Numbers::F64(&[-30.0, 12.0, f64::INFINITY, 17.0, -15.0]);
        let mut buckets = Buckets::new(0, -10.0, 5);
        buckets.insert(&vertices(0..5), priorities);

        let popped = pop_all(&mut buckets, priorities);
        assert_eq!(popped, [vec![2], vec![1, 3], vec![4], vec![0]].map(vertices));
    }

    #[test]
    fn memory_stays_linear_however_often_vertices_move() {
        let mut buckets = Buckets::new(0, 1.0, 10);
        for priority in (0..1000).rev() {
            buckets.insert(&vertices(0..10), Numbers::U32(&[priority; 10]));
            assert!(buckets.entries <= 20 && buckets.order.len() <= 20);
        }
        assert_eq!(buckets.pop(Numbers::U32(&[0; 10])), Some(vertices(0..10)));

        for _ in 0..1000 {
            buckets.insert(&vertices([7]), Numbers::U32(&[0; 10]));
            assert!(buckets.entries <= 20);
        }
    }
}
