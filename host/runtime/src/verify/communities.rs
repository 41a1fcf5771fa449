//! Checks communities and clustering straight from their definitions.

use super::{Case, ROUNDING, Verdict};

pub fn cdlp(case: &Case) -> Verdict {
    let neighbors = case.both_ways();
    let mut labels: Vec<usize> = (0..neighbors.len()).collect();
    for _ in 0..case.arguments["iterations"] as u32 {
        let elect = |(vertex, neighbors): (usize, &Vec<usize>)| {
            let mut votes: Vec<usize> =
                neighbors.iter().map(|&neighbor| labels[neighbor]).collect();
            votes.sort_unstable();
            // Of equal maxima `max_by_key` takes the last, so the least label goes last.
            let winners = votes.chunk_by(usize::eq).rev().max_by_key(|equal| equal.len());
            winners.map_or(labels[vertex], |equal| equal[0])
        };
        let next: Vec<usize> = neighbors.iter().enumerate().map(elect).collect();
        if std::mem::replace(&mut labels, next) == labels {
            break;
        }
    }
    case.expect_vertices(&labels)
}

pub fn lcc(case: &Case) -> Verdict {
    let mut neighbor_of = vec![usize::MAX; case.edges.len()];
    let coefficients = case.simple().into_iter().enumerate().map(|(vertex, neighbors)| {
        neighbors.iter().for_each(|&neighbor| neighbor_of[neighbor] = vertex);
        let arcs_from = |&from: &usize| {
            case.targets(from).filter(|&to| to != from && neighbor_of[to] == vertex).count()
        };
        let arcs: usize = neighbors.iter().map(arcs_from).sum();
        let count = neighbors.len() as f64;
        if count < 2.0 { 0.0 } else { arcs as f64 / (count * (count - 1.0)) }
    });
    case.expect(coefficients, ROUNDING)
}
