//! Single-source shortest paths: the least sum of weights from `source` to each vertex.
//!
//! Delta-stepping (Meyer and Sanders, 2003): vertices wait in buckets of width `delta` by their
//! tentative distance, and the lowest bucket relaxes its edges in parallel. A narrow bucket
//! repeats little work and a wide one takes few steps. Their analysis balances the two at about
//! one weight divided by the degree, which is the default.
//!
//! IncEval is the same search, from the vertices that other fragments brought closer.

use pramble_sdk::{
    Aggregator, Algorithm, Atomic, Buckets, Execution, Frontier, Graph, Plugin, Result, Staleness,
    Summary, Vertex,
};

struct Sssp {
    source: Vertex,
    delta: Option<f64>,
    distance: Atomic<f64>,
}

impl Algorithm for Sssp {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin.name("sssp", "Shortest distances from a source vertex, by delta-stepping");
        plugin.non_negative_weights().execution(Execution::Monotone(Staleness::AcrossFragments));
        let source = plugin.vertex("source", "The vertex to start from");
        let delta = plugin.optional_number(
            "delta",
            f64::MIN_POSITIVE..=f64::MAX,
            "The width of a bucket, which affects only speed; else mean weight over mean degree",
        );
        let distance = plugin.atomic("distance", f64::INFINITY);
        plugin.distance_column(distance).aggregate(distance, Aggregator::Min);
        Self { source, delta, distance }
    }

    fn peval(&self, graph: Graph) -> Result {
        self.distance.set(self.source, 0.0);
        self.inc_eval(graph, graph.frontier([self.source]))
    }

    fn inc_eval(&self, graph: Graph, changed: Frontier) -> Result {
        let Self { delta, distance, .. } = *self;
        let mean_degree = graph.arc_count() as f64 / f64::from(graph.vertex_count());
        let delta = delta.unwrap_or(graph.mean_weight() / mean_degree.max(1.0));
        let mut buckets = Buckets::new(graph, distance, delta.max(f64::MIN_POSITIVE));

        buckets.insert(&changed);
        while let Some(nearest) = buckets.pop() {
            let improved = nearest.vertices().out_edges().select_targets(move |edge| {
                distance.min(edge.target, distance.get(edge.source) + edge.weight)
                    && graph.owns(edge.target)
            });
            buckets.insert(&improved);
        }
        Ok(())
    }

    fn assemble(&self, graph: Graph, summary: &mut Summary) -> Result {
        let distance = self.distance;
        let reached = graph.vertices().sum(move |v| u32::from(distance.get(v).is_finite()));
        summary.add("source", self.source);
        summary.merge("reached", reached, Aggregator::Sum);
        Ok(())
    }
}

pramble_sdk::export!(Sssp);
