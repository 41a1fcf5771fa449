//! Checks PageRank by pushing rank along every edge.

use super::{Case, Mismatch, ROUNDING};

pub fn pagerank(case: &Case) -> Result<(), Mismatch> {
    let (vertices, damping) = (case.edges.len(), case.arguments["damping"]);
    let mut rank = vec![1.0 / vertices as f64; vertices];
    if let Some(&iterations) = case.arguments.get("iterations") {
        for _ in 0..iterations as u32 {
            rank = iterate(case, &rank, damping);
        }
        return case.expect(rank, ROUNDING);
    }
    // An iteration shrinks the change, so one more must move converged ranks by under the tolerance.
    let next = iterate(case, &case.found, damping);
    let change = |vertex: usize| (next[vertex] - case.found[vertex]).abs();
    let converged =
        (0..vertices).map(change).sum::<f64>() <= case.arguments["tolerance"] + ROUNDING;
    match (0..vertices).max_by(|&left, &right| change(left).total_cmp(&change(right))) {
        Some(vertex) if !converged => Err(Mismatch { vertex, expected: next[vertex] }),
        _ => Ok(()),
    }
}

fn iterate(case: &Case, rank: &[f64], damping: f64) -> Vec<f64> {
    let dangling: f64 = (0..rank.len())
        .filter(|&vertex| case.edges[vertex].is_empty())
        .map(|vertex| rank[vertex])
        .sum();
    let mut next = vec![(1.0 - damping + damping * dangling) / rank.len() as f64; rank.len()];
    for (vertex, rank) in rank.iter().enumerate() {
        for target in case.targets(vertex) {
            next[target] += damping * rank / case.edges[vertex].len() as f64;
        }
    }
    next
}
