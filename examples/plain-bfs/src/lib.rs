//! Breadth-first search, a level at a time.

use pramble_sdk::{Algorithm, Atomic, Graph, Plugin, Result, Vertex};

struct Bfs {
    source: Vertex,
    depth: Atomic<u32>,
}

impl Algorithm for Bfs {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin.name("plain-bfs", "Hops from a source").any_order().in_edges();
        let depth = plugin.atomic("depth", u32::MAX);
        plugin.distance_column(depth);
        Self { source: plugin.vertex("source", "Where to start"), depth }
    }

    fn peval(&self, graph: Graph) -> Result {
        let Self { source, depth } = *self;
        depth.set(source, 0);
        let mut frontier = graph.frontier([source]);
        while !frontier.is_empty() {
            frontier = frontier.edge_map(
                move |v| depth.get(v) == u32::MAX,
                move |edge| depth.min(edge.target, depth.get(edge.source) + 1),
            );
        }
        Ok(())
    }
}

pramble_sdk::export!(Bfs);
