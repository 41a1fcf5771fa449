//! Checks distances with a queue, by Dijkstra's algorithm and by Bellman and Ford's.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use super::{Case, ROUNDING, Verdict, agrees, require};

pub fn bfs(case: &Case) -> Verdict {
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

pub fn sssp(case: &Case) -> Verdict {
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

pub fn bellman_ford(case: &Case) -> Verdict {
    let vertices = case.edges.len();
    let mut distance = vec![f64::INFINITY; vertices];
    distance[case.arguments["source"] as usize] = 0.0;
    // What still improves after a pass for each vertex is behind a negative cycle.
    for pass in 0.. {
        let mut improved = false;
        for (from, to, weight) in case.arcs() {
            if distance[from] + weight < distance[to] {
                distance[to] =
                    if pass < vertices { distance[from] + weight } else { f64::NEG_INFINITY };
                improved = true;
            }
        }
        if !improved {
            break;
        }
    }
    // Weights of both signs cancel, so the error goes by their size and not by the result's.
    let error = ROUNDING * case.arcs().map(|(.., weight)| weight.abs()).fold(0.0, f64::max);
    for (vertex, (&found, expected)) in case.found.iter().zip(distance).enumerate() {
        let is_close = agrees(found, expected, ROUNDING) || (found - expected).abs() <= error;
        require!(is_close, "vertex @ has {found}, not {expected}", vertex);
    }
    Ok(())
}

/// Adds the edges from the heaviest down, and floods from the source over those so far.
pub fn widest_path(case: &Case) -> Verdict {
    let mut arcs = Vec::from_iter(case.arcs());
    arcs.sort_by(|one, other| other.2.total_cmp(&one.2));
    let mut width = vec![f64::NEG_INFINITY; case.edges.len()];
    width[case.arguments["source"] as usize] = f64::INFINITY;
    let mut added = vec![Vec::new(); width.len()];
    for (from, to, weight) in arcs {
        added[from].push(to);
        let mut stack = Vec::from_iter((width[from] >= weight).then_some(to));
        while let Some(vertex) = stack.pop() {
            if width[vertex] < weight {
                width[vertex] = weight;
                stack.extend(&added[vertex]);
            }
        }
    }
    case.expect(width, 0.0)
}
