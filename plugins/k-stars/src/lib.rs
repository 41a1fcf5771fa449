//! The stars with `k` leaves at each vertex: the ways to choose k of its neighbours. Direction and
//! self loops are ignored, and the leaves may be joined to each other.
//!
//! The counts soon pass 2^64, so they are floats.

use pramble_sdk::{Aggregator, Algorithm, Atomic, Execution, Graph, Plugin, Result, Summary};

struct KStars {
    k: u32,
    stars: Atomic<f64>,
}

/// Exact while `k` times the result is below 2^53.
fn choose(n: u32, k: u32) -> f64 {
    let Some(rest) = n.checked_sub(k) else { return 0.0 };
    (0..k.min(rest)).fold(1.0, |ways, taken| ways * f64::from(n - taken) / f64::from(taken + 1))
}

impl Algorithm for KStars {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin.name("k-stars", "The stars with k leaves at every vertex").any_order().undirected();
        let stars = plugin.atomic("stars", 0.0);
        // Nothing crosses a border, so IncEval never runs.
        plugin.column(stars).execution(Execution::Fragments);
        Self { k: plugin.number("k", 2, 2..=32, "The leaves of a star"), stars }
    }

    fn peval(&self, graph: Graph) -> Result {
        let Self { k, stars } = *self;
        let lists = graph.vertices().out_lists();
        lists.for_each(move |v, neighbors| stars.set(v, choose(neighbors.simple_degree(), k)));
        Ok(())
    }

    fn assemble(&self, graph: Graph, summary: &mut Summary) -> Result {
        let stars = self.stars;
        summary.merge("stars", graph.vertices().sum(move |v| stars.get(v)), Aggregator::Sum);
        Ok(())
    }
}

pramble_sdk::export!(KStars);
