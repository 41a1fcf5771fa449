//! Verifies the best paths from one source, by finding them with the textbook algorithms.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use super::case::{Case, CheckedArc, OutEdge, ROUNDING, agrees};
use super::fault::{Verification, require};

/// Checks the number of hops to each vertex, by a breadth-first search with a queue.
pub(crate) fn bfs(case: &Case) -> Verification {
    let source = case.arguments["source"] as usize;
    let mut depth = vec![f64::INFINITY; case.vertices()];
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
    case.expect_values(depth, 0.0)
}

/// Checks the distance to each vertex, by Dijkstra's algorithm.
pub(crate) fn sssp(case: &Case) -> Verification {
    let source = case.arguments["source"] as usize;
    let mut distance = vec![f64::INFINITY; case.vertices()];
    distance[source] = 0.0;

    // The heap holds the bits of distances. Floats that are not negative order as their bits do.
    let mut heap = BinaryHeap::from([Reverse((0, source))]);
    while let Some(Reverse((bits, vertex))) = heap.pop() {
        let is_outdated = f64::from_bits(bits) > distance[vertex];
        if is_outdated {
            continue;
        }
        for &OutEdge { target, weight } in &case.edges[vertex] {
            let target = target as usize;
            let through = distance[vertex] + weight;
            if through < distance[target] {
                distance[target] = through;
                heap.push(Reverse((through.to_bits(), target)));
            }
        }
    }
    case.expect_values(distance, ROUNDING)
}

/// Checks the distance to each vertex where weights may be negative, by Bellman and Ford's
/// algorithm. A vertex behind a negative cycle must be at minus infinity.
pub(crate) fn bellman_ford(case: &Case) -> Verification {
    let source = case.arguments["source"] as usize;
    let mut distance = vec![f64::INFINITY; case.vertices()];
    distance[source] = 0.0;

    // What still improves after a pass for each vertex is behind a negative cycle.
    for pass in 0.. {
        let mut improved = false;
        for CheckedArc { from, to, weight } in case.arcs() {
            let through = distance[from] + weight;
            if through < distance[to] {
                distance[to] = if pass < case.vertices() { through } else { f64::NEG_INFINITY };
                improved = true;
            }
        }
        if !improved {
            break;
        }
    }

    // Weights of both signs cancel, so the error goes by their magnitude and not by the result's.
    let max_error = ROUNDING * case.arcs().map(|arc| arc.weight.abs()).fold(0.0, f64::max);
    for (vertex, (&found, expected)) in case.found.iter().zip(distance).enumerate() {
        let is_close = agrees(found, expected, ROUNDING) || (found - expected).abs() <= max_error;
        require!(is_close, "vertex @ has {found}, not {expected}", vertex);
    }
    Ok(())
}

/// Checks the width of the widest path to each vertex. A path is as wide as its lightest edge.
///
/// It adds the arcs from the heaviest down. A vertex's width is the weight of the arc that first
/// makes it reachable from the source.
pub(crate) fn widest_path(case: &Case) -> Verification {
    let mut arcs = Vec::from_iter(case.arcs());
    arcs.sort_by(|one, other| other.weight.total_cmp(&one.weight));

    let source = case.arguments["source"] as usize;
    let mut width = vec![f64::NEG_INFINITY; case.vertices()];
    width[source] = f64::INFINITY;

    let mut added = vec![Vec::new(); case.vertices()];
    for CheckedArc { from, to, weight } in arcs {
        added[from].push(to);
        if width[from] >= weight {
            let mut stack = vec![to];
            while let Some(vertex) = stack.pop() {
                if width[vertex] < weight {
                    width[vertex] = weight;
                    stack.extend(&added[vertex]);
                }
            }
        }
    }
    case.expect_values(width, 0.0)
}
