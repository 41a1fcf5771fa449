//! Verifies core numbers and dense subgraphs, by removing one vertex of least degree at a time.
//!
//! The *k-core* is the largest subgraph in which every vertex has at least k neighbours. A
//! vertex's *core number* is the largest k whose core has it.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::case::{Case, ROUNDING, SimpleGraph};
use super::fault::{Verification, require};

/// Checks the core number of each vertex, and the largest of them.
pub(crate) fn kcore(case: &Case) -> Verification {
    let cores = core_numbers(&case.simple_graph());
    case.expect_values(cores.iter().map(|&core| core as f64), 0.0)?;
    case.expect_count("max_core", cores.into_iter().max().unwrap_or(0))
}

/// Checks that the members are as dense as peeling promises, and that the summary describes them.
///
/// Density is edges per vertex, and no subgraph's exceeds the largest core number. Peeling comes
/// within a factor of 2(1 + ε) of that number.
pub(crate) fn densest_subgraph(case: &Case) -> Verification {
    let graph = case.simple_graph();
    let is_member = case.found_members()?;

    let mut members = 0;
    let mut arcs = 0;
    for vertex in (0..is_member.len()).filter(|&vertex| is_member[vertex]) {
        members += 1;
        arcs += graph[vertex].iter().filter(|&&neighbor| is_member[neighbor]).count();
    }
    let edges = arcs / 2;
    let density = edges as f64 / usize::max(members, 1) as f64;

    let max_core = core_numbers(&graph).into_iter().max().unwrap_or(0);
    let promised = max_core as f64 / (2.0 * (1.0 + case.arguments["epsilon"]));
    require!(density >= promised, "the density is {density}, but peeling reaches {promised}");

    case.expect_summary("density", density, ROUNDING)?;
    case.expect_count("members", members)?;
    case.expect_count("edges", edges)
}

/// A vertex's degree falls as its neighbours are removed, but never below the current core number.
/// So it is the vertex's own core number when its turn comes.
fn core_numbers(graph: &SimpleGraph) -> Vec<usize> {
    let mut degree: Vec<usize> = graph.iter().map(Vec::len).collect();
    let mut heap: BinaryHeap<Reverse<(usize, usize)>> =
        degree.iter().copied().zip(0..).map(Reverse).collect();

    while let Some(Reverse((core, vertex))) = heap.pop() {
        let is_outdated = core != degree[vertex];
        if is_outdated {
            continue;
        }
        for &neighbor in &graph[vertex] {
            if degree[neighbor] > core {
                degree[neighbor] -= 1;
                heap.push(Reverse((degree[neighbor], neighbor)));
            }
        }
    }
    degree
}
