//! The number of triangles at each vertex, and in all. Direction and self loops are ignored.
//!
//! The method is in `common`, since `k-paths` needs it too.

use std::cell::Cell;

use pramble_sdk::{Algorithm, Frontier, Graph, Plugin, Result, SavePoints, Summary};

struct Triangles {
    triangles: common::Triangles,
    save_points: SavePoints,
}

impl Algorithm for Triangles {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin
            .name("triangles", "The triangles at every vertex, and their number")
            .any_order()
            .undirected();
        let triangles = common::Triangles::declare(plugin);
        plugin.column(triangles.at);
        Self { triangles, save_points: plugin.save_points("parts") }
    }

    fn peval(&self, graph: Graph) -> Result {
        common::in_parts(graph, self.save_points, |part| self.triangles.count(graph, part));
        Ok(())
    }

    fn inc_eval(&self, graph: Graph, _: Frontier) -> Result {
        self.peval(graph)
    }

    fn assemble(&self, graph: Graph, summary: &mut Summary) -> Result {
        let at = self.triangles.at;
        let corners: u64 =
            graph.vertices().sum_runs(move |run| run.entries(at).iter().map(Cell::get).sum());
        summary.add("triangles", corners / 3);
        Ok(())
    }
}

pramble_sdk::export!(Triangles);
