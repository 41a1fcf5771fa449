//! Checks distances with a queue, and with Dijkstra's algorithm.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use super::{Case, Mismatch, ROUNDING};

pub fn bfs(case: &Case) -> Result<(), Mismatch> {
    let source = case.arguments["source"] as usize;
    let mut depth = vec![f64::INFINITY; case.edges.len()];
    depth[source] = 0.0;
    let mut queue = VecDeque::from([source]);
    while let Some(vertex) = queue.pop_front() {
        for target in case.targets(vertex) {
            if depth[target].is_infinite() {
                depth[target] = depth[vertex] + 1.0;
                queue.push_back(target);
            }
        }
    }
    case.expect(depth, 0.0)
}

pub fn sssp(case: &Case) -> Result<(), Mismatch> {
    let source = case.arguments["source"] as usize;
    let mut distance = vec![f64::INFINITY; case.edges.len()];
    distance[source] = 0.0;
    // Floats that are not negative order as their bits do.
    let mut heap = BinaryHeap::from([Reverse((0, source))]);
    while let Some(Reverse((bits, vertex))) = heap.pop() {
        if f64::from_bits(bits) > distance[vertex] {
            continue;
        }
        for &(target, weight) in &case.edges[vertex] {
            let through = distance[vertex] + weight;
            if through < distance[target as usize] {
                distance[target as usize] = through;
                heap.push(Reverse((through.to_bits(), target as usize)));
            }
        }
    }
    case.expect(distance, ROUNDING)
}
