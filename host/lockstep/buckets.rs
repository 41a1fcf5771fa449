//! Buckets of vertices by priority, after Julienne.
//!
//! A vertex whose priority changes is filed again, and its old entry is dropped when that bucket
//! comes up. Stale entries are swept out whenever they outnumber the vertices, so memory is O(n).

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use hashbrown::HashMap;

use super::status::Numbers;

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

    pub fn insert(&mut self, vertices: impl Iterator<Item = u32>, priorities: Numbers) {
        vertices.for_each(|vertex| {
            let bucket = bucket_of(vertex, priorities, self.width);
            let members = self.filed.entry(bucket).or_insert_with(|| {
                self.order.push(Reverse(bucket));
                Vec::new()
            });
            members.push(vertex);
            self.entries += 1;
        });
        if self.entries > self.sweep_above {
            self.sweep(priorities);
        }
    }

    /// The vertices of the lowest bucket that has any, possibly with repeats.
    pub fn pop(&mut self, priorities: Numbers) -> Option<Vec<u32>> {
        loop {
            let Reverse(bucket) = self.order.pop()?;
            let mut members = self.filed.remove(&bucket)?;
            self.entries -= members.len();
            members.retain(|&vertex| bucket_of(vertex, priorities, self.width) == bucket);
            if !members.is_empty() {
                return Some(members);
            }
        }
    }

    fn sweep(&mut self, priorities: Numbers) {
        self.filed.retain(|&bucket, members| {
            members.retain(|&vertex| bucket_of(vertex, priorities, self.width) == bucket);
            members.sort_unstable();
            members.dedup();
            members.shrink_to_fit();
            !members.is_empty()
        });
        self.order = self.filed.keys().copied().map(Reverse).collect();
        self.entries = self.filed.values().map(Vec::len).sum();
    }
}

/// The cast saturates, so infinite priorities go first or last.
#[inline]
fn bucket_of(vertex: u32, priorities: Numbers, width: f64) -> i64 {
    (priorities.get(vertex) / width) as i64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_vertex_leaves_from_the_bucket_of_its_latest_priority() {
        let mut priorities = [25.0, 3.0, 9.0, f64::INFINITY];
        let mut buckets = Buckets::new(0, 10.0, 4);
        buckets.insert(0..4, Numbers::F64(&priorities));
        priorities[0] = 15.0;
        buckets.insert(0..1, Numbers::F64(&priorities));
        let popped: Vec<_> =
            std::iter::from_fn(|| buckets.pop(Numbers::F64(&priorities))).collect();
        assert_eq!(popped, [vec![1, 2], vec![0], vec![3]]);
    }

    #[test]
    fn a_negative_width_puts_the_greatest_first() {
        let priorities = Numbers::F64(&[-30.0, 12.0, f64::INFINITY, 17.0, -15.0]);
        let mut buckets = Buckets::new(0, -10.0, 5);
        buckets.insert(0..5, priorities);
        let popped = Vec::from_iter(std::iter::from_fn(|| buckets.pop(priorities)));
        assert_eq!(popped, [vec![2], vec![1, 3], vec![4], vec![0]]);
    }

    #[test]
    fn memory_stays_linear_however_often_vertices_move() {
        let mut buckets = Buckets::new(0, 1.0, 10);
        for priority in (0..1000).rev() {
            buckets.insert(0..10, Numbers::U32(&[priority; 10]));
            assert!(buckets.entries <= 20 && buckets.order.len() <= 20);
        }
        assert_eq!(buckets.pop(Numbers::U32(&[0; 10])), Some((0..10).collect()));
    }
}
