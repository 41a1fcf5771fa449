//! Checks spanning forests with a union-find, and the minimum one by Kruskal's algorithm.

use super::{Case, ROUNDING, Verdict, require};

struct Sets(Vec<usize>);

impl Sets {
    fn new(case: &Case) -> Self {
        Self((0..case.edges.len()).collect())
    }

    fn root(&mut self, mut vertex: usize) -> usize {
        while self.0[vertex] != vertex {
            self.0[vertex] = self.0[self.0[vertex]];
            vertex = self.0[vertex];
        }
        vertex
    }

    /// Whether they were apart.
    fn join(&mut self, one: usize, other: usize) -> bool {
        let (one, other) = (self.root(one), self.root(other));
        self.0[one.max(other)] = one.min(other);
        one != other
    }
}

pub fn spanning_forest(case: &Case) -> Verdict {
    let (edges, mut sets) = (case.found_edges(&case.simple(), 2)?, Sets::new(case));
    for &(one, other) in &edges {
        require!(sets.join(one, other), "the edge from @ to @ closes a cycle", one, other);
    }
    for (from, to, _) in case.arcs() {
        require!(!sets.join(from, to), "the neighbours @ and @ are in different trees", from, to);
    }
    case.expect_count("edges", edges.len())?;
    case.expect_count("trees", case.edges.len() - edges.len())
}

pub fn mst(case: &Case) -> Verdict {
    let ends = |(from, to, weight): (usize, usize, f64)| ((from.min(to), from.max(to)), weight);
    let (mut edges, mut sets) = (Vec::from_iter(case.arcs().map(ends)), Sets::new(case));
    edges.sort_unstable_by(|one, other| one.1.total_cmp(&other.1).then(one.0.cmp(&other.0)));
    edges.retain(|&((one, other), _)| sets.join(one, other));
    edges.sort_unstable_by_key(|&(ends, _)| ends);
    let mut rows = case.found.chunks(3);
    for &((one, other), weight) in &edges {
        let is_next = rows.next() == Some(&[one as f64, other as f64, weight]);
        require!(is_next, "the next edge should be from @ to @, of weight {weight}", one, other);
    }
    require!(rows.len() == 0, "it has more edges than a forest");
    let weights = edges.iter().map(|&(_, weight)| weight);
    let (total, size): (f64, f64) = (weights.clone().sum(), weights.map(f64::abs).sum());
    let found = case.summary.get("total_weight").copied().unwrap_or(f64::NAN);
    require!((found - total).abs() <= ROUNDING * size, "`total_weight` is {found}, not {total}");
    case.expect_count("edges", edges.len())
}
