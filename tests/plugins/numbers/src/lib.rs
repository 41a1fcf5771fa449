//! Shows the number that each vertex has in the undirected view, without taking any order.

use pramble_sdk::{Algorithm, Atomic, Graph, Plugin, Result};

struct Numbers {
    number: Atomic<u32>,
}

impl Algorithm for Numbers {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin.name("numbers", "Tests the order of the vertices").undirected();
        let number = plugin.atomic("number", 0);
        plugin.column(number);
        Self { number }
    }

    fn peval(&self, graph: Graph) -> Result {
        let number = self.number;
        graph.vertices().for_each(move |v| number.set(v, v.index() as u32));
        Ok(())
    }
}

pramble_sdk::export!(Numbers);
