//! Paths between all pairs, and the subgraphs that the library looks for.

use super::Matrix;

const INF: f64 = f64::INFINITY;

impl Matrix {
    pub fn from_fn(n: usize, arc: impl Fn(usize, usize) -> Option<f64>) -> Self {
        Self((0..n).map(|from| (0..n).map(|to| arc(from, to)).collect()).collect())
    }

    /// Without direction or self loops. Of opposite arcs the lighter stays.
    pub fn simple(&self) -> Self {
        let both = |u: usize, v: usize| [self.0[u][v], self.0[v][u]].into_iter().flatten();
        Self::from_fn(self.0.len(), |u, v| both(u, v).reduce(f64::min).filter(|_| u != v))
    }

    pub fn has(&self, from: usize, to: usize) -> bool {
        self.0[from][to].is_some()
    }

    pub fn targets(&self, from: usize) -> impl Iterator<Item = usize> + Clone {
        self.vertices().filter(move |&to| self.has(from, to))
    }

    /// The pairs with the lesser end first, in order.
    pub fn edges(&self) -> Vec<(usize, usize)> {
        let at = |u| self.targets(u).filter(move |&v| u < v).map(move |v| (u, v));
        self.vertices().flat_map(at).collect()
    }

    /// Floyd and Warshall's closure of `direct`, in which `through` joins two paths.
    fn closure(
        &self,
        direct: impl Fn(usize, usize) -> f64,
        through: impl Fn(f64, f64, f64) -> f64,
    ) -> Vec<Vec<f64>> {
        let row = |u| Vec::from_iter(self.vertices().map(|v| direct(u, v)));
        let mut best = Vec::from_iter(self.vertices().map(row));
        for middle in self.vertices() {
            let onward = best[middle].clone();
            for row in &mut best {
                let first = row[middle];
                for (best, &rest) in row.iter_mut().zip(&onward) {
                    *best = through(*best, first, rest);
                }
            }
        }
        best
    }

    fn shortest(&self, length: impl Fn(f64) -> f64) -> Vec<Vec<f64>> {
        let direct = |u: usize, v: usize| {
            self.0[u][v].map_or(INF, &length).min(if u == v { 0.0 } else { INF })
        };
        self.closure(direct, |best, first, rest| best.min(first + rest))
    }

    pub fn hops(&self) -> Vec<Vec<f64>> {
        self.shortest(|_| 1.0)
    }

    pub fn signed_distances(&self, source: usize) -> Vec<f64> {
        let best = self.shortest(|weight| weight);
        let hops = self.hops();
        let sinks = |v: usize| {
            self.vertices().any(|u| best[u][u] < 0.0 && hops[source][u] + hops[u][v] < INF)
        };
        self.vertices().map(|v| if sinks(v) { -INF } else { best[source][v] }).collect()
    }

    pub fn widths(&self, source: usize) -> Vec<f64> {
        let direct = |u: usize, v: usize| if u == v { INF } else { self.0[u][v].unwrap_or(-INF) };
        self.closure(direct, |best, first, rest| best.max(first.min(rest))).swap_remove(source)
    }

    /// For each vertex, the shares of the shortest paths from `sources` that pass through it.
    pub fn betweenness(&self, sources: &[usize]) -> Vec<f64> {
        let hops = self.hops();
        let count = |from: usize| {
            let mut paths = vec![0.0; hops.len()];
            let mut order = Vec::from_iter(self.vertices());
            order.sort_by(|&u, &v| hops[from][u].total_cmp(&hops[from][v]));
            paths[from] = 1.0;
            for u in order {
                for v in self.targets(u) {
                    if hops[from][v] == hops[from][u] + 1.0 {
                        paths[v] += paths[u];
                    }
                }
            }
            paths
        };
        let paths = Vec::from_iter(self.vertices().map(count));
        let through = |v: usize| {
            let pairs = sources.iter().flat_map(|&from| self.vertices().map(move |to| (from, to)));
            let passing = pairs.filter(|&(from, to)| {
                from != v
                    && to != v
                    && hops[from][to] < INF
                    && hops[from][v] + hops[v][to] == hops[from][to]
            });
            passing.map(|(from, to)| paths[from][v] * paths[v][to] / paths[from][to]).sum()
        };
        self.vertices().map(through).collect()
    }

