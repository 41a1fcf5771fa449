//! Shortest distances from `source` when weights may be negative: `inf` where there is no path, and
//! `-inf` where a path can pass through a negative cycle.
//!
//! Bellman-Ford on frontiers, as in Ligra: only the vertices that just came closer relax their
//! edges. One that still comes closer after n steps lies behind a negative cycle. Waiting for that
//! takes O(nm), so each time the steps have doubled it also looks for such a cycle among the edges
//! that explain the present distances (after Cherkassky and Goldberg, 1999).

use pramble_sdk::{
    Algorithm, Atomic, Edge, Frontier, Graph, Plugin, Result, SavePoints, Summary, Vertex,
};

/// Most searches end sooner than this, and never pay for looking.
const FIRST_LOOK: u32 = 16;

struct BellmanFord {
    source: Vertex,
    distance: Atomic<f64>,
    parent: Atomic<Vertex>,
    /// The first walk along the parents that passed each vertex, counted from 1.
    walk: Atomic<u32>,
    save_points: SavePoints,
}

impl BellmanFord {
    /// A vertex on each of some negative cycles.
    ///
    /// Each vertex picks an edge that offers it its distance or less. Around a cycle of such edges
    /// the distances cancel, so the cycle is negative if one of them offers less.
    fn find_negative_cycles(&self, graph: Graph) -> Vec<Vertex> {
        let Self { distance, parent, walk, .. } = *self;
        let finite = graph.vertices().filter(move |v| {
            parent.set(v, v);
            walk.set(v, 0);
            distance.get(v).is_finite()
        });
        let adopt = move |edge: Edge, fits: fn(&f64, &f64) -> bool| {
            let fits = fits(&(distance.get(edge.source) + edge.weight), &distance.get(edge.target));
            fits.then(|| parent.set(edge.target, edge.source)).is_some()
        };
        finite.vertices().out_edges().for_each(move |edge| _ = adopt(edge, f64::eq));
        let edges = finite.vertices().out_edges();
        let mut offered_less = edges.select_targets(move |edge| adopt(edge, f64::lt)).to_vec();
        offered_less.sort_unstable();

        let mut found = Vec::new();
        for (number, &start) in (1..).zip(&offered_less) {
            let mut v = start;
            while walk.compare_and_set(v, 0, number) {
                v = parent.get(v);
            }
            if walk.get(v) == number {
                let mut cycle =
                    std::iter::successors(Some(v), |&u| Some(parent.get(u)).filter(|&u| u != v));
                found.extend(cycle.find(|u| offered_less.binary_search(u).is_ok()));
            }
        }
        found
    }

    /// Sets everything that `frontier` reaches to `-inf`.
    fn sink(&self, mut frontier: Frontier) {
        let distance = self.distance;
        frontier.vertices().for_each(move |v| distance.set(v, f64::NEG_INFINITY));
        while !frontier.is_empty() {
            let edges = frontier.vertices().out_edges();
            frontier =
                edges.select_targets(move |edge| distance.min(edge.target, f64::NEG_INFINITY));
        }
    }
}

impl Algorithm for BellmanFord {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin
            .name("bellman-ford", "Shortest distances from a source, with negative weights")
            .any_order();
        let source = plugin.weights().vertex("source", "The vertex to start from");
        let distance = plugin.atomic("distance", f64::INFINITY);
        let parent = plugin.atomic("parent", Vertex::default());
        let walk = plugin.atomic("walk", 0);
        plugin.distance_column(distance).scratch(parent).scratch(walk);
        Self { source, distance, parent, walk, save_points: plugin.save_points("steps") }
    }

    fn peval(&self, graph: Graph) -> Result {
        self.distance.set(self.source, 0.0);
        self.inc_eval(graph, graph.frontier([self.source]))
    }

    fn inc_eval(&self, graph: Graph, mut closer: Frontier) -> Result {
        let distance = self.distance;
        for step in self.save_points.completed() + 1..=graph.vertex_count() {
            closer = closer.vertices().out_edges().select_targets(move |edge| {
                distance.min(edge.target, distance.get(edge.source) + edge.weight)
            });
            if closer.is_empty() {
                break;
            } else if step >= FIRST_LOOK && step.is_power_of_two() {
                self.sink(graph.frontier(self.find_negative_cycles(graph)));
            }
            if step < graph.vertex_count() && self.save_points.pause(step, Some(&closer)) {
                return Ok(());
            }
        }
        self.sink(closer);
        Ok(())
    }

    fn assemble(&self, graph: Graph, summary: &mut Summary) -> Result {
        let distance = self.distance;
        let count =
            |test: fn(f64) -> bool| graph.vertices().sum(move |v| u32::from(test(distance.get(v))));
        summary.add("source", self.source);
        summary.add("reached", count(|distance| distance < f64::INFINITY));
        summary.add("unbounded", count(|distance| distance == f64::NEG_INFINITY));
        Ok(())
    }
}

pramble_sdk::export!(BellmanFord);
