//! Checks core numbers and dense subgraphs, by removing one vertex of least degree at a time.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{Case, ROUNDING, Simple, Verdict, require};

fn core_numbers(simple: &Simple) -> Vec<usize> {
    let mut degree = Vec::from_iter(simple.iter().map(Vec::len));
    let mut heap = BinaryHeap::from_iter(degree.iter().copied().zip(0..).map(Reverse));
    while let Some(Reverse((core, vertex))) = heap.pop() {
        let vertex: usize = vertex;
        if core != degree[vertex] {
            continue;
        }
        for &neighbor in &simple[vertex] {
            if degree[neighbor] > core {
                degree[neighbor] -= 1;
                heap.push(Reverse((degree[neighbor], neighbor)));
            }
        }
    }
    degree
}

pub fn kcore(case: &Case) -> Verdict {
    let cores = core_numbers(&case.simple());
    case.expect(cores.iter().map(|&core| core as f64), 0.0)?;
    case.expect_count("max_core", cores.into_iter().max().unwrap_or(0))
}

/// No subgraph is denser than the largest core number, and peeling keeps its promise against that.
pub fn densest_subgraph(case: &Case) -> Verdict {
    let (simple, member) = (case.simple(), case.members()?);
    let members = (0..member.len()).filter(|&vertex| member[vertex]);
    let arcs = members.clone().flat_map(|vertex| &simple[vertex]).filter(|&&other| member[other]);
    let (edges, members) = (arcs.count() / 2, members.count());
    let density = edges as f64 / members.max(1) as f64;
    let largest = core_numbers(&simple).into_iter().max().unwrap_or(0);
    let least = largest as f64 / (2.0 * (1.0 + case.arguments["epsilon"]));
    require!(density >= least, "the density is {density}, but peeling reaches {least}");
    case.expect_summary("density", density, ROUNDING)?;
    case.expect_count("members", members)?;
    case.expect_count("edges", edges)
}
