//! Verifies spanning forests with a union-find, and the minimum one by Kruskal's algorithm.

use super::case::{Case, CheckedArc, ROUNDING};
use super::fault::{Verification, require};

/// Checks that the rows are edges of the graph that form no cycle and connect each component.
pub(crate) fn spanning_forest(case: &Case) -> Verification {
    let edges = case.found_edges(&case.simple_graph(), 2)?;

    let mut trees = UnionFind::new(case.vertices());
    for &(one, other) in &edges {
        let were_apart = trees.join(one, other);
        require!(were_apart, "the edge from @ to @ closes a cycle", one, other);
    }
    for CheckedArc { from, to, .. } in case.arcs() {
        let were_apart = trees.join(from, to);
        require!(!were_apart, "the neighbours @ and @ are in different trees", from, to);
    }

    case.expect_count("edges", edges.len())?;
    case.expect_count("trees", case.vertices() - edges.len())
}

/// Checks that the rows are exactly the minimum spanning forest, and checks its total weight.
///
/// There is only one such forest, because edges of equal weight are ordered by their ends.
pub(crate) fn mst(case: &Case) -> Verification {
    let edges = kruskal(case);

    let mut rows = case.found.chunks(3);
    for &CheckedArc { from, to, weight } in &edges {
        let is_next = rows.next() == Some(&[from as f64, to as f64, weight]);
        require!(is_next, "the next edge should be from @ to @, of weight {weight}", from, to);
    }
    require!(rows.len() == 0, "it has more edges than a forest");

    // Weights of both signs cancel, so the error goes by their magnitudes and not by their sum.
    let total: f64 = edges.iter().map(|edge| edge.weight).sum();
    let magnitude: f64 = edges.iter().map(|edge| edge.weight.abs()).sum();
    let found = case.summary.get("total_weight").copied().unwrap_or(f64::NAN);
    let is_close = (found - total).abs() <= ROUNDING * magnitude;
    require!(is_close, "`total_weight` is {found}, not {total}");
    case.expect_count("edges", edges.len())
}

/// The edges of the minimum spanning forest in ascending order, each from its lesser end.
fn kruskal(case: &Case) -> Vec<CheckedArc> {
    let from_lesser_end = |CheckedArc { from, to, weight }| CheckedArc {
        from: from.min(to),
        to: from.max(to),
        weight,
    };
    let ends = |edge: &CheckedArc| (edge.from, edge.to);

    let mut edges: Vec<_> = case.arcs().map(from_lesser_end).collect();
    edges.sort_unstable_by(|one, other| {
        one.weight.total_cmp(&other.weight).then(ends(one).cmp(&ends(other)))
    });

    let mut trees = UnionFind::new(case.vertices());
    edges.retain(|edge| trees.join(edge.from, edge.to));
    edges.sort_unstable_by_key(ends);
    edges
}

/// Disjoint sets of vertices, each of which is a tree with its least vertex at the root.
struct UnionFind {
    parent: Vec<usize>,
}

impl UnionFind {
    fn new(vertices: usize) -> Self {
        Self { parent: (0..vertices).collect() }
    }

    /// Finds the root above `vertex`, and halves the path on the way.
    fn root(&mut self, mut vertex: usize) -> usize {
        while self.parent[vertex] != vertex {
            self.parent[vertex] = self.parent[self.parent[vertex]];
            vertex = self.parent[vertex];
        }
        vertex
    }

    /// Joins the sets of two vertices, and returns whether they were apart.
    fn join(&mut self, one: usize, other: usize) -> bool {
        let one = self.root(one);
        let other = self.root(other);
        self.parent[one.max(other)] = one.min(other);
        one != other
    }
}
