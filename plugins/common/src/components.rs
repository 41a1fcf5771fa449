//! Connected components by Afforest (Sutton, Ben-Nun and Barak, 2018).
//!
//! A concurrent union-find first links only a couple of edges of each vertex, which in most graphs
//! already forms the giant component. A sample identifies it, and its members skip the rest of
//! their edges: any that leads outside is seen from the other end.

use pramble_sdk::{DisjointSets, Edge, Graph, Portable, Vertex};

/// The edges of each vertex that are linked before the giant component is looked for.
pub const SAMPLED_EDGES: usize = 2;
const SAMPLED_VERTICES: u32 = 1024;

/// Makes `sets` the weakly connected components of the whole graph, whose view has in-edges.
/// `joined` gets the edges that joined two sets, which form a spanning forest.
pub fn connect(graph: Graph, sets: DisjointSets, joined: impl Fn(Vertex, Vertex) + Portable) {
    connect_over(graph, sets, |_, _| true, joined);
}

/// As [`connect`], over only the edges that `counts` is true for, from either end.
pub fn connect_over(
    graph: Graph,
    sets: DisjointSets,
    counts: impl Fn(Vertex, Vertex) -> bool + Portable,
    joined: impl Fn(Vertex, Vertex) + Portable,
) {
    let link = move |u, v| {
        if counts(u, v) && sets.unite(u, v) {
            joined(u, v)
        }
    };
    sets.separate();
    graph.vertices().out_lists().for_each(move |v, neighbors| {
        neighbors.into_iter().take(SAMPLED_EDGES).for_each(|u| link(u, v));
    });
    let giant = largest_set(graph, sets).map(|set| set.root);
    let outside = graph.vertices().filter(move |v| Some(sets.root(v)) != giant);
    let link_ends = move |edge: Edge| link(edge.source, edge.target);
    outside.vertices().out_edges().for_each(link_ends);
    if graph.is_directed() {
        outside.vertices().in_edges().for_each(link_ends);
    }
}

/// The set that most of a sample of the vertices are in.
pub struct LargestSet {
    /// Its root.
    pub root: Vertex,
    /// About what share of the vertices it has.
    pub share: f64,
}

/// Samples the `sets` of a whole graph. A graph without vertices has none.
pub fn largest_set(graph: Graph, sets: DisjointSets) -> Option<LargestSet> {
    let count = graph.vertex_count();
    let sample = (0..count).step_by(count.div_ceil(SAMPLED_VERTICES).max(1) as usize);
    let mut roots: Vec<_> = sample.map(|index| sets.root(graph.vertex(index))).collect();
    roots.sort_unstable();
    let most = roots.chunk_by(Vertex::eq).max_by_key(|run| run.len())?;
    Some(LargestSet { root: most[0], share: most.len() as f64 / roots.len() as f64 })
}
