//! The hops from a source to every vertex. Make it your own algorithm:
//!
//! ```text
//! pramble plugin build          writes NAME.wasm
//! pramble run NAME.wasm GRAPH   runs it on an edge list, or any other graph file
//! cargo test                    runs the tests below
//! cargo doc --open              shows the SDK
//! ```

use pramble_sdk::{Algorithm, Atomic, Graph, Plugin, Result, Vertex};

const UNREACHED: u32 = u32::MAX;

/// The parameters, and the arrays that have an entry for each vertex.
struct Hops {
    source: Vertex,
    hops: Atomic<u32>,
}

impl Algorithm for Hops {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin.name("NAME", "The hops from a source to every vertex").any_order();
        let source = plugin.vertex("source", "The vertex to start from");
        let hops = plugin.atomic("hops", UNREACHED);
        plugin.distance_column(hops);
        Self { source, hops }
    }

    fn peval(&self, graph: Graph) -> Result {
        let Self { source, hops } = *self;
        hops.set(source, 0);
        let mut frontier = graph.frontier([source]);
        while !frontier.is_empty() {
            // The closure runs on all threads, so it must be `move`. `min` is atomic, and says
            // whether it changed the entry.
            let edges = frontier.vertices().out_edges();
            frontier = edges.select_targets(move |e| hops.min(e.target, hops.get(e.source) + 1));
        }
        Ok(())
    }
}

pramble_sdk::export!(Hops);

#[cfg(test)]
mod tests {
    use pramble_sdk::testing;

    #[test]
    fn hops_follow_the_edges() {
        let result = testing::run("a b\nb c\nd a\n", &["-p", "source=a"]);
        assert_eq!(result.value("c"), 2.0);
        assert_eq!(result.value("d"), f64::INFINITY);
    }

    #[test]
    fn threads_and_modes_agree() {
        testing::check(&[]);
    }
}
