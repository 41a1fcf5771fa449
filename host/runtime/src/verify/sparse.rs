//! Checks the distances that decompositions and spanners promise, by breadth-first search.

use super::{Case, Verdict, require};

pub fn ldd(case: &Case) -> Verdict {
    let (simple, beta, cluster) = (case.simple(), case.arguments["beta"], &case.found);
    let radius = (2.0 * (simple.len() as f64 + 1.0).ln() / beta) as usize;
    let mut reached = Vec::from_iter((0..simple.len()).map(|v| cluster[v] == v as f64));
    let mut level = Vec::from_iter((0..simple.len()).filter(|&v| reached[v]));
    let clusters = level.len();
    for _ in 0..radius {
        for vertex in std::mem::take(&mut level) {
            let inside = simple[vertex].iter().filter(|&&next| cluster[next] == cluster[vertex]);
            level.extend(inside.filter(|&&next| !std::mem::replace(&mut reached[next], true)));
        }
    }
    for (vertex, reached) in reached.into_iter().enumerate() {
        require!(
            reached,
            "vertex @ is not within {radius} hops of its centre in its cluster",
            vertex
        );
    }
    let arcs = simple.iter().enumerate().flat_map(|(v, list)| list.iter().map(move |&u| (v, u)));
    let cut = arcs.clone().filter(|&(v, u)| cluster[v] != cluster[u]).count() / 2;
    let edges = arcs.count() / 2 + case.arcs().filter(|(from, to, _)| from == to).count();
    require!(cut as f64 <= 2.0 * beta * edges as f64, "it cuts {cut} of {edges} edges");
    case.expect_count("clusters", clusters)?;
    case.expect_count("cut_edges", cut)
}

/// If no edge is stretched by more than some factor, no path is.
pub fn spanner(case: &Case) -> Verdict {
    let (simple, stretch) = (case.simple(), 2 * case.arguments["k"] as usize - 1);
    let (edges, mut kept) = (case.found_edges(&simple, 2)?, vec![Vec::new(); simple.len()]);
    for &(one, other) in &edges {
        kept[one].push(other);
        kept[other].push(one);
    }
    let mut seen = vec![None; simple.len()];
    for (one, neighbors) in simple.iter().enumerate() {
        for &other in neighbors.iter().filter(|&&other| one < other) {
            let is_near = edges.binary_search(&(one, other)).is_ok()
                || meet(&kept, [one, other], stretch, &mut seen);
            require!(
                is_near,
                "the neighbours @ and @ are more than {stretch} hops apart",
                one,
                other
            );
        }
    }
    case.expect_count("edges", edges.len())
}

/// Searches from both `ends` for so many `hops` in all. `seen` says from which end and towards which.
fn meet(
    graph: &[Vec<usize>],
    ends: [usize; 2],
    hops: usize,
    seen: &mut [Option<[usize; 2]>],
) -> bool {
    let (marks, mut levels) = ([ends, [ends[1], ends[0]]], ends.map(|end| vec![end]));
    (0..2).for_each(|side| seen[ends[side]] = Some(marks[side]));
    for _ in 0..hops {
        let arcs =
            |side: usize| levels[side].iter().map(|&vertex| graph[vertex].len()).sum::<usize>();
        let side = usize::from(arcs(1) < arcs(0));
        for &next in std::mem::take(&mut levels[side]).iter().flat_map(|&vertex| &graph[vertex]) {
            match seen[next].replace(marks[side]) {
                mark if mark == Some(marks[1 - side]) => return true,
                mark if mark == Some(marks[side]) => {}
                _ => levels[side].push(next),
            }
        }
    }
    false
}
