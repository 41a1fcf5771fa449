//! PageRank with a damping of 0.85, for a fixed number of iterations.

use pramble_sdk::{Algorithm, Atomic, Graph, Plugin, Result};

struct PageRank {
    iterations: u32,
    rank: Atomic<f64>,
    share: Atomic<f64>,
}

impl Algorithm for PageRank {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin.name("plain-pagerank", "The PageRank of every vertex").any_order().in_edges();
        let iterations = plugin.number("iterations", 20, 0..=1000, "How many iterations to run");
        let rank = plugin.atomic("rank", 0.0);
        let share = plugin.atomic("share", 0.0);
        plugin.column(rank);
        Self { iterations, rank, share }
    }

    fn peval(&self, graph: Graph) -> Result {
        let Self { iterations, rank, share } = *self;
        let vertices = graph.vertices();
        let n = f64::from(graph.vertex_count());
        vertices.for_each(move |v| rank.set(v, 1.0 / n));
        for _ in 0..iterations {
            let degree = move |v| f64::from(graph.out_degree(v));
            vertices.for_each(move |v| share.set(v, rank.get(v) / degree(v)));
            let dangling = vertices.sum(move |v| if degree(v) == 0.0 { rank.get(v) } else { 0.0 });
            vertices.in_lists().for_each(move |v, sources| {
                rank.set(v, 0.15 / n + 0.85 * (dangling / n + sources.sum(|u| share.get(u))));
            });
        }
        Ok(())
    }
}

pramble_sdk::export!(PageRank);
