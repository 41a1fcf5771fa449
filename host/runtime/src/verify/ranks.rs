//! Verifies PageRank, and the product of a sparse matrix and a vector, from their definitions.

use super::case::{Case, CheckedArc, ROUNDING};
use super::fault::{Verification, require};

/// Checks the ranks after a given number of iterations, or else that they have converged.
pub(crate) fn pagerank(case: &Case) -> Verification {
    if let Some(&iterations) = case.arguments.get("iterations") {
        let mut rank = teleport(case, 1.0);
        for _ in 0..iterations as u32 {
            rank = iterate(case, &rank);
        }
        return case.expect_values(rank, rounding_after(case, iterations));
    }

    // Each iteration changes the ranks less than the one before. So if they have converged, one
    // more must change them by less than the tolerance.
    let next = iterate(case, &case.found);
    let change = |vertex: usize| (next[vertex] - case.found[vertex]).abs();
    let worst = (0..case.vertices()).max_by(|&one, &other| change(one).total_cmp(&change(other)));
    let total: f64 = (0..case.vertices()).map(change).sum();
    require!(
        total <= case.arguments["tolerance"] + ROUNDING,
        "another iteration changes the ranks by {total}, and that of vertex @ most",
        worst.unwrap_or(0)
    );
    Ok(())
}

/// The relative error that a rank may have after so many `iterations`. On a large graph, each may
/// round it a few times to 32 bits.
fn rounding_after(case: &Case, iterations: f64) -> f64 {
    const LARGE: usize = 1 << 19;
    let narrow = 4.0 * f64::from(f32::EPSILON) * (iterations + 1.0);
    if case.vertices() >= LARGE { narrow } else { ROUNDING }
}

/// Distributes an `amount` of rank: all to the source if there is one, and otherwise evenly.
fn teleport(case: &Case, amount: f64) -> Vec<f64> {
    let vertices = case.vertices();
    match case.vertex_argument("source") {
        Some(source) => (0..vertices).map(|vertex| f64::from(vertex == source) * amount).collect(),
        None => vec![amount / vertices as f64; vertices],
    }
}

/// One iteration of PageRank. The damped share of a vertex's rank follows its edges, and the rest
/// teleports. A *dangling* vertex has no edges that weigh anything, so
/// all of its rank teleports.
fn iterate(case: &Case, rank: &[f64]) -> Vec<f64> {
    let damping = case.arguments["damping"];
    let mut strength = vec![0.0; rank.len()];
    for CheckedArc { from, weight, .. } in case.arcs() {
        strength[from] += case.optional_weight(weight);
    }
    let dangling = (0..rank.len()).filter(|&vertex| strength[vertex] == 0.0);
    let dangling_rank: f64 = dangling.map(|vertex| rank[vertex]).sum();

    let mut next = teleport(case, 1.0 - damping + damping * dangling_rank);
    for CheckedArc { from, to, weight } in case.arcs().filter(|arc| strength[arc.from] > 0.0) {
        next[to] += damping * rank[from] * case.optional_weight(weight) / strength[from];
    }
    next
}

/// Checks the product of the matrix of weights and the user's vector, which is all ones by default.
pub(crate) fn spmv(case: &Case) -> Verification {
    let factor = |vertex: u32| case.vector.as_ref().map_or(1.0, |vector| vector[vertex as usize]);
    for (vertex, (row, &found)) in case.edges.iter().zip(&case.found).enumerate() {
        let terms = row.iter().map(|edge| edge.weight * factor(edge.target));
        let expected: f64 = terms.clone().sum();

        // Terms of both signs cancel, so the error goes by their magnitudes and not by their sum.
        let magnitude: f64 = terms.map(f64::abs).sum();
        let is_close = found == expected || (found - expected).abs() <= ROUNDING * magnitude;
        require!(is_close, "vertex @ has {found}, not {expected}", vertex);
    }
    Ok(())
}
