//! Checks independent sets, matchings, colourings and set covers, of which many are right.

use std::collections::BinaryHeap;

use super::{Case, Verdict, require};

pub fn mis(case: &Case) -> Verdict {
    let (simple, member) = (case.simple(), case.members()?);
    for (vertex, neighbors) in simple.iter().enumerate() {
        if let Some(&other) = neighbors.iter().find(|&&other| member[other]) {
            require!(!member[vertex], "the members @ and @ are neighbours", vertex, other);
        } else {
            require!(member[vertex], "vertex @ could join", vertex);
        }
    }
    case.expect_count("members", member.iter().filter(|&&member| member).count())
}

pub fn matching(case: &Case) -> Verdict {
    let edges = case.found_edges(&case.simple(), 2)?;
    let mut matched = vec![false; case.edges.len()];
    for end in edges.iter().flat_map(|&(one, other)| [one, other]) {
        require!(!std::mem::replace(&mut matched[end], true), "vertex @ is matched twice", end);
    }
    for (from, to, _) in case.arcs() {
        require!(from == to || matched[from] || matched[to], "@ and @ could be matched", from, to);
    }
    case.expect_count("edges", edges.len())
}

pub fn coloring(case: &Case) -> Verdict {
    for (vertex, neighbors) in case.simple().into_iter().enumerate() {
        let color = case.found[vertex];
        require!(
            color <= neighbors.len() as f64,
            "vertex @ has colour {color}, above its degree",
            vertex
        );
        for other in neighbors {
            require!(
                case.found[other] != color,
                "the neighbours @ and @ share a colour",
                vertex,
                other
            );
        }
    }
    let colors = case.found.iter().map(|color| color + 1.0).fold(0.0, f64::max);
    case.expect_summary("colors", colors, 0.0)
}

pub fn set_cover(case: &Case) -> Verdict {
    let (chosen, mut covered) = (case.members()?, vec![false; case.edges.len()]);
    case.arcs()
        .filter(|&(set, ..)| chosen[set])
        .for_each(|(_, element, _)| covered[element] = true);
    for (_, element, _) in case.arcs() {
        require!(covered[element], "no chosen set covers @", element);
    }
    let [sets, elements] =
        [chosen, covered].map(|flags| flags.iter().filter(|&&flag| flag).count());
    // What holds against the smallest cover holds against any.
    let largest = case.edges.iter().map(Vec::len).max().unwrap_or(0).max(1) as f64;
    let factor = (1.0 + case.arguments["epsilon"]).powi(2) * (1.0 + largest.ln());
    let greedy = greedy_cover(case);
    require!(sets as f64 <= factor * greedy as f64, "it takes {sets} sets where {greedy} would do");
    case.expect_count("sets", sets)?;
    case.expect_count("covered", elements)
}

fn greedy_cover(case: &Case) -> usize {
    let mut heap = BinaryHeap::from_iter(case.edges.iter().map(Vec::len).zip(0..));
    let (mut covered, mut sets) = (vec![false; case.edges.len()], 0);
    while let Some((promised @ 1.., set)) = heap.pop() {
        let gain = case.targets(set).filter(|&element| !covered[element]).count();
        if gain == promised {
            case.targets(set).for_each(|element| covered[element] = true);
            sets += 1;
        } else {
            heap.push((gain, set));
        }
    }
    sets
}
