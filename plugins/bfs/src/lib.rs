//! Breadth-first search: the number of hops from `source` to each vertex, along out-edges.
//!
//! Direction-optimising (Beamer, Asanović and Patterson, 2012): a small frontier pushes along its
//! edges, and for a large one each unseen vertex looks for a parent and stops at the first. The
//! edge map makes that choice, so the algorithm is the textbook one.

use pramble_sdk::{Algorithm, Atomic, Graph, Plugin, Result, Summary, Vertex};

const UNSEEN: u32 = u32::MAX;

struct Bfs {
    source: Vertex,
    depth: Atomic<u32>,
    reached: u32,
    levels: u32,
}

impl Algorithm for Bfs {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin.name("bfs", "Hops from a source vertex, by breadth-first search").in_edges();
        let source = plugin.vertex("source", "The vertex to start from");
        let depth = plugin.atomic("depth", UNSEEN);
        plugin.distance_column(depth);
        Self { source, depth, reached: 0, levels: 0 }
    }

    fn peval(&mut self, graph: Graph) -> Result {
        let depth = self.depth;
        depth.set(self.source, 0);
        let mut frontier = graph.frontier([self.source]);
        while !frontier.is_empty() {
            self.reached += frontier.len();
            self.levels += 1;
            let level = self.levels;
            frontier = frontier.edge_map(
                move |v| depth.get(v) == UNSEEN,
                move |edge| {
                    // Threads that race here all write the same level.
                    depth.set(edge.target, level);
                    true
                },
            );
        }
        Ok(())
    }

    fn assemble(&mut self, _: Graph, summary: &mut Summary) -> Result {
        summary.add("source", self.source);
        summary.add("reached", self.reached);
        summary.add("max_depth", self.levels - 1);
        Ok(())
    }
}

pramble_sdk::export!(Bfs);
