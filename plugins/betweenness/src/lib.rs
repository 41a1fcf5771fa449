//! Betweenness centrality: for each vertex, the shares of shortest paths between others that pass
//! through it, added up. Paths follow out-edges, and their length is in hops unless they are
//! `weighted`.
//!
//! Brandes' algorithm (2001). For each source, one sweep down the levels of a breadth-first search
//! counts the shortest paths, and one sweep back up finds the dependencies:
//!
//! ```text
//! paths(v)      = sum of paths(u) over the edges u -> v from the level above
//! dependency(v) = paths(v) * sum of (1 + dependency(w)) / paths(w) over the edges v -> w below
//! ```
//!
//! One array holds the paths of a vertex, and on the way back its term of the second sum. The two
//! lowest bits of an entry tell the sweep that wrote it and whether its level is odd. That is
//! enough to pick out the level next to a vertex's own, so no sum needs an atomic operation.

mod count;
mod weighted;

use std::collections::BinaryHeap;

use count::{Count, Scaled};
use pramble_sdk::{
    Algorithm, Atomic, Frontier, Graph, Neighbors, Plugin, Random, Result, SavePoints, Sequence,
    Summary, Vertex, refuse,
};
use weighted::WeightedSearch;

const UNSEEN: u64 = 0;
const TAG: u64 = 0b11;
const UPWARDS: u64 = 0b10;

/// Seen, but not counted yet.
const FOUND: u64 = 1 << 63;

#[derive(Clone, Copy)]
struct Betweenness {
    source: Option<Vertex>,
    samples: Option<u32>,
    random: Random,
    /// One follows each source.
    save_points: SavePoints,
    /// The vertices that the search reached, the shallow ones first.
    order: Sequence<Vertex>,
    paths: Atomic<u64>,
    centrality: Atomic<f64>,
    /// What takes the place of the breadth-first search, if the user wants weights.
    weighted: Option<WeightedSearch>,
}

impl Betweenness {
    /// Adds each vertex's dependency on `source`, times `scale`.
    fn add_source(self, graph: Graph, source: Vertex, scale: f64) {
        if let Some(search) = self.weighted {
            return search.add_source(graph, source, scale);
        }
        let Self { order, paths, .. } = self;
        order.for_each(move |_, v| paths.set(v, UNSEEN));
        order.clear();
        paths.set(source, 1f64.to_entry());
        let mut starts = vec![0];
        let rest = self.descend::<f64>(graph.frontier([source]), &mut starts);
        if rest.is_empty() {
            return self.ascend::<f64>(&starts, scale);
        }
        // Corner to corner, a grid of 500 by 500 has more shortest paths than a float can count.
        let widen = move |v| {
            let entry = paths.get(v);
            paths.set(v, Scaled::of(f64::from_entry(entry & !TAG)).to_entry() | entry & TAG);
        };
        order.for_each(move |_, v| widen(v));
        rest.vertices().for_each(widen);
        self.descend::<Scaled>(rest, &mut starts);
        self.ascend::<Scaled>(&starts, scale);
    }

    /// The sum of the entries of `neighbors` that have this `tag`.
    #[inline(always)]
    fn sum<C: Count>(self, neighbors: Neighbors, tag: u64) -> C {
        neighbors.sum(|u| {
            let entry = self.paths.get(u) ^ tag;
            C::from_entry(if entry & TAG == 0 { entry } else { 0 })
        })
    }

    /// Searches on from a `level` that is counted, and notes where each ends in the order. Returns
    /// the level whose counts outgrow `C`, or else an empty one.
    fn descend<C: Count>(self, mut level: Frontier, starts: &mut Vec<u32>) -> Frontier {
        let Self { order, paths, .. } = self;
        while !level.is_empty() {
            order.extend(level.vertices(), |v| v);
            let tag = starts.len() as u64 % 2;
            starts.push(order.len());
            level = level.edge_map(
                move |v| paths.get(v) == UNSEEN,
                move |edge| {
                    paths.set(edge.target, FOUND | tag);
                    true
                },
            );
            let count = move |v, above: Neighbors| {
                let count: C = self.sum(above, tag ^ 1);
                paths.set(v, count.to_entry() | tag);
                count.is_too_many()
            };
            if level.vertices().in_lists().reduce(false, count, |one, other| one | other) {
                break;
            }
        }
        level
    }

    fn ascend<C: Count>(self, starts: &[u32], scale: f64) {
        let Self { order, paths, centrality, .. } = self;
        for (depth, ends) in starts.windows(2).enumerate().skip(1).rev() {
            let tag = UPWARDS | (depth as u64 % 2);
            order.frontier(ends[0]..ends[1]).vertices().out_lists().for_each(move |v, below| {
                let count = C::from_entry(paths.get(v) & !TAG);
                let dependency = count.times(self.sum(below, tag ^ 1));
                centrality.set(v, centrality.get(v) + scale * dependency);
                paths.set(v, C::of(1.0 + dependency).over(count).to_entry() | tag);
            });
        }
    }

    /// The sources that draw the least numbers.
    fn sample(self, graph: Graph, samples: u32) -> Vec<Vertex> {
        let mut least = BinaryHeap::new();
        for v in (0..graph.vertex_count()).map(|index| graph.vertex(index)) {
            least.push((self.random.bits(graph.id(v)), v));
            if least.len() > samples as usize {
                least.pop();
            }
        }
        least.into_sorted_vec().into_iter().map(|(_, v)| v).collect()
    }

    fn sources(self, graph: Graph) -> u32 {
        let all = graph.vertex_count();
        self.source.map_or(self.samples.unwrap_or(all).min(all), |_| 1)
    }
}

impl Algorithm for Betweenness {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin
            .name("betweenness", "Betweenness centrality: exact, sampled or from one source")
            .any_order()
            .non_negative_weights();
        let centrality = plugin.in_edges().atomic("centrality", 0.0);
        let paths = plugin.atomic("paths", UNSEEN);
        let distance = plugin.atomic("distance", 0.0);
        plugin.column(centrality).scratch(paths).scratch(distance);
        let order = plugin.sequence("order");
        Self {
            source: plugin.optional_vertex("source", "Count only the paths from this vertex"),
            samples: plugin.optional_number(
                "samples",
                1..=u32::MAX,
                "Estimate from this many random sources, instead of searching from all",
            ),
            random: plugin.random(),
            save_points: plugin.save_points("completed"),
            weighted: plugin
                .weighted("Measure a path by the sum of its weights, which must be positive")
                .then_some(WeightedSearch { distance, order, paths, centrality }),
            order,
            paths,
            centrality,
        }
    }

    fn peval(&self, graph: Graph) -> Result {
        match (self.source, self.samples) {
            (Some(_), Some(_)) => refuse("`source` and `samples` exclude each other; set one"),
            (Some(source), None) => self.add_source(graph, source, 1.0),
            (None, _) => {
                // An undirected path is found from both of its ends.
                let share = if graph.is_directed() { 1.0 } else { 0.5 };
                let sources = self.sources(graph);
                let scale = share * f64::from(graph.vertex_count()) / f64::from(sources);
                let sample = self.sample(graph, sources);
                for step in self.save_points.steps(sources) {
                    self.add_source(graph, sample[step as usize], scale);
                }
            }
        }
        Ok(())
    }

    fn inc_eval(&self, graph: Graph, _: Frontier) -> Result {
        self.peval(graph)
    }

    fn assemble(&self, graph: Graph, summary: &mut Summary) -> Result {
        summary.add("sources", self.sources(graph));
        Ok(())
    }
}

pramble_sdk::export!(Betweenness);
