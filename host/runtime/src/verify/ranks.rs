//! Checks PageRank by pushing rank along every edge, and products by multiplying.

use super::{Case, ROUNDING, Verdict, require};

pub fn pagerank(case: &Case) -> Verdict {
    if let Some(&iterations) = case.arguments.get("iterations") {
        let rank = (0..iterations as u32).fold(jumps(case, 1.0), |rank, _| iterate(case, &rank));
        return case.expect(rank, ROUNDING);
    }
    // An iteration shrinks the change, so one more must move converged ranks by under the tolerance.
    let (next, vertices) = (iterate(case, &case.found), 0..case.edges.len());
    let change = |vertex: usize| (next[vertex] - case.found[vertex]).abs();
    let worst = vertices.clone().max_by(|&left, &right| change(left).total_cmp(&change(right)));
    let total: f64 = vertices.map(change).sum();
    require!(
        total <= case.arguments["tolerance"] + ROUNDING,
        "another iteration changes the ranks by {total}, and that of vertex @ most",
        worst.unwrap_or(0)
    );
    Ok(())
}

/// Where so much `rank` lands when it jumps.
fn jumps(case: &Case, rank: f64) -> Vec<f64> {
    let vertices = case.edges.len();
    match case.vertex("source") {
        Some(source) => (0..vertices).map(|vertex| f64::from(vertex == source) * rank).collect(),
        None => vec![rank / vertices as f64; vertices],
    }
}

fn iterate(case: &Case, rank: &[f64]) -> Vec<f64> {
    let damping = case.arguments["damping"];
    let dangling = (0..rank.len()).filter(|&vertex| case.edges[vertex].is_empty());
    let dangling: f64 = dangling.map(|vertex| rank[vertex]).sum();
    let mut next = jumps(case, 1.0 - damping + damping * dangling);
    for (from, to, _) in case.arcs() {
        next[to] += damping * rank[from] / case.edges[from].len() as f64;
    }
    next
}

pub fn spmv(case: &Case) -> Verdict {
    let factor = |vertex: u32| case.vector.as_ref().map_or(1.0, |vector| vector[vertex as usize]);
    for (vertex, (row, &found)) in case.edges.iter().zip(&case.found).enumerate() {
        let terms = row.iter().map(|&(target, weight)| weight * factor(target));
        let (expected, size): (f64, f64) = (terms.clone().sum(), terms.map(f64::abs).sum());
        let is_close = found == expected || (found - expected).abs() <= ROUNDING * size;
        require!(is_close, "vertex @ has {found}, not {expected}", vertex);
    }
    Ok(())
}
