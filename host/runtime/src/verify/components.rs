//! Checks connected, strongly connected and biconnected components by depth-first search.

use std::collections::HashMap;

use super::{Case, Verdict, require};

/// Labels all that each of `roots` reaches in turn with that root, unless it has a label already.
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

fn expect_components(case: &Case, least: &[usize]) -> Verdict {
    case.expect_vertices(least)?;
    case.expect_count("components", (0..least.len()).filter(|&v| least[v] == v).count())
}

pub fn wcc(case: &Case) -> Verdict {
    expect_components(case, &flood(&case.both_ways(), 0..case.edges.len()))
}

/// Kosaraju's algorithm.
pub fn scc(case: &Case) -> Verdict {
    let vertices = case.edges.len();
    let (mut finished, mut seen) = (Vec::new(), vec![false; vertices]);
    for root in 0..vertices {
        let is_new = !std::mem::replace(&mut seen[root], true);
        let mut stack = Vec::from_iter(is_new.then(|| (root, case.targets(root))));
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
    let mut sources = vec![Vec::new(); vertices];
    case.arcs().for_each(|(from, to, _)| sources[to].push(from));
    let (roots, mut least) = (flood(&sources, finished.into_iter().rev()), HashMap::new());
    let labels =
        roots.iter().enumerate().map(|(vertex, root)| *least.entry(root).or_insert(vertex));
    expect_components(case, &Vec::from_iter(labels))
}

/// Hopcroft and Tarjan's algorithm.
pub fn biconnectivity(case: &Case) -> Verdict {
    let simple = case.simple();
    let edges = case.found_edges(&simple, 3)?;
    let missing = simple.iter().map(Vec::len).sum::<usize>() / 2 - edges.len();
    require!(missing == 0, "{missing} edges are missing");

    let (mut depth, mut low) = (vec![0; simple.len()], vec![0; simple.len()]);
    // The component of the tree edge above each vertex, and the vertices that wait for one.
    let (mut component, mut waiting, mut components) = (vec![0; simple.len()], Vec::new(), 0);
    for root in 0..simple.len() {
        let mut stack = Vec::from_iter((depth[root] == 0).then(|| (root, simple[root].iter())));
        depth[root] = depth[root].max(1);
        while let Some(&mut (vertex, ref mut neighbors)) = stack.last_mut() {
            match neighbors.next() {
                Some(&next) if depth[next] > 0 => low[vertex] = low[vertex].min(depth[next]),
                Some(&next) => {
                    (depth[next], low[next]) = (depth[vertex] + 1, depth[vertex]);
                    waiting.push(next);
                    stack.push((next, simple[next].iter()));
                }
                None => {
                    stack.pop();
                    let Some(&(parent, _)) = stack.last() else { continue };
                    low[parent] = low[parent].min(low[vertex]);
                    if low[vertex] >= depth[parent] {
                        components += 1;
                        let first = waiting.iter().rposition(|&v| v == vertex).unwrap_or(0);
                        waiting.drain(first..).for_each(|v| component[v] = components);
                    }
                }
            }
        }
    }

    let (mut label_of, mut component_of) = (HashMap::new(), HashMap::new());
    for (&(one, other), row) in edges.iter().zip(case.found.chunks(3)) {
        let (own, label) = (component[if depth[one] > depth[other] { one } else { other }], row[2]);
        let is_same = *label_of.entry(own).or_insert(label) == label
            && *component_of.entry(label.to_bits()).or_insert(own) == own;
        require!(is_same, "the edge from @ to @ is in the wrong component", one, other);
    }
    case.expect_count("components", components)
}