    /// As `betweenness`, with paths measured by their weights.
    pub fn weighted_betweenness(&self, sources: &[usize]) -> Vec<f64> {
        let mut centrality = vec![0.0; self.0.len()];
        for &source in sources {
            let distance = self.distances(source, true);
            let is_on_a_path = |u: usize, v: usize| {
                u != v && self.0[u][v].is_some_and(|weight| distance[u] + weight == distance[v])
            };
            let mut reached = Vec::from_iter(self.vertices().filter(|&v| distance[v] < INF));
            reached.sort_by(|&u, &v| distance[u].total_cmp(&distance[v]));
            let paths_from = |start: usize| {
                let mut paths = vec![0.0; self.0.len()];
                paths[start] = 1.0;
                for &u in &reached {
                    for v in self.targets(u).filter(|&v| is_on_a_path(u, v)) {
                        paths[v] += paths[u];
                    }
                }
                paths
            };
            let all = paths_from(source);
            for &v in &reached[1..] {
                let onwards = paths_from(v);
                let beyond = reached.iter().filter(|&&to| to != v);
                centrality[v] += beyond.map(|&to| all[v] * onwards[to] / all[to]).sum::<f64>();
            }
        }
        centrality
    }

    /// Prim's algorithm on a simple graph, from each vertex in turn.
    pub fn minimum_forest(&self) -> Vec<Vec<f64>> {
        let edges = self.edges();
        let mut inside = vec![false; self.0.len()];
        let mut forest = Vec::new();
        while let Some(root) = inside.iter().position(|inside| !inside) {
            inside[root] = true;
            let weight = |&&(u, v): &&(usize, usize)| self.0[u][v].unwrap();
            while let Some(edge @ &(u, v)) =
                (edges.iter().filter(|&&(u, v)| inside[u] != inside[v]))
                    .min_by(|one, other| weight(one).total_cmp(&weight(other)))
            {
                (inside[u], inside[v]) = (true, true);
                forest.push(vec![u as f64, v as f64, weight(&edge)]);
            }
        }
        forest.sort_by(|one, other| one.partial_cmp(other).unwrap());
        forest
    }

    /// For each edge of a simple graph, where it is left when each vertex in turn is removed. Two
    /// edges are biconnected if no removal parts them.
    pub fn sides_of_edges(&self) -> Vec<Vec<usize>> {
        let edges = self.edges();
        let without = |gone| {
            let mut side = Vec::from_iter(self.vertices());
            for &(u, v) in edges.iter().filter(|&&(u, v)| u != gone && v != gone) {
                let old = side[u];
                let new = side[v];
                if old != new {
                    for side in side.iter_mut().filter(|side| **side == old) {
                        *side = new;
                    }
                }
            }
            side
        };
        let sides = Vec::from_iter(self.vertices().map(without));
        let of = |&(u, v): &(usize, usize)| {
            self.vertices().map(|gone| sides[gone][if u == gone { v } else { u }]).collect()
        };
        edges.iter().map(of).collect()
    }

    /// Of a simple graph.
    pub fn cores(&self) -> Vec<f64> {
        let mut core = vec![0.0; self.0.len()];
        let mut left = Vec::from_iter(self.vertices());
        let mut k = 0;
        while !left.is_empty() {
            let degree = |v: usize| left.iter().filter(|&&u| self.has(v, u)).count();
            let (weak, rest): (Vec<_>, _) = left.iter().partition(|&&v| degree(v) <= k);
            for &v in &weak {
                core[v] = k as f64;
            }
            if weak.is_empty() {
                k += 1;
            }
            left = rest;
        }
        core
    }

    /// The ways to extend `path` by so many edges of a simple graph.
    pub fn extensions(&self, path: &[usize], edges: usize, may_repeat: bool) -> f64 {
        let next = self.targets(path[path.len() - 1]).filter(|v| may_repeat || !path.contains(v));
        match edges {
            1 => next.count() as f64,
            _ => next.map(|v| self.extensions(&[path, &[v]].concat(), edges - 1, may_repeat)).sum(),
        }
    }

    /// Every set of vertices, if they are few enough to try.
    pub fn subsets(&self) -> impl Iterator<Item = Vec<usize>> {
        let count = if self.0.len() <= 12 { 1 << self.0.len() } else { 0 };
        (0..count).map(|bits: u32| self.vertices().filter(|v| bits >> v & 1 != 0).collect())
    }
}
