//! The minimum spanning forest. Direction is ignored, and of equal weights the edge with the lesser
//! ids counts as lighter, so there is exactly one.
//!
//! Borůvka's algorithm: every tree picks the lightest edge that leaves it, and the trees at least
//! halve in number. `boruvka` does that on the edges at hand. By subgraph, Mutate drops the edges
//! that have fallen inside a tree; see `fragments`.

mod boruvka;
mod fragments;

use boruvka::Forest;
use fragments::Phases;
use pramble_sdk::{
    Aggregator, Algorithm, Execution, Frontier, Graph, Id, Plugin, Result, Summary, Table, Total,
};

struct Mst {
    forest: Forest,
    phases: Phases,
    edges: Table<(Id, Id, f64)>,
    weight: Tally,
    count: Tally,
}

/// A sum over all rounds and fragments.
#[derive(Clone, Copy)]
struct Tally {
    earlier: Total<f64>,
    latest: Total<f64>,
}

impl Tally {
    fn declare(plugin: &mut Plugin, name: &str) -> Self {
        let earlier = plugin.total(&format!("earlier-{name}"), Aggregator::Owner);
        Self { earlier, latest: plugin.total(name, Aggregator::Sum) }
    }

    fn so_far(self) -> f64 {
        self.earlier.last().unwrap_or(0.0) + self.latest.last().unwrap_or(0.0)
    }

    /// Must be called in every round.
    fn add(self, amount: f64) {
        self.earlier.give(self.so_far());
        self.latest.give(amount);
    }
}

/// The weight of some edges, and their number.
#[derive(Clone, Copy, Default)]
struct Found(f64, f64);

impl std::ops::Add for Found {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0, self.1 + other.1)
    }
}

impl Algorithm for Mst {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin.name("mst", "The minimum spanning forest, by Borůvka's algorithm").any_order();
        plugin.undirected().weights().execution(Execution::Fragments).mutation(Aggregator::Min);
        let forest = Forest::declare(plugin);
        Self {
            forest,
            phases: Phases::declare(plugin, forest),
            edges: plugin.table(["source", "target", "weight"]),
            weight: Tally::declare(plugin, "weight"),
            count: Tally::declare(plugin, "count"),
        }
    }

    fn peval(&self, graph: Graph) -> Result {
        let edges = self.edges;
        let emit = move |edge: pramble_sdk::Edge| {
            let (source, target) = graph.ends(edge.source, edge.target);
            edges.emit((source, target, edge.weight));
        };
        let Found(weight, count) = if graph.is_whole() && graph.round() == 0 {
            self.forest.sets.separate();
            self.forest.grow(graph, emit)
        } else {
            self.phases.advance(graph, emit)
        };
        self.weight.add(weight);
        self.count.add(count);
        Ok(())
    }

    fn inc_eval(&self, graph: Graph, _: Frontier) -> Result {
        // Fragments can regroup, so even one that is the whole graph may be in the midst of a phase.
        self.peval(graph)
    }

    fn assemble(&self, _: Graph, summary: &mut Summary) -> Result {
        summary.add("total_weight", self.weight.so_far());
        summary.add("edges", self.count.so_far() as u32);
        Ok(())
    }
}

pramble_sdk::export!(Mst);
