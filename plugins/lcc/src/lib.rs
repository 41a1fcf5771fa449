//! The local clustering coefficient, as LDBC Graphalytics defines it: the arcs among the distinct
//! in- and out-neighbours N of a vertex, over |N|(|N| - 1), or 0 when |N| < 2. Self loops are
//! ignored.
//!
//! Each arc among the neighbours closes a triangle. So the plugin takes a view in which an edge
//! weighs as many arcs as join its ends, and adds up the edges opposite to each vertex in its
//! triangles. The method for that is in `common`.

use common::Triangles;
use pramble_sdk::{Algorithm, Atomic, Frontier, Graph, Plugin, Result, SavePoints, Summary};

struct Lcc {
    triangles: Triangles,
    coefficient: Atomic<f64>,
    save_points: SavePoints,
}

/// Whether the input joins the ends of every edge both ways, as an undirected input does. Counting
/// the triangles then does as well as weighing them, and is faster.
fn is_symmetric(graph: Graph) -> bool {
    graph.mean_weight() == 2.0
}

impl Algorithm for Lcc {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin.name("lcc", "The local clustering coefficient of every vertex").any_order();
        plugin.undirected_counting_directions();
        let coefficient = plugin.atomic("coefficient", 0.0);
        plugin.column(coefficient);
        let save_points = plugin.save_points("parts");
        Self { triangles: Triangles::declare(plugin), coefficient, save_points }
    }

    fn peval(&self, graph: Graph) -> Result {
        common::in_parts(graph, self.save_points, |part| {
            if is_symmetric(graph) {
                self.triangles.count(graph, part);
            } else {
                self.triangles.weigh(graph, part);
            }
        });
        Ok(())
    }

    fn inc_eval(&self, graph: Graph, _: Frontier) -> Result {
        self.peval(graph)
    }

    fn assemble(&self, graph: Graph, summary: &mut Summary) -> Result {
        let Self { triangles, coefficient, .. } = *self;
        let scale = if is_symmetric(graph) { 2.0 } else { 1.0 };
        let total = graph.vertices().out_lists().sum(move |v, neighbors| {
            let others = f64::from(neighbors.simple_degree());
            if others >= 2.0 {
                let arcs = scale * triangles.at.get(v) as f64;
                coefficient.set(v, arcs / (others * (others - 1.0)));
            }
            coefficient.get(v)
        });
        summary.add("mean", total / f64::from(graph.vertex_count().max(1)));
        Ok(())
    }
}

pramble_sdk::export!(Lcc);
