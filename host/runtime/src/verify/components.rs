//! Verifies connected, strongly connected and biconnected components, by depth-first search.
//!
//! The searches keep their own stacks, because a path can be as long as the graph.

use std::collections::HashMap;

use super::case::{Case, CheckedArc, SimpleGraph};
use super::fault::{Verification, require};

/// Checks that each vertex has the least vertex of its weakly connected component.
pub(crate) fn wcc(case: &Case) -> Verification {
    let least = flood(&case.neighbors_both_ways(), 0..case.vertices());
    expect_components(case, &least)
}

/// Checks that each vertex has the least vertex of its strongly connected component.
///
/// Kosaraju's algorithm finds those. It floods the reversed graph, starting from the vertices
/// that a depth-first search of the graph finishes last.
pub(crate) fn scc(case: &Case) -> Verification {
    let finished = postorder(case);
    let mut reversed = vec![Vec::new(); case.vertices()];
    for CheckedArc { from, to, .. } in case.arcs() {
        reversed[to].push(from);
    }
    let roots = flood(&reversed, finished.into_iter().rev());

    // The first vertex to have a root is the least of that root's component.
    let mut least_by_root = HashMap::new();
    let mut least = Vec::with_capacity(roots.len());
    for (vertex, root) in roots.into_iter().enumerate() {
        least.push(*least_by_root.entry(root).or_insert(vertex));
    }
    expect_components(case, &least)
}

/// Checks that every edge has a row, and that two edges have the same label just when they are in
/// the same biconnected component. The labels themselves may be anything.
pub(crate) fn biconnectivity(case: &Case) -> Verification {
    let graph = case.simple_graph();
    let edges = case.found_edges(&graph, 3)?;
    let missing = graph.iter().map(Vec::len).sum::<usize>() / 2 - edges.len();
    require!(missing == 0, "{missing} edges are missing");

    let components = BiconnectedComponents::of(&graph);
    let mut label_by_component = HashMap::new();
    let mut component_by_label = HashMap::new();
    for (&(one, other), row) in edges.iter().zip(case.found.chunks(3)) {
        let component = components.of_edge(one, other);
        let label = row[2];
        let is_one_to_one = *label_by_component.entry(component).or_insert(label) == label
            && *component_by_label.entry(label.to_bits()).or_insert(component) == component;
        require!(is_one_to_one, "the edge from @ to @ is in the wrong component", one, other);
    }
    case.expect_count("components", components.count)
}

/// Requires that each vertex has the `least` of its component, and that those are counted.
fn expect_components(case: &Case, least: &[usize]) -> Verification {
    case.expect_vertices(least)?;
    let components = (0..least.len()).filter(|&vertex| least[vertex] == vertex).count();
    case.expect_count("components", components)
}

/// For each vertex, the first of `roots` that reaches it. Every vertex must be among the roots.
fn flood(neighbors: &[Vec<usize>], roots: impl Iterator<Item = usize>) -> Vec<usize> {
    let mut label = vec![None; neighbors.len()];
    for root in roots {
        let mut stack = vec![root];
        while let Some(vertex) = stack.pop() {
            if label[vertex].is_none() {
                label[vertex] = Some(root);
                stack.extend(neighbors[vertex].iter().filter(|&&next| label[next].is_none()));
            }
        }
    }
    label.into_iter().flatten().collect()
}

/// The vertices in the order in which a depth-first search finishes them.
fn postorder(case: &Case) -> Vec<usize> {
    let mut finished = Vec::new();
    let mut seen = vec![false; case.vertices()];
    for root in 0..case.vertices() {
        if seen[root] {
            continue;
        }
        seen[root] = true;

        let mut stack = vec![(root, case.targets(root))];
        while let Some((vertex, targets)) = stack.last_mut() {
            if let Some(next) = targets.find(|&next| !seen[next]) {
                seen[next] = true;
                stack.push((next, case.targets(next)));
            } else {
                finished.push(*vertex);
                stack.pop();
            }
        }
    }
    finished
}

/// The biconnected components of a graph, in terms of a depth-first forest.
struct BiconnectedComponents {
    /// The depth of each vertex in the forest, where a root has 1.
    depth: Vec<usize>,
    /// For each vertex, the component of the edge to its parent.
    above: Vec<usize>,
    count: usize,
}

impl BiconnectedComponents {
    /// Finds the components by Hopcroft and Tarjan's algorithm.
    ///
    /// A vertex's *low point* is the least depth that one edge from its subtree reaches. If that
    /// is not above its parent, then the parent cuts the subtree off, and a component is complete.
    fn of(graph: &SimpleGraph) -> Self {
        const UNSEEN: usize = 0;
        let mut depth = vec![UNSEEN; graph.len()];
        let mut low_point = vec![0; graph.len()];
        let mut above = vec![0; graph.len()];
        let mut count = 0;
        // The vertices whose edge to their parent has no component yet, in the order of the search.
        let mut unassigned = Vec::new();

        for root in 0..graph.len() {
            if depth[root] != UNSEEN {
                continue;
            }
            depth[root] = 1;

            let mut stack = vec![(root, graph[root].iter())];
            while let Some((vertex, neighbors)) = stack.last_mut() {
                let vertex = *vertex;
                if let Some(&next) = neighbors.next() {
                    if depth[next] == UNSEEN {
                        depth[next] = depth[vertex] + 1;
                        low_point[next] = depth[vertex];
                        unassigned.push(next);
                        stack.push((next, graph[next].iter()));
                    } else {
                        low_point[vertex] = low_point[vertex].min(depth[next]);
                    }
                    continue;
                }

                stack.pop();
                let Some(&(parent, _)) = stack.last() else { break };
                low_point[parent] = low_point[parent].min(low_point[vertex]);
                if low_point[vertex] >= depth[parent] {
                    count += 1;
                    let first = unassigned.iter().rposition(|&other| other == vertex).unwrap_or(0);
                    for member in unassigned.drain(first..) {
                        above[member] = count;
                    }
                }
            }
        }
        Self { depth, above, count }
    }

    /// The component of an edge, which is that of the forest's edge above its deeper end.
    fn of_edge(&self, one: usize, other: usize) -> usize {
        let deeper = if self.depth[one] > self.depth[other] { one } else { other };
        self.above[deeper]
    }
}
