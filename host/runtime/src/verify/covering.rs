//! Verifies independent sets, matchings, colourings and set covers.
//!
//! Each of these problems has many right answers, so the verifiers test their properties.

use std::collections::BinaryHeap;

use super::case::{Case, CheckedArc};
use super::fault::{Verification, require};

/// Checks a maximal independent set: a vertex is a member just when none of its neighbours is.
pub(crate) fn mis(case: &Case) -> Verification {
    let graph = case.simple_graph();
    let is_member = case.found_members()?;
    for (vertex, neighbors) in graph.iter().enumerate() {
        if let Some(&other) = neighbors.iter().find(|&&other| is_member[other]) {
            require!(!is_member[vertex], "the members @ and @ are neighbours", vertex, other);
        } else {
            require!(is_member[vertex], "vertex @ could join", vertex);
        }
    }
    case.expect_count("members", count_true(&is_member))
}

/// Checks a maximal matching: no two of its edges share an end, and no edge could be added.
pub(crate) fn matching(case: &Case) -> Verification {
    let edges = case.found_edges(&case.simple_graph(), 2)?;

    let mut matched = vec![false; case.vertices()];
    for &(one, other) in &edges {
        for end in [one, other] {
            require!(!matched[end], "vertex @ is matched twice", end);
            matched[end] = true;
        }
    }
    for CheckedArc { from, to, .. } in case.arcs() {
        require!(from == to || matched[from] || matched[to], "@ and @ could be matched", from, to);
    }
    case.expect_count("edges", edges.len())
}

/// Checks that neighbours have different colours, and that no vertex's colour exceeds its degree.
/// Every greedy colouring keeps to that bound.
pub(crate) fn coloring(case: &Case) -> Verification {
    for (vertex, neighbors) in case.simple_graph().into_iter().enumerate() {
        let color = case.found[vertex];
        let degree = neighbors.len() as f64;
        require!(color <= degree, "vertex @ has colour {color}, above its degree", vertex);
        for other in neighbors {
            let differs = case.found[other] != color;
            require!(differs, "the neighbours @ and @ share a colour", vertex, other);
        }
    }

    let colors = case.found.iter().map(|color| color + 1.0).fold(0.0, f64::max);
    case.expect_summary("colors", colors, 0.0)
}

/// Checks that the chosen sets cover every element, and that they are not too many.
///
/// Each vertex is the set of its targets. If the largest set has d elements, the plugin promises
/// at most (1 + ε)² (1 + ln d) times as many sets as the smallest cover has. That cover is too
/// hard to find, but the promise must hold against the greedy cover too, which is no smaller.
pub(crate) fn set_cover(case: &Case) -> Verification {
    let chosen = case.found_members()?;
    let mut covered = vec![false; case.vertices()];
    for arc in case.arcs().filter(|arc| chosen[arc.from]) {
        covered[arc.to] = true;
    }
    for arc in case.arcs() {
        require!(covered[arc.to], "no chosen set covers @", arc.to);
    }

    let sets = count_true(&chosen);
    let largest = case.edges.iter().map(Vec::len).max().unwrap_or(0).max(1) as f64;
    let factor = (1.0 + case.arguments["epsilon"]).powi(2) * (1.0 + largest.ln());
    let greedy = greedy_cover_size(case);
    require!(sets as f64 <= factor * greedy as f64, "it takes {sets} sets where {greedy} would do");

    case.expect_count("sets", sets)?;
    case.expect_count("covered", count_true(&covered))
}

/// The number of sets in the cover that always takes the set with the most uncovered elements.
///
/// A set's gain only falls. So the heap may hold outdated gains, and a set whose gain is still
/// right when it comes to the top is the best.
fn greedy_cover_size(case: &Case) -> usize {
    let mut heap = BinaryHeap::from_iter(case.edges.iter().map(Vec::len).zip(0..));
    let mut covered = vec![false; case.vertices()];
    let mut sets = 0;
    while let Some((old_gain, set)) = heap.pop()
        && old_gain > 0
    {
        let gain = case.targets(set).filter(|&element| !covered[element]).count();
        if gain == old_gain {
            for element in case.targets(set) {
                covered[element] = true;
            }
            sets += 1;
        } else {
            heap.push((gain, set));
        }
    }
    sets
}

fn count_true(flags: &[bool]) -> usize {
    flags.iter().filter(|&&flag| flag).count()
}
