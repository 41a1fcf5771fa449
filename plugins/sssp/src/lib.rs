//! Single-source shortest paths: the least sum of weights from `source` to each vertex.
//!
//! Delta-stepping (Meyer and Sanders, 2003): vertices wait in buckets of width `delta` by their
//! tentative distance, and the lowest bucket relaxes its edges in parallel. A narrow bucket
//! repeats little work and a wide one takes few steps. Their analysis balances the two at about
//! one weight divided by the degree. Sparse graphs have so little work in such a bucket that the
//! steps cost more, so the default is 16 weights over the degree to the power of 1.5.
//!
//! Where the buckets are small all the same, as on a road map, each thread searches on through
//! several of them by itself before the next barrier.
//!
//! As a [`Fixpoint`], the same search resumes from the vertices that other fragments brought closer.

use pramble_sdk::{
    Aggregator, Atomic, Edge, Fixpoint, Frontier, Graph, Iteration, Plugin, Result, Staleness,
    Summary, Vertex,
};

/// A step searches through as many buckets as would hold about this many arcs.
const ARCS_PER_STEP: f64 = (1 << 17) as f64;

/// Threads that search further than this from their own vertices mostly repeat each other's work.
const MOST_BUCKETS_PER_STEP: u32 = 8;

/// In a denser graph, the buckets are large and a thread that searches on meets hubs, whose edges
/// are better shared among all threads.
const MOST_DEGREE_FOR_SEARCH: f64 = 8.0;

struct Sssp {
    source: Vertex,
    delta: Option<f64>,
    distance: Atomic<f64>,
    iteration: Iteration,
    is_asynchronous: bool,
}

fn mean_degree(graph: Graph) -> f64 {
    (graph.arc_count() as f64 / f64::from(graph.vertex_count())).max(1.0)
}

impl Sssp {
    fn width(&self, graph: Graph) -> f64 {
        let delta = self.delta.unwrap_or(16.0 * graph.mean_weight() / mean_degree(graph).powf(1.5));
        delta.max(f64::MIN_POSITIVE)
    }
}

impl Fixpoint for Sssp {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin
            .name("sssp", "Shortest distances from a source vertex, by delta-stepping")
            .any_order();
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
        Self { source, delta, distance, iteration, is_asynchronous: plugin.is_asynchronous() }
    }

    fn iteration(&self, graph: Graph) -> Iteration {
        self.iteration.in_order(self.width(graph)).with_save_points()
    }

    fn start(&self, graph: Graph) -> Frontier {
        self.distance.set(self.source, 0.0);
        graph.frontier([self.source])
    }

    fn step(&self, graph: Graph, nearest: &Frontier) -> Frontier {
        let distance = self.distance;
        let edges = nearest.vertices().out_edges();
        let through = move |edge: Edge| distance.get(edge.source) + edge.weight;
        // Other workers hear of a vertex soonest if every step returns all that it lowered.
        if self.is_asynchronous || mean_degree(graph) > MOST_DEGREE_FOR_SEARCH {
            return edges.lower(distance, through);
        }
        let arcs = f64::from(nearest.len()) * mean_degree(graph);
        let buckets = ((ARCS_PER_STEP / arcs) as u32).clamp(1, MOST_BUCKETS_PER_STEP);
        edges.lower_ahead(self.width(graph), buckets, distance, through)
    }

    fn assemble(&self, graph: Graph, summary: &mut Summary) -> Result {
        let distance = self.distance;
        let reached = graph.vertices().sum_runs(move |run| {
            run.entries(distance).iter().filter(|distance| distance.get().is_finite()).count()
                as u32
        });
        summary.add("source", self.source);
        summary.merge("reached", reached, Aggregator::Sum);
        Ok(())
    }
}

pramble_sdk::export!(Sssp);
