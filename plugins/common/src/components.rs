//! Connected components by Afforest (Sutton, Ben-Nun and Barak, 2018).
//!
//! A concurrent union-find first links only a couple of edges of each vertex, which in most graphs
//! already forms the giant component. A sample identifies it, and its members skip the rest of
//! their edges: any that leads outside is seen from the other end.

use pramble_sdk::{DisjointSets, Edge, Graph, Portable, Vertex};

const SAMPLED_EDGES: usize = 2;
const SAMPLED_VERTICES: u32 = 1024;

/// Makes `sets` the weakly connected components of the whole graph, whose view has in-edges.
/// `joined` gets the edges that joined two sets, which form a spanning forest.
pub fn connect(graph: Graph, sets: DisjointSets, joined: impl Fn(Vertex, Vertex) + Portable) {
    let link = move |u, v| {
        if sets.unite(u, v) {
            joined(u, v)
        }
    };
    sets.separate();
    graph.vertices().out_lists().for_each(move |v, neighbors| {
        neighbors.into_iter().take(SAMPLED_EDGES).for_each(|u| link(u, v));
    });
    let giant = most_common_root(graph, sets);
    let outside = graph.vertices().filter(move |v| Some(sets.root(v)) != giant);
    let link_ends = move |edge: Edge| link(edge.source, edge.target);
    outside.vertices().out_edges().for_each(link_ends);
    if graph.is_directed() {
        outside.vertices().in_edges().for_each(link_ends);
    }
}

fn most_common_root(graph: Graph, sets: DisjointSets) -> Option<Vertex> {
    let count = graph.vertex_count();
    let sample = (0..count).step_by(count.div_ceil(SAMPLED_VERTICES).max(1) as usize);
    let mut roots: Vec<_> = sample.map(|index| sets.root(graph.vertex(index))).collect();
    roots.sort_unstable();
    roots.chunk_by(Vertex::eq).max_by_key(|run| run.len()).map(|run| run[0])
}
