//! Counts in-edges and spreads the least id, with the mistake that the parameter `mistake` names.

use pramble_sdk::{
    Aggregator, Algorithm, Atomic, Execution, Frontier, Graph, Plugin, Result, Summary, Vertex,
};

struct Mistakes {
    mistake: String,
    count: Atomic<u32>,
    least: Atomic<u32>,
}

impl Mistakes {
    fn spread(&self, mut frontier: Frontier) {
        let least = self.least;
        while !frontier.is_empty() {
            let edges = frontier.vertices().out_edges();
            frontier =
                edges.select_targets(move |edge| least.min(edge.target, least.get(edge.source)));
        }
    }
}

impl Algorithm for Mistakes {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin.name("mistakes", "Tests the check").execution(Execution::Fragments);
        let mistake = plugin.text("mistake", "none", "Which to make");
        let count = plugin.atomic("count", 0);
        let least = plugin.atomic("least", u32::MAX);
        let misdeclared = plugin.atomic("misdeclared", u32::MAX);
        plugin.column(count).column(least).column(misdeclared).aggregate(count, Aggregator::Sum);
        plugin.aggregate(least, Aggregator::Min).aggregate(misdeclared, Aggregator::Max);
        Self { least: if mistake == "aggregator" { misdeclared } else { least }, mistake, count }
    }

    fn peval(&self, graph: Graph) -> Result {
        let count = self.count;
        let least = self.least;
        let edges = graph.vertices().out_edges();
        match &*self.mistake {
            "race" => {
                edges.for_each(move |edge| count.set(edge.target, count.get(edge.target) + 1))
            }
            "index" => count.set(Vertex::default(), 0),
            _ => edges.for_each(move |edge| _ = count.add(edge.target, 1)),
        }
        self.spread(graph.vertices().filter(move |v| least.min(v, graph.id(v).rank())));
        Ok(())
    }

    fn inc_eval(&self, graph: Graph, changed: Frontier) -> Result {
        let drops = self.mistake == "dropped-updates";
        self.spread(
            changed.vertices().filter(move |v| !drops || graph.id(v).rank().is_multiple_of(2)),
        );
        Ok(())
    }

    fn assemble(&self, graph: Graph, summary: &mut Summary) -> Result {
        let count = self.count;
        let aggregator =
            if self.mistake == "summary" { Aggregator::Owner } else { Aggregator::Sum };
        summary.merge("arcs", graph.vertices().sum(move |v| count.get(v)), aggregator);
        Ok(())
    }
}

pramble_sdk::export!(Mistakes);
