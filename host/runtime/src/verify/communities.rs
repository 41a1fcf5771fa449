//! Verifies communities and clustering coefficients, straight from their definitions.

use super::case::{Case, ROUNDING};
use super::fault::Verification;

/// Checks the communities that label propagation finds.
///
/// Each vertex starts as its own label. In each iteration, all vertices at once take the label
/// that is most common among their neighbours. A neighbour in both directions counts twice.
pub(crate) fn cdlp(case: &Case) -> Verification {
    let neighbors = case.neighbors_both_ways();
    let mut labels: Vec<usize> = (0..case.vertices()).collect();
    for _ in 0..case.arguments["iterations"] as u32 {
        let next: Vec<usize> = (0..case.vertices())
            .map(|vertex| most_common_label(&neighbors[vertex], &labels).unwrap_or(labels[vertex]))
            .collect();
        if next == labels {
            break;
        }
        labels = next;
    }
    case.expect_vertices(&labels)
}

/// The least of the labels that most `voters` have, or none if there are no voters.
fn most_common_label(voters: &[usize], labels: &[usize]) -> Option<usize> {
    let mut votes: Vec<usize> = voters.iter().map(|&voter| labels[voter]).collect();
    votes.sort_unstable();
    // Of equal maxima `max_by_key` takes the last, so the least label goes last.
    let winners = votes.chunk_by(usize::eq).rev().max_by_key(|equal| equal.len())?;
    Some(winners[0])
}

/// Checks the local clustering coefficient of each vertex: the share of the possible arcs among
/// its neighbours that exist.
pub(crate) fn lcc(case: &Case) -> Verification {
    // The last vertex that had this one as a neighbour.
    let mut marked_by = vec![usize::MAX; case.vertices()];
    let coefficients = case.simple_graph().into_iter().enumerate().map(|(vertex, neighbors)| {
        for &neighbor in &neighbors {
            marked_by[neighbor] = vertex;
        }
        let mut arcs = 0;
        for &from in &neighbors {
            arcs += case.targets(from).filter(|&to| to != from && marked_by[to] == vertex).count();
        }

        let degree = neighbors.len() as f64;
        if degree < 2.0 { 0.0 } else { arcs as f64 / (degree * (degree - 1.0)) }
    });
    case.expect_values(coefficients, ROUNDING)
}
