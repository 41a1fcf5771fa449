//! Connected components: the least id spreads until nothing changes.

use pramble_sdk::{Algorithm, Atomic, Edge, Graph, Id, Plugin, Result};

struct Wcc {
    component: Atomic<Id>,
}

impl Algorithm for Wcc {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin.name("plain-wcc", "Weakly connected components").any_order().undirected();
        let component = plugin.atomic("component", Id::NONE);
        plugin.column(component);
        Self { component }
    }

    fn peval(&self, graph: Graph) -> Result {
        let component = self.component;
        graph.vertices().for_each(move |v| component.set(v, graph.id(v)));
        let spread = move |edge: Edge| component.min(edge.target, component.get(edge.source));
        let mut changed = graph.vertices().out_edges().select_targets(spread);
        while !changed.is_empty() {
            changed = changed.vertices().out_edges().select_targets(spread);
        }
        Ok(())
    }
}

pramble_sdk::export!(Wcc);
