//! Lists every arc with its weight, which shows the tests exactly what graph was read.

use pramble_sdk::{Algorithm, Graph, Id, Plugin, Result, Table};

struct Edges {
    result: Table<(Id, Id, f64)>,
    incoming: bool,
}

impl Algorithm for Edges {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin.name("edges", "Every arc").in_edges().weights();
        let incoming = plugin.flag("incoming", "Read the arcs from the in-lists");
        Self { result: plugin.table(["source", "target", "weight"]), incoming }
    }

    fn peval(&self, graph: Graph) -> Result {
        let result = self.result;
        let vertices = graph.vertices();
        if self.incoming {
            vertices.in_edges().for_each(move |edge| {
                result.emit((graph.id(edge.target), graph.id(edge.source), edge.weight))
            });
        } else {
            vertices.out_edges().for_each(move |edge| {
                result.emit((graph.id(edge.source), graph.id(edge.target), edge.weight))
            });
        }
        Ok(())
    }
}

pramble_sdk::export!(Edges);
