//! Checks components, communities and clustering straight from their definitions.

use super::{Case, Mismatch, ROUNDING};

/// The other end of every arc at each vertex, whatever its direction. Self loops are left out.
fn both_ways(case: &Case) -> Vec<Vec<usize>> {
    let mut neighbors = vec![Vec::new(); case.edges.len()];
    for vertex in 0..neighbors.len() {
        for target in case.targets(vertex).filter(|&target| target != vertex) {
            neighbors[vertex].push(target);
            neighbors[target].push(vertex);
        }
    }
    neighbors
}

pub fn wcc(case: &Case) -> Result<(), Mismatch> {
    let neighbors = both_ways(case);
    let mut component = vec![None; neighbors.len()];
    for least in 0..neighbors.len() {
        let mut stack = vec![least];
        while let Some(vertex) = stack.pop() {
            if component[vertex].is_none() {
                component[vertex] = Some(least as f64);
                stack.extend(neighbors[vertex].iter().filter(|&&next| component[next].is_none()));
            }
        }
    }
    case.expect(component.into_iter().flatten(), 0.0)
}

pub fn cdlp(case: &Case) -> Result<(), Mismatch> {
    let neighbors = both_ways(case);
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
    case.expect(labels.into_iter().map(|label| label as f64), 0.0)
}

pub fn lcc(case: &Case) -> Result<(), Mismatch> {
    let mut neighbor_of = vec![usize::MAX; case.edges.len()];
    let coefficients = both_ways(case).into_iter().enumerate().map(|(vertex, mut neighbors)| {
        neighbors.sort_unstable();
        neighbors.dedup();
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
