//! PageRank, as LDBC Graphalytics defines it. Ranks start at 1/n, and each iteration computes
//!
//! ```text
//! rank'(v) = (1 - d) / n + d * (dangling / n + sum of rank(u) / out-degree(u) over edges u -> v)
//! ```
//!
//! where `dangling` is the rank of the vertices without out-edges, so ranks always add up to 1.
//! With a `source` it is personalised: what is shared out here by 1/n all goes to that vertex.
//! With `weighted`, as in NetworkX, a vertex divides its rank in proportion to its edges' weights,
//! and is dangling if they add up to 0.
//!
//! With barriers it runs those `iterations`, and without them it passes on `deltas`.

mod acceleration;
mod deltas;
mod iterations;
mod method;
mod sweeps;

use deltas::Deltas;
use iterations::Iterations;
use method::Parameters;
use pramble_sdk::{Algorithm, Frontier, Graph, Plugin, Result, Summary};

enum PageRank {
    Iterations(Iterations),
    Deltas(Deltas),
}

impl Algorithm for PageRank {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin.name("pagerank", "The PageRank of every vertex").any_order().non_negative_weights();
        let given = Parameters {
            damping: plugin.number("damping", 0.85, 0.0..=1.0, "The chance of following an edge"),
            iterations: plugin.optional_number(
                "iterations",
                0..=u32::MAX,
                "Run exactly this many iterations, instead of running to the tolerance",
            ),
            tolerance: plugin.number(
                "tolerance",
                1e-6,
                1e-16..=1.0,
                "Stop when an iteration changes the ranks by less than this in total",
            ),
            source: plugin.optional_vertex("source", "Personalise: jump only to this vertex"),
            is_weighted: plugin
                .weighted("Follow an edge with a chance in proportion to its weight"),
        };
        if plugin.is_asynchronous() {
            Self::Deltas(Deltas::declare(plugin, given))
        } else {
            Self::Iterations(Iterations::declare(plugin, given))
        }
    }

    fn peval(&self, graph: Graph) -> Result {
        match self {
            Self::Iterations(method) => method.peval(graph),
            Self::Deltas(method) => method.peval(graph),
        }
    }

    fn inc_eval(&self, graph: Graph, _: Frontier) -> Result {
        match self {
            Self::Iterations(method) => method.inc_eval(graph),
            Self::Deltas(method) => method.inc_eval(graph),
        }
    }

    fn assemble(&self, graph: Graph, summary: &mut Summary) -> Result {
        match self {
            Self::Iterations(method) => summary.add("iterations", method.completed()),
            Self::Deltas(method) => method.normalize(graph),
        }
        Ok(())
    }
}

pramble_sdk::export!(PageRank);
