//! Widest paths: for each vertex, the most that the lightest edge of a path from `source` can
//! weigh. The source itself has `inf`, and a vertex with no path `-inf`.
//!
//! The bucketed search of Julienne and Sage: the widest vertices go first, so most are final when
//! they relax their edges. IncEval is the same search, from the vertices that other fragments
//! widened.

use pramble_sdk::{
    Aggregator, Algorithm, Atomic, Buckets, Execution, Frontier, Graph, Plugin, Result, Staleness,
    Summary, Vertex,
};

/// A bucket spans this fraction of the mean weight, so small whole weights each have their own.
const BUCKETS_PER_MEAN: f64 = 256.0;

struct WidestPath {
    source: Vertex,
    width: Atomic<f64>,
}

impl Algorithm for WidestPath {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin.name("widest-path", "The bottleneck of the widest path from a source vertex");
        plugin.weights().execution(Execution::Monotone(Staleness::AcrossFragments));
        let source = plugin.vertex("source", "The vertex to start from");
        let width = plugin.atomic("width", f64::NEG_INFINITY);
        plugin.column(width).aggregate(width, Aggregator::Max);
        Self { source, width }
    }

    fn peval(&self, graph: Graph) -> Result {
        self.width.set(self.source, f64::INFINITY);
        self.inc_eval(graph, graph.frontier([self.source]))
    }

    fn inc_eval(&self, graph: Graph, changed: Frontier) -> Result {
        let (width, span) = (self.width, graph.mean_weight().abs() / BUCKETS_PER_MEAN);
        let mut buckets = Buckets::new(graph, width, if span.is_normal() { -span } else { -1.0 });
        buckets.insert(&changed);
        while let Some(widest) = buckets.pop() {
            buckets.insert(&widest.vertices().out_edges().select_targets(move |edge| {
                let before = width.get(edge.source);
                let through = if edge.weight < before { edge.weight } else { before };
                width.max(edge.target, through) && graph.owns(edge.target)
            }));
        }
        Ok(())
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
