//! Mutates the graph for some rounds, emitting its edges in each, or misuses fragments as `fault`
//! says. Each round drops the self loops and adds the reverse of every other edge, one heavier.

use pramble_sdk::{
    Aggregator, Algorithm, Edge, Execution, Frontier, Graph, Id, Plugin, Result, Summary, Table,
};

struct Rewire {
    rounds: u32,
    fault: String,
    result: Table<(Id, Id, f64)>,
}

impl Algorithm for Rewire {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin.name("rewire", "Mutates edges").weights().in_edges();
        plugin.execution(Execution::Fragments).mutation(Aggregator::Sum);
        Self {
            rounds: plugin.number("rounds", 1, 0..=1000, "How often to mutate"),
            fault: plugin.text("fault", "", "What to do wrong"),
            result: plugin.table(["source", "target", "weight"]),
        }
    }

    fn peval(&self, graph: Graph) -> Result {
        let result = self.result;
        let edges = graph.vertices().out_edges();
        edges.for_each(move |edge| {
            result.emit((graph.id(edge.source), graph.id(edge.target), edge.weight))
        });
        if graph.round() == self.rounds {
            return Ok(());
        }
        let new = graph.replace_edges();
        match &*self.fault {
            "flood" => edges.for_each(move |edge| (0..99).for_each(|_| new.add(edge))),
            "infinite" => graph.mutate(|edge| Some(Edge { weight: f64::INFINITY, ..edge })),
            "in-edges" => graph.vertices().in_edges().for_each(|_| ()),
            _ => edges.for_each(move |edge @ Edge { source, target, weight }| {
                if source != target {
                    new.add(edge);
                    new.add(Edge { source: target, target: source, weight: weight + 1.0 });
                }
            }),
        }
        graph.request_round();
        Ok(())
    }

    fn inc_eval(&self, graph: Graph, _: Frontier) -> Result {
        self.peval(graph)
    }

    fn assemble(&self, graph: Graph, _: &mut Summary) -> Result {
        match &*self.fault {
            "late-edges" => graph.vertices().out_edges().for_each(|_| ()),
            "late-mutation" => graph.mutate(Some),
            _ => {}
        }
        Ok(())
    }
}

pramble_sdk::export!(Rewire);
