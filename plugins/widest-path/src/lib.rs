//! Widest paths: for each vertex, the most that the lightest edge of a path from `source` can
//! weigh. The source itself has `inf`, and a vertex with no path `-inf`.
//!
//! The bucketed search of Julienne and Sage: the widest vertices go first, so most are final when
//! they relax their edges. As a [`Fixpoint`], the same search resumes from the vertices that
//! other fragments widened.

use pramble_sdk::{
    Aggregator, Atomic, Fixpoint, Frontier, Graph, Iteration, Plugin, Result, Staleness, Summary,
    Vertex,
};

/// A bucket spans this fraction of the mean weight, so small whole weights each have their own.
const BUCKETS_PER_MEAN: f64 = 256.0;

struct WidestPath {
    source: Vertex,
    width: Atomic<f64>,
    iteration: Iteration,
}

impl Fixpoint for WidestPath {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin
            .name("widest-path", "The bottleneck of the widest path from a source vertex")
            .any_order();
        plugin.weights();
        let source = plugin.vertex("source", "The vertex to start from");
        let width = plugin.atomic("width", f64::NEG_INFINITY);
        let iteration =
            plugin.column(width).fixpoint(width, Aggregator::Max, Staleness::AcrossFragments);
        Self { source, width, iteration }
    }

    fn iteration(&self, graph: Graph) -> Iteration {
        let span = graph.mean_weight().abs() / BUCKETS_PER_MEAN;
        self.iteration.in_order(if span.is_normal() { -span } else { -1.0 }).with_save_points()
    }

    fn start(&self, graph: Graph) -> Frontier {
        self.width.set(self.source, f64::INFINITY);
        graph.frontier([self.source])
    }

    fn step(&self, _: Graph, widest: &Frontier) -> Frontier {
        let width = self.width;
        widest.vertices().out_edges().raise(width, move |edge| {
            let before = width.get(edge.source);
            if edge.weight < before { edge.weight } else { before }
        })
    }

    fn assemble(&self, graph: Graph, summary: &mut Summary) -> Result {
        let width = self.width;
        let reached = graph.vertices().sum(move |v| u32::from(width.get(v) > f64::NEG_INFINITY));
        summary.add("source", self.source);
        summary.merge("reached", reached, Aggregator::Sum);
        Ok(())
    }
}

pramble_sdk::export!(WidestPath);
