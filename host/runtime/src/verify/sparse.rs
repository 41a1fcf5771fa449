//! Verifies the distances that decompositions and spanners promise, by breadth-first search.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};
use std::mem;

use super::case::Case;
use super::fault::{Verification, require};
use super::seeded::draw;

/// Checks a low-diameter decomposition, in which each vertex has the centre of its cluster.
///
/// Each vertex must be within 2 ln(n + 1) / β hops of its centre, on a path inside its cluster. At
/// most 2β of the edges may join different clusters.
pub(crate) fn ldd(case: &Case) -> Verification {
    let graph = case.simple_graph();
    let vertices = graph.len();
    let beta = case.arguments["beta"];
    let center = &case.found;
    let radius = (2.0 * (vertices as f64 + 1.0).ln() / beta) as usize;

    // One search starts from all centres at once, and never leaves a cluster.
    let mut reached = Vec::from_iter((0..vertices).map(|vertex| center[vertex] == vertex as f64));
    let mut frontier = Vec::from_iter((0..vertices).filter(|&vertex| reached[vertex]));
    let clusters = frontier.len();
    for _ in 0..radius {
        for vertex in mem::take(&mut frontier) {
            for &next in &graph[vertex] {
                if center[next] == center[vertex] && !reached[next] {
                    reached[next] = true;
                    frontier.push(next);
                }
            }
        }
    }
    for (vertex, reached) in reached.into_iter().enumerate() {
        require!(
            reached,
            "vertex @ is not within {radius} hops of its centre in its cluster",
            vertex
        );
    }

    let mut arcs = 0;
    let mut cut_arcs = 0;
    for (vertex, neighbors) in graph.iter().enumerate() {
        arcs += neighbors.len();
        cut_arcs += neighbors.iter().filter(|&&other| center[vertex] != center[other]).count();
    }
    let cut = cut_arcs / 2;
    let self_loops = case.arcs().filter(|arc| arc.from == arc.to).count();
    let edges = arcs / 2 + self_loops;
    require!(cut as f64 <= 2.0 * beta * edges as f64, "it cuts {cut} of {edges} edges");

    case.expect_count("clusters", clusters)?;
    case.expect_count("cut_edges", cut)
}

/// Checks that the rows are edges of the graph which stretch no distance by more than 2k - 1, and
/// that they are no more than the seed calls for.
///
/// It is enough to check neighbours: if no edge is stretched by more than that, no path is.
pub(crate) fn spanner(case: &Case) -> Verification {
    let graph = case.simple_graph();
    let stretch = 2 * case.arguments["k"] as usize - 1;
    let edges = case.found_edges(&graph, 2)?;

    let mut spanner = vec![Vec::new(); graph.len()];
    for &(one, other) in &edges {
        spanner[one].push(other);
        spanner[other].push(one);
    }

    let mut marks = vec![None; graph.len()];
    for (one, neighbors) in graph.iter().enumerate() {
        for &other in neighbors.iter().filter(|&&other| one < other) {
            let is_near = edges.binary_search(&(one, other)).is_ok()
                || are_within(&spanner, one, other, stretch, &mut marks);
            require!(
                is_near,
                "the neighbours @ and @ are more than {stretch} hops apart",
                one,
                other
            );
        }
    }

    // A logarithm that rounds the other way could move a few vertices to another cluster.
    let needed = spanner_size(&graph, case.arguments["k"], case.arguments["seed"]);
    let kept = edges.len();
    require!(kept <= needed + needed / 100, "it keeps {kept} edges, where {needed} would do");
    case.expect_count("edges", kept)
}

/// The edges that the method of Miller, Peng, Vladu and Xu keeps, by Dijkstra's algorithm.
///
/// Each vertex starts a search at a random time, and belongs to the one that arrives first. It keeps
/// an edge to each cluster that reached a neighbour earlier than that.
fn spanner_size(graph: &[Vec<usize>], k: f64, seed: f64) -> usize {
    const TICKS_PER_HOP: f64 = 65536.0;
    let beta = (graph.len().max(2) as f64).ln() / k;
    let start_of = |vertex: usize| {
        let uniform = (draw(seed, &[vertex as u64]) >> 11) as f64 / (1u64 << 53) as f64;
        let head_start = -(1.0 - uniform).ln() / beta;
        ((k.next_down() - head_start).max(0.0) * TICKS_PER_HOP) as u64
    };

    // An arrival is a time and then a centre, so the lesser centre wins a tie.
    let mut arrivals = Vec::from_iter((0..graph.len()).map(|vertex| (start_of(vertex), vertex)));
    let mut queue = BinaryHeap::from_iter(arrivals.iter().copied().zip(0..).map(Reverse));
    while let Some(Reverse((arrival, vertex))) = queue.pop() {
        if arrival != arrivals[vertex] {
            continue;
        }
        let offer = (arrival.0 + TICKS_PER_HOP as u64, arrival.1);
        for &next in &graph[vertex] {
            if offer < arrivals[next] {
                arrivals[next] = offer;
                queue.push(Reverse((offer, next)));
            }
        }
    }

    let kept_by = |(neighbors, own): (&Vec<usize>, &(u64, usize))| {
        let earlier = neighbors.iter().map(|&other| arrivals[other]).filter(|other| other < own);
        BTreeSet::from_iter(earlier.map(|(_, center)| center)).len()
    };
    graph.iter().zip(&arrivals).map(kept_by).sum()
}

/// Says which search has reached a vertex. No two searches have the same mark, so old marks need
/// not be cleared.
#[derive(Clone, Copy, PartialEq)]
struct SearchMark {
    from: usize,
    towards: usize,
}

/// Whether a path of at most so many `hops` joins two different vertices.
///
/// It searches from both, and each hop extends the side whose frontier has fewer arcs.
fn are_within(
    graph: &[Vec<usize>],
    one: usize,
    other: usize,
    hops: usize,
    marks: &mut [Option<SearchMark>],
) -> bool {
    let sides =
        [SearchMark { from: one, towards: other }, SearchMark { from: other, towards: one }];
    let mut frontiers = [vec![one], vec![other]];
    for side in sides {
        marks[side.from] = Some(side);
    }

    let arcs = |frontier: &[usize]| frontier.iter().map(|&at| graph[at].len()).sum::<usize>();
    for _ in 0..hops {
        let side = if arcs(&frontiers[1]) < arcs(&frontiers[0]) { 1 } else { 0 };
        for vertex in mem::take(&mut frontiers[side]) {
            for &next in &graph[vertex] {
                let old_mark = marks[next].replace(sides[side]);
                if old_mark == Some(sides[1 - side]) {
                    return true;
                }
                if old_mark != Some(sides[side]) {
                    frontiers[side].push(next);
                }
            }
        }
    }
    false
}
