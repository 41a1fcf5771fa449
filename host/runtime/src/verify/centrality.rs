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

use super::case::Case;
use super::fault::Verification;
use super::seeded;

/// The relative tolerance. Logarithms of large counts keep fewer digits than the counts would.
const TOLERANCE: f64 = 1e-7;

const UNREACHED: usize = usize::MAX;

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
    let mut depth = vec![UNREACHED; case.vertices()];
    let mut log_paths = vec![f64::NEG_INFINITY; case.vertices()];
    depth[source] = 0;
    log_paths[source] = 0.0;

    // The queue keeps its vertices, so that the second pass can go back through them.
    let mut queue = vec![source];
    let mut head = 0;
    while let Some(&vertex) = queue.get(head) {
        head += 1;
        for target in case.targets(vertex) {
            if depth[target] == UNREACHED {
                depth[target] = depth[vertex] + 1;
                queue.push(target);
            }
            if depth[target] == depth[vertex] + 1 {
                log_paths[target] = log_of_sum(log_paths[target], log_paths[vertex]);
            }
        }
    }

    let mut dependency = vec![0.0; case.vertices()];
    for &vertex in queue[1..].iter().rev() {
        let further = case.targets(vertex).filter(|&target| depth[target] == depth[vertex] + 1);
        let share = |target: usize| {
            (log_paths[vertex] - log_paths[target]).exp() * (1.0 + dependency[target])
        };
        dependency[vertex] = further.map(share).sum();
        centrality[vertex] += scale * dependency[vertex];
    }
}

/// The logarithm of a sum, from the logarithms of its two terms.
fn log_of_sum(one: f64, other: f64) -> f64 {
    one.max(other) + (-(one - other).abs()).exp().ln_1p()
}
