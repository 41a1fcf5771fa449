//! Single-source shortest paths: the least sum of weights from `source` to each vertex.
//!
//! Delta-stepping (Meyer and Sanders, 2003): vertices wait in buckets of width `delta` by their
//! tentative distance, and the lowest bucket relaxes its edges in parallel. A narrow bucket
//! repeats little work and a wide one takes few steps. Their analysis balances the two at about
//! one weight divided by the degree. Sparse graphs have so little work in such a bucket that the
//! steps cost more, so the default is 16 weights over the degree to the power of 1.5.
//!
//! As a [`Fixpoint`], the same search resumes from the vertices that other fragments brought closer.

use pramble_sdk::{
    Aggregator, Atomic, Fixpoint, Frontier, Graph, Iteration, Plugin, Result, Staleness, Summary,
    Vertex,
};

struct Sssp {
    source: Vertex,
    delta: Option<f64>,
    distance: Atomic<f64>,
    iteration: Iteration,
}

impl Fixpoint for Sssp {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin.name("sssp", "Shortest distances from a source vertex, by delta-stepping");
        plugin.non_negative_weights();
        let source = plugin.vertex("source", "The vertex to start from");
        let delta = plugin.optional_number(
            "delta",
            f64::MIN_POSITIVE..=f64::MAX,
            "The width of a bucket, which affects only speed; else chosen from the mean weight and degree",
        );
        let distance = plugin.atomic("distance", f64::INFINITY);
        plugin.distance_column(distance);
        let iteration = plugin.fixpoint(distance, Aggregator::Min, Staleness::AcrossFragments);
        Self { source, delta, distance, iteration }
    }

    fn iteration(&self, graph: Graph) -> Iteration {
        let mean_degree = graph.arc_count() as f64 / f64::from(graph.vertex_count());
        let delta =
            self.delta.unwrap_or(16.0 * graph.mean_weight() / mean_degree.max(1.0).powf(1.5));
        self.iteration.in_order(delta.max(f64::MIN_POSITIVE))
    }

    fn start(&self, graph: Graph) -> Frontier {
        self.distance.set(self.source, 0.0);
        graph.frontier([self.source])
    }

    fn step(&self, _: Graph, nearest: &Frontier) -> Frontier {
        let distance = self.distance;
        nearest
            .vertices()
            .out_edges()
            .lower(distance, move |edge| distance.get(edge.source) + edge.weight)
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
