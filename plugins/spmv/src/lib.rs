//! The product y = A x of the weighted adjacency matrix and a vector:
//!
//! ```text
//! y(v) = sum of weight(v -> u) * x(u) over the edges that leave v
//! ```
//!
//! Without a vector, x is all ones and y the weighted out-degree.

use pramble_sdk::{
    Aggregator, Algorithm, Atomic, Execution, Graph, Plugin, Result, Summary, VertexValues,
};

struct Spmv {
    vector: Option<VertexValues>,
    factor: Atomic<f64>,
    product: Atomic<f64>,
}

impl Algorithm for Spmv {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin.name("spmv", "The weighted adjacency matrix times a vector").any_order().weights();
        let vector = plugin.vertex_values("vector", "The vector, 0 for an id it lacks; else all 1");
        let factor = plugin.atomic("factor", 1.0);
        let product = plugin.atomic("product", 0.0);
        // Nothing crosses a border, so IncEval never runs.
        plugin.scratch(factor).column(product).execution(Execution::Fragments);
        Self { vector, factor, product }
    }

    fn peval(&self, graph: Graph) -> Result {
        let Self { factor, product, .. } = *self;
        if let Some(vector) = self.vector {
            // The vector is in the order of the ids, which would cost each edge a second miss.
            graph.vertices_and_mirrors().for_each(move |v| factor.set(v, vector.get(v)));
        }
        graph.vertices().out_lists().for_each(move |v, row| {
            let terms = row.weighted().map(|(u, weight)| weight * factor.get(u));
            product.set(v, terms.fold(0.0, |sum, term| sum + term));
        });
        Ok(())
    }

    fn assemble(&self, graph: Graph, summary: &mut Summary) -> Result {
        let product = self.product;
        summary.merge("sum", graph.vertices().sum(move |v| product.get(v)), Aggregator::Sum);
        Ok(())
    }
}

pramble_sdk::export!(Spmv);
