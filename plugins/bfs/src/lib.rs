//! Breadth-first search: the number of hops from `source` to each vertex, along out-edges.
//!
//! Direction-optimising (Beamer, Asanović and Patterson, 2012): a small frontier pushes along its
//! edges, and for a large one each unseen vertex looks for a parent and stops at the first. The
//! edge map makes that choice, so the algorithm is the textbook one.
//!
//! In a fragment, a shorter path can arrive from another one later. So depths are lowered and
//! spread, least first, until none changes.

use pramble_sdk::{
    Aggregator, Algorithm, Atomic, Edge, Frontier, Graph, Iteration, Plugin, Result, Run,
    Staleness, Summary, Vertex,
};

const UNSEEN: u32 = u32::MAX;

/// In a fragment, a smaller level is not worth the lockstep that a pull takes to prepare.
const LEAST_TO_PULL: u32 = 1 << 12;

struct Bfs {
    source: Vertex,
    depth: Atomic<u32>,
    iteration: Iteration,
}

impl Algorithm for Bfs {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin
            .name("bfs", "Hops from a source vertex, by breadth-first search")
            .any_order()
            .in_edges();
        let source = plugin.vertex("source", "The vertex to start from");
        let depth = plugin.atomic("depth", UNSEEN);
        plugin.distance_column(depth);
        let iteration = plugin.fixpoint(depth, Aggregator::Min, Staleness::AcrossFragments);
        Self { source, depth, iteration }
    }

    fn peval(&self, graph: Graph) -> Result {
        let Self { source, depth, .. } = *self;
        depth.set(source, 0);
        let mut frontier = graph.frontier([source]);
        let mut level = 0;
        if !graph.is_whole() {
            return self.inc_eval(graph, frontier);
        }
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

    fn inc_eval(&self, _: Graph, changed: Frontier) -> Result {
        let depth = self.depth;
        self.iteration.in_order(1.0).run(changed, |level| {
            let edges = level.vertices().out_edges();
            let through = move |edge: Edge| depth.get(edge.source).saturating_add(1);
            if level.len() < LEAST_TO_PULL {
                return edges.lower(depth, through);
            }
            let least = level.vertices().reduce(UNSEEN, move |v| depth.get(v), u32::min);
            edges.edge_map(
                move |v| depth.get(v) > least.saturating_add(1),
                move |edge| depth.min(edge.target, through(edge)),
            )
        });
        Ok(())
    }

    fn assemble(&self, graph: Graph, summary: &mut Summary) -> Result {
        let depth = self.depth;
        // One more than the depth is 0 for an unseen vertex, so this needs no branch.
        let join = |one: (u32, u32), other: (u32, u32)| (one.0 + other.0, one.1.max(other.1));
        let of_run = move |run: Run| {
            let levels = run.entries(depth).iter().map(|depth| depth.get().wrapping_add(1));
            levels.map(|level| (u32::from(level != 0), level)).fold((0, 0), join)
        };
        let (reached, levels) = graph.vertices().reduce_runs((0, 0), of_run, join);
        summary.add("source", self.source);
        summary.merge("reached", reached, Aggregator::Sum);
        summary.merge("max_depth", levels.saturating_sub(1), Aggregator::Max);
        Ok(())
    }
}

pramble_sdk::export!(Bfs);
