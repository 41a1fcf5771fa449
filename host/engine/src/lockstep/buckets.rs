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

/// This many vertices are filed at a time, which bounds the memory that filing takes.
const VERTICES_PER_CHUNK: usize = 1 << 16;

/// One thread handles this many of them.
const VERTICES_PER_TASK: usize = 1 << 12;

/// Vertices that span fewer buckets than this are grouped by counting, and others by sorting.
const FEW_BUCKETS: u64 = 1 << 10;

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
            let width = self.width;
            let group = |task: &[FragmentVertex]| Grouped::new(task, priorities, width);
            if chunk.len() <= VERTICES_PER_TASK {
                self.file(&group(chunk));
            } else {
                let tasks: Vec<_> = chunk.par_chunks(VERTICES_PER_TASK).map(group).collect();
                for grouped in &tasks {
                    self.file(grouped);
                }
            }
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

    fn file(&mut self, grouped: &Grouped) {
        let mut start = 0;
        for &(bucket, end) in &grouped.ends {
            self.members(bucket).extend_from_slice(&grouped.vertices[start..end]);
            start = end;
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

/// Some vertices, grouped by bucket. Those of one bucket keep their order.
struct Grouped {
    vertices: Vec<FragmentVertex>,
    /// Each bucket that has vertices, with the position at which they end.
    ends: Vec<(i64, usize)>,
}

impl Grouped {
    fn new(vertices: &[FragmentVertex], priorities: Numbers, width: f64) -> Self {
        let buckets = buckets_of(vertices, priorities, width);
        let lowest = buckets.iter().copied().min().unwrap_or(0);
        let highest = buckets.iter().copied().max().unwrap_or(0);
        match highest.abs_diff(lowest) {
            0 => Self { vertices: vertices.to_vec(), ends: vec![(lowest, vertices.len())] },
            span if span < FEW_BUCKETS.min(4 * vertices.len() as u64) => {
                Self::by_counting(vertices, &buckets, lowest, span as usize + 1)
            }
            _ => Self::by_sorting(vertices, &buckets),
        }
    }

    /// For `buckets` that are among the `count` from the `lowest` on.
    fn by_counting(
        vertices: &[FragmentVertex],
        buckets: &[i64],
        lowest: i64,
        count: usize,
    ) -> Self {
        let mut places = vec![0; count];
        for bucket in buckets {
            places[(bucket - lowest) as usize] += 1;
        }

        let mut ends = Vec::new();
        let mut end = 0;
        for (offset, place) in places.iter_mut().enumerate() {
            let size = std::mem::replace(place, end);
            end += size;
            if size > 0 {
                ends.push((lowest + offset as i64, end));
            }
        }

        let mut grouped = vertices.to_vec();
        for (&vertex, bucket) in vertices.iter().zip(buckets) {
            let place = &mut places[(bucket - lowest) as usize];
            grouped[*place] = vertex;
            *place += 1;
        }
        Self { vertices: grouped, ends }
    }

    fn by_sorting(vertices: &[FragmentVertex], buckets: &[i64]) -> Self {
        let mut pairs: Vec<_> = buckets.iter().copied().zip(vertices.iter().copied()).collect();
        pairs.sort_by_key(|&(bucket, _)| bucket);

        let mut ends = Vec::new();
        let mut end = 0;
        for run in pairs.chunk_by(|one, other| one.0 == other.0) {
            end += run.len();
            ends.push((run[0].0, end));
        }
        Self { vertices: pairs.into_iter().map(|(_, vertex)| vertex).collect(), ends }
    }
}

/// Keeps only the `members` whose priority is still in `bucket`.
fn drop_moved(members: &mut Vec<FragmentVertex>, bucket: i64, priorities: Numbers, width: f64) {
    let keep = |task: &mut [FragmentVertex]| {
        // The loop does not branch on the bucket, which cannot be predicted.
        let mut kept = 0;
        for (at, present) in buckets_of(task, priorities, width).into_iter().enumerate() {
            task[kept] = task[at];
            kept += usize::from(present == bucket);
        }
        kept
    };
    let counts = if members.len() <= VERTICES_PER_TASK {
        vec![keep(members)]
    } else {
        members.par_chunks_mut(VERTICES_PER_TASK).map(keep).collect()
    };

    let mut kept = 0;
    for (first, count) in (0..).step_by(VERTICES_PER_TASK).zip(counts) {
        members.copy_within(first..first + count, kept);
        kept += count;
    }
    members.truncate(kept);
}

/// The bucket of each vertex. The cast saturates, so infinite priorities go first or last.
///
/// The priorities are gathered in a loop of their own, in which their misses in the cache overlap.
fn buckets_of(vertices: &[FragmentVertex], priorities: Numbers, width: f64) -> Vec<i64> {
    let mut gathered = vec![0.0; vertices.len()];
    priorities.gather(vertices, &mut gathered);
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
    fn many_vertices_leave_in_order_however_far_apart_their_priorities_are() {
        let count = 3 * VERTICES_PER_TASK as u32 + 5;
        for spread in [1, 7, 1_000_003] {
            let priorities: Vec<u32> = (0..count).map(|vertex| vertex * 7919 % spread).collect();
            let mut buckets = Buckets::new(0, 1.0, count);
            buckets.insert(&vertices(0..count), Numbers::U32(&priorities));

            let mut expected = vertices(0..count);
            expected.sort_by_key(|vertex| priorities[vertex.index()]);
            assert_eq!(pop_all(&mut buckets, Numbers::U32(&priorities)).concat(), expected);
        }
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
