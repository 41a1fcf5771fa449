//! Adds up the weights at each vertex of the undirected view, in two of the ways the SDK offers.

use pramble_sdk::{Algorithm, Atomic, Graph, Plugin, Result, Snapshot};

struct Strength {
    pulled: Atomic<f64>,
    pushed: Snapshot<f32>,
}

impl Algorithm for Strength {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin.name("strength", "Weighted degrees").undirected().weights();
        let pulled = plugin.atomic("pulled", 0.0);
        let pushed = plugin.snapshot("pushed", 0.0);
        plugin.column(pulled).column(pushed);
        Self { pulled, pushed }
    }

    fn peval(&self, graph: Graph) -> Result {
        let Self { pulled, pushed } = *self;
        graph.vertices().out_lists().for_each(move |v, neighbors| {
            pulled.set(v, neighbors.weighted().map(|(_, weight)| weight).sum());
        });
        graph
            .vertices()
            .out_edges()
            .for_each(move |edge| pushed.add(edge.target, edge.weight as f32));
        Ok(())
    }
}

pramble_sdk::export!(Strength);
