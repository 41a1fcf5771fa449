//! Betweenness centrality: for each vertex, the shares of shortest paths between others that pass
//! through it, added up. Paths follow out-edges, and their length is in hops.
//!
//! Brandes' algorithm (2001). For each source, one sweep down the levels of a breadth-first search
//! counts the shortest paths, and one sweep back up finds the dependencies:
//!
//! ```text
//! paths(v)      = sum of paths(u) over the edges u -> v from the level above
//! dependency(v) = paths(v) * sum of (1 + dependency(w)) / paths(w) over the edges v -> w below
//! ```
//!
//! A level shows its values only once it is complete, so the levels yet to come read as zero. Each
//! sum can then run over a whole list, with no test and no atomic operation.

mod count;

use common::Levels;
use count::{Count, Logarithm};
use pramble_sdk::{
    Algorithm, Atomic, Graph, Plugin, Random, Result, Sequence, Summary, Vertex, refuse,
};

/// Past this many paths, their reciprocals would lose precision.
const TOO_MANY_PATHS: f64 = 1e280;

#[derive(Clone, Copy)]
struct Betweenness {
    source: Option<Vertex>,
    samples: Option<u32>,
    random: Random,
    levels: Levels,
    shuffled: [Sequence<(u64, Vertex)>; 2],
    paths: Atomic<f64>,
    /// What the sweep at hand sums over: zero but for the levels that it has passed.
    shown: Atomic<f64>,
    centrality: Atomic<f64>,
}

impl Betweenness {
    /// Adds each vertex's dependency on `source`, times `scale`.
    fn add_source(self, graph: Graph, source: Vertex, scale: f64) {
        let starts = self.levels.search(graph.frontier([source]));
        // Corner to corner, a grid of 500 by 500 has more shortest paths than a float can count.
        if self.count_paths::<f64>(graph, &starts) < TOO_MANY_PATHS {
            self.accumulate::<f64>(&starts, scale);
        } else {
            self.count_paths::<Logarithm>(graph, &starts);
            self.accumulate::<Logarithm>(&starts, scale);
        }
    }

    /// Returns the greatest count.
    fn count_paths<C: Count>(self, graph: Graph, starts: &[u32]) -> f64 {
        let Self { levels, paths, shown, .. } = self;
        // An edge may enter from a vertex that the search did not reach.
        graph.vertices().for_each(move |v| shown.set(v, C::default().to_entry()));
        shown.set(levels.order.get(0), C::of(1.0).to_entry());
        levels.each(&starts[1..]).fold(0.0, |most, level| {
            level.vertices().in_lists().for_each(move |v, above| {
                paths.set(v, above.sum(|u| C::from_entry(shown.get(u))).to_entry());
            });
            let show = move |v| {
                shown.set(v, paths.get(v));
                paths.get(v)
            };
            level.vertices().reduce(0.0, show, f64::max).max(most)
        })
    }

    fn accumulate<C: Count>(self, starts: &[u32], scale: f64) {
        let Self { levels, paths, shown, centrality, .. } = self;
        levels.order.for_each(move |_, v| shown.set(v, C::default().to_entry()));
        for level in levels.each(&starts[1..]).rev() {
            level.vertices().out_lists().for_each(move |v, below| {
                let count = C::from_entry(paths.get(v));
                let dependency = count.times(below.sum(|w| C::from_entry(shown.get(w))));
                centrality.set(v, centrality.get(v) + scale * dependency);
                paths.set(v, C::of(1.0 + dependency).over(count).to_entry());
            });
            level.vertices().for_each(move |v| shown.set(v, paths.get(v)));
        }
    }

    fn sources(self, graph: Graph) -> u32 {
        let all = graph.vertex_count();
        self.source.map_or(self.samples.unwrap_or(all).min(all), |_| 1)
    }
}

impl Algorithm for Betweenness {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin.name("betweenness", "Betweenness centrality: exact, sampled or from one source");
        let centrality = plugin.in_edges().atomic("centrality", 0.0);
        let (paths, shown) = (plugin.atomic("paths", 0.0), plugin.atomic("shown", 0.0));
        plugin.column(centrality).scratch(paths).scratch(shown);
        Self {
            source: plugin.optional_vertex("source", "Count only the paths from this vertex"),
            samples: plugin.optional_number(
                "samples",
                1..=u32::MAX,
                "Estimate from this many random sources, instead of searching from all",
            ),
            random: plugin.random(),
            levels: Levels::declare(plugin),
            shuffled: ["shuffled", "spare"].map(|name| plugin.sequence(name)),
            paths,
            shown,
            centrality,
        }
    }

    fn peval(&self, graph: Graph) -> Result {
        let Self { random, shuffled: [shuffled, spare], .. } = *self;
        match (self.source, self.samples) {
            (Some(_), Some(_)) => refuse("`source` and `samples` exclude each other; set one"),
            (Some(source), None) => self.add_source(graph, source, 1.0),
            (None, _) => {
                shuffled.pack(move |v| Some((random.bits(graph.id(v)), v)));
                shuffled.sort(spare);
                // An undirected path is found from both of its ends.
                let share = if graph.is_directed() { 1.0 } else { 0.5 };
                let sources = self.sources(graph);
                let scale = share * f64::from(graph.vertex_count()) / f64::from(sources);
                (0..sources).for_each(|at| self.add_source(graph, shuffled.get(at).1, scale));
            }
        }
        Ok(())
    }

    fn assemble(&self, graph: Graph, summary: &mut Summary) -> Result {
        summary.add("sources", self.sources(graph));
        Ok(())
    }
}

pramble_sdk::export!(Betweenness);
