//! Breadth-first search: the number of hops from `source` to each vertex, along out-edges.
//!
//! Direction-optimising (Beamer, Asanović and Patterson, 2012): a small frontier pushes along its
//! edges, and for a large one each unseen vertex looks for a parent and stops at the first. The
//! edge map makes that choice, so the algorithm is the textbook one.
//!
//! By subgraph, a shorter path can arrive from another fragment later. IncEval spreads the lowered
//! depths, least first, so that each vertex is corrected once a round.

use pramble_sdk::{
    Aggregator, Algorithm, Atomic, Buckets, Execution, Frontier, Graph, Plugin, Result, Staleness,
    Summary, Vertex,
};

const UNSEEN: u32 = u32::MAX;

struct Bfs {
    source: Vertex,
    depth: Atomic<u32>,
}

impl Algorithm for Bfs {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin.name("bfs", "Hops from a source vertex, by breadth-first search").in_edges();
        plugin.execution(Execution::Monotone(Staleness::AcrossFragments));
        let source = plugin.vertex("source", "The vertex to start from");
        let depth = plugin.atomic("depth", UNSEEN);
        plugin.distance_column(depth).aggregate(depth, Aggregator::Min);
        Self { source, depth }
    }

    fn peval(&self, graph: Graph) -> Result {
        let Self { source, depth } = *self;
        depth.set(source, 0);
        let (mut frontier, mut level) = (graph.frontier([source]), 0);
        while !frontier.is_empty() {
            level += 1;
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

    fn inc_eval(&self, graph: Graph, changed: Frontier) -> Result {
        let depth = self.depth;
        let mut levels = Buckets::new(graph, depth, 1.0);
        levels.insert(&changed);
        while let Some(level) = levels.pop() {
            levels.insert(&level.vertices().out_edges().select_targets(move |edge| {
                depth.min(edge.target, depth.get(edge.source).saturating_add(1))
                    && graph.owns(edge.target)
            }));
        }
        Ok(())
    }

    fn assemble(&self, graph: Graph, summary: &mut Summary) -> Result {
        let depth = self.depth;
        // One more than the depth is 0 for an unseen vertex, so this needs no branch.
        let (reached, levels) = graph.vertices().reduce(
            (0, 0),
            move |v| {
                let level = depth.get(v).wrapping_add(1);
                (u32::from(level != 0), level)
            },
            |one, other| (one.0 + other.0, one.1.max(other.1)),
        );
        summary.add("source", self.source);
        summary.merge("reached", reached, Aggregator::Sum);
        summary.merge("max_depth", levels.saturating_sub(1), Aggregator::Max);
        Ok(())
    }
}

pramble_sdk::export!(Bfs);
