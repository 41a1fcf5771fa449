//! Verifies the numbers of triangles, stars and paths at each vertex, and in the whole graph.

use super::case::{Case, ROUNDING, SimpleGraph};
use super::fault::Verification;

/// Checks the triangles at each vertex and their total, by listing them all.
///
/// The vertices are ordered by degree, and each triangle is found once, from its first corner. A
/// hub comes late in that order, so it has few later neighbours to go through.
pub(crate) fn triangles(case: &Case) -> Verification {
    let graph = case.simple_graph();
    let order = |vertex: usize| (graph[vertex].len(), vertex);
    let later_neighbors = |vertex: usize| -> Vec<usize> {
        graph[vertex].iter().copied().filter(|&other| order(other) > order(vertex)).collect()
    };
    let later: Vec<_> = (0..graph.len()).map(later_neighbors).collect();

    let mut counts = vec![0usize; graph.len()];
    // The last vertex that had this one among its later neighbours.
    let mut marked_by = vec![usize::MAX; graph.len()];
    for first in 0..graph.len() {
        for &other in &later[first] {
            marked_by[other] = first;
        }
        for &second in &later[first] {
            for &third in later[second].iter().filter(|&&third| marked_by[third] == first) {
                counts[first] += 1;
                counts[second] += 1;
                counts[third] += 1;
            }
        }
    }

    case.expect_values(counts.iter().map(|&count| count as f64), 0.0)?;
    case.expect_count("triangles", counts.iter().sum::<usize>() / 3)
}

/// Checks the stars of k edges around each vertex, and their total. A vertex of degree d has
/// "d choose k" of them.
pub(crate) fn k_stars(case: &Case) -> Verification {
    let graph = case.simple_graph();
    let k = case.arguments["k"] as usize;
    let max_degree = graph.iter().map(Vec::len).max().unwrap_or(0);

    // In Pascal's triangle, an entry is the sum of those above it in the column before.
    let mut choose_k = vec![1.0; max_degree + 1];
    for _ in 0..k {
        let mut sum_above = 0.0;
        for entry in &mut choose_k {
            let before = *entry;
            *entry = sum_above;
            sum_above += before;
        }
    }

    let stars = graph.iter().map(|neighbors| choose_k[neighbors.len()]);
    case.expect_values(stars.clone(), ROUNDING)?;
    case.expect_summary("stars", stars.sum(), ROUNDING)
}

/// Checks the paths of k edges that start at each vertex, and their total. With the parameter
/// `walks`, a path may come back to a vertex.
pub(crate) fn k_paths(case: &Case) -> Verification {
    let graph = case.simple_graph();
    let k = case.arguments["k"] as usize;
    let counts_walks = case.arguments["walks"] == 1.0;

    let counts: Vec<f64> = if counts_walks {
        count_walks(&graph, k)
    } else {
        (0..graph.len()).map(|start| count_extensions(&graph, &mut vec![start], k) as f64).collect()
    };
    case.expect_values(counts.iter().copied(), ROUNDING)?;

    // A path and its reverse count as one, but a walk and its reverse count as two.
    let times_found = if counts_walks { 1.0 } else { 2.0 };
    case.expect_summary("paths", counts.iter().sum::<f64>() / times_found, ROUNDING)
}

/// The number of walks of so many `edges` from each vertex.
fn count_walks(graph: &SimpleGraph, edges: usize) -> Vec<f64> {
    let mut walks = vec![1.0; graph.len()];
    for _ in 0..edges {
        let through = |neighbors: &Vec<usize>| neighbors.iter().map(|&next| walks[next]).sum();
        walks = graph.iter().map(through).collect();
    }
    walks
}

/// The number of ways to add so many `edges` to `path` without coming back to a vertex.
fn count_extensions(graph: &SimpleGraph, path: &mut Vec<usize>, edges: usize) -> usize {
    let neighbors = &graph[path[path.len() - 1]];
    if edges == 1 {
        let on_path = path.iter().filter(|vertex| neighbors.binary_search(vertex).is_ok()).count();
        return neighbors.len() - on_path;
    }

    let mut count = 0;
    for &next in neighbors {
        if !path.contains(&next) {
            path.push(next);
            count += count_extensions(graph, path, edges - 1);
            path.pop();
        }
    }
    count
}
