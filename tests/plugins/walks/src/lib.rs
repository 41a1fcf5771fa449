//! Follows every walk of `steps` edges, a step a round. The result is wrong if an update crosses a
//! border early, late, twice or never.

use pramble_sdk::{
    Aggregator, Algorithm, Atomic, Execution, Frontier, Graph, Plugin, Result, Snapshot, Summary,
    Total,
};

struct Walks {
    steps: u32,
    /// The walks that end at each vertex, and those that are on their way there.
    walks: Atomic<i64>,
    arriving: Atomic<i64>,
    /// The greatest id that has reached each vertex, and the same with those on their way.
    highest: Atomic<f32>,
    offered: Snapshot<f32>,
    all_walks: Total<i64>,
}

impl Walks {
    fn step(&self, graph: Graph) {
        let Self { walks, arriving, highest, offered, .. } = *self;
        self.all_walks.give(graph.vertices().sum(move |v| {
            walks.set(v, arriving.get(v));
            arriving.set(v, 0);
            highest.set(v, offered.get(v));
            walks.get(v)
        }));
        if graph.round() < self.steps {
            graph.vertices().out_edges().for_each(move |edge| {
                arriving.add(edge.target, walks.get(edge.source));
                offered.max(edge.target, highest.get(edge.source));
            });
            graph.request_round();
        }
    }
}

impl Algorithm for Walks {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin.name("walks", "Counts walks").execution(Execution::Fragments);
        let walks = plugin.atomic("walks", 0);
        let arriving = plugin.atomic("arriving", 1);
        let highest = plugin.atomic("highest", -1.0);
        let offered = plugin.snapshot("offered", -1.0);
        plugin.column(walks).column(highest);
        plugin.aggregate(arriving, Aggregator::Sum).aggregate(offered, Aggregator::Max);
        let steps = plugin.number("steps", 1, 0..=u32::MAX, "The length of the walks");
        let all_walks = plugin.total("all_walks", Aggregator::Sum);
        Self { steps, walks, arriving, highest, offered, all_walks }
    }

    fn peval(&self, graph: Graph) -> Result {
        let offered = self.offered;
        graph.vertices().for_each(move |v| offered.set(v, graph.id(v).rank() as f32));
        self.step(graph);
        Ok(())
    }

    fn inc_eval(&self, graph: Graph, _: Frontier) -> Result {
        self.step(graph);
        Ok(())
    }

    fn assemble(&self, _: Graph, summary: &mut Summary) -> Result {
        summary.add("walks", self.all_walks.last().ok_or("the total is lost")?);
        Ok(())
    }
}

pramble_sdk::export!(Walks);
