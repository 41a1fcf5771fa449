//! Verifies betweenness centrality, by Brandes' algorithm.
//!
//! A search from a source counts the shortest paths σ(v) to each vertex v. The source's
//! *dependency* δ(v) on v then follows from those on the vertices w one hop further out:
//!
//! ```text
//! δ(v) = Σ σ(v) / σ(w) · (1 + δ(w))
//! ```
//!
//! A vertex's centrality is the sum of all sources' dependencies on it. The counts of paths can
//! overflow even a float, so they are kept as logarithms.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::case::Case;
use super::fault::Verification;
use super::seeded;

/// The relative tolerance. Logarithms of large counts keep fewer digits than the counts would.
const TOLERANCE: f64 = 1e-7;

/// The vertices that searches start from.
struct WeightedSources {
    vertices: Vec<usize>,
    /// What the dependencies of each count for.
    scale: f64,
}

/// Checks the centrality of each vertex, and the number of sources that it was summed over.
pub(crate) fn betweenness(case: &Case) -> Verification {
    let sources = match case.vertex_argument("source") {
        Some(source) => WeightedSources { vertices: vec![source], scale: 1.0 },
        None => sample_sources(case),
    };

    let mut centrality = vec![0.0; case.vertices()];
    for &source in &sources.vertices {
        add_dependencies(case, source, sources.scale, &mut centrality);
    }

    case.expect_values(centrality, TOLERANCE)?;
    case.expect_count("sources", sources.vertices.len())
}

/// The sample that the seed stands for, or all vertices if the user asked for no sample.
fn sample_sources(case: &Case) -> WeightedSources {
    let mut vertices = Vec::from_iter(0..case.vertices());
    vertices.sort_by_cached_key(|&vertex| seeded::draw(case.arguments["seed"], &[vertex as u64]));
    if let Some(&samples) = case.arguments.get("samples") {
        vertices.truncate(samples as usize);
    }

    // An undirected path is found from both of its ends.
    let times_found = if case.directed { 1.0 } else { 2.0 };
    let scale = case.vertices() as f64 / vertices.len() as f64 / times_found;
    WeightedSources { vertices, scale }
}

/// Adds `scale` times the dependency of `source` on each other vertex to its `centrality`.
fn add_dependencies(case: &Case, source: usize, scale: f64, centrality: &mut [f64]) {
    let mut distance = vec![f64::INFINITY; case.vertices()];
    distance[source] = 0.0;

    // Dijkstra's algorithm. The bits of floats that are not negative are in the order of their values.
    let mut by_distance = Vec::new();
    let mut queue = BinaryHeap::from([Reverse((0, source))]);
    while let Some(Reverse((bits, vertex))) = queue.pop() {
        if f64::from_bits(bits) > distance[vertex] {
            continue;
        }
        by_distance.push(vertex);
        for edge in &case.edges[vertex] {
            let through = distance[vertex] + case.optional_weight(edge.weight);
            if through < distance[edge.target as usize] {
                distance[edge.target as usize] = through;
                queue.push(Reverse((through.to_bits(), edge.target as usize)));
            }
        }
    }

    let distance = &distance;
    let further = |vertex: usize| {
        case.edges[vertex].iter().filter_map(move |edge| {
            let target = edge.target as usize;
            let through = distance[vertex] + case.optional_weight(edge.weight);
            (target != vertex && through == distance[target]).then_some(target)
        })
    };
    let mut log_paths = vec![f64::NEG_INFINITY; case.vertices()];
    log_paths[source] = 0.0;
    for &vertex in &by_distance {
        for target in further(vertex) {
            log_paths[target] = log_of_sum(log_paths[target], log_paths[vertex]);
        }
    }

    let mut dependency = vec![0.0; case.vertices()];
    for &vertex in by_distance[1..].iter().rev() {
        let share = |target: usize| {
            (log_paths[vertex] - log_paths[target]).exp() * (1.0 + dependency[target])
        };
        dependency[vertex] = further(vertex).map(share).sum();
        centrality[vertex] += scale * dependency[vertex];
    }
}

/// The logarithm of a sum, from the logarithms of its two terms.
fn log_of_sum(one: f64, other: f64) -> f64 {
    one.max(other) + (-(one - other).abs()).exp().ln_1p()
}
