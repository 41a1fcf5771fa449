//! Write a graph algorithm for pramble in safe Rust.
//!
//! An [`Algorithm`] declares its parameters and status arrays, then runs as sequential code that
//! starts *locksteps*: parallel loops over [vertices](Graph::vertices), [edges](Vertices::out_edges)
//! or [neighbour lists](Vertices::out_lists), each ending in a barrier.
//!
//! ```
//! use pramble_sdk::{Algorithm, Atomic, Graph, Plugin, Result, Vertex};
//!
//! struct Hops {
//!     source: Vertex,
//!     depth: Atomic<u32>,
//! }
//!
//! impl Algorithm for Hops {
//!     fn declare(plugin: &mut Plugin) -> Self {
//!         plugin.name("hops", "Hops from a source").any_order().in_edges();
//!         let source = plugin.vertex("source", "Where to start");
//!         let depth = plugin.atomic("depth", u32::MAX);
//!         plugin.distance_column(depth);
//!         Self { source, depth }
//!     }
//!
//!     fn peval(&self, graph: Graph) -> Result {
//!         let Self { source, depth } = *self;
//!         depth.set(source, 0);
//!         let mut frontier = graph.frontier([source]);
//!         while !frontier.is_empty() {
//!             frontier = frontier.edge_map(
//!                 move |v| depth.get(v) == u32::MAX,
//!                 move |edge| depth.min(edge.target, depth.get(edge.source) + 1),
//!             );
//!         }
//!         Ok(())
//!     }
//! }
//!
//! pramble_sdk::export!(Hops);
//! ```
//!
//! Each thread runs its own instance of the plugin, with its own stack, heap and statics. The
//! closure of a lockstep is copied to them, so it must be [`Portable`]: a `move` closure over
//! numbers, vertices, the [`Graph`] and status arrays. Use `thread_local!` for scratch space.

mod algorithm;
mod bounds;
mod declare;
mod disjoint_sets;
mod edge_status;
mod edges;
mod element;
mod expansion;
mod fixpoint;
mod frontier;
mod graph;
mod inputs;
mod intersection;
mod kernel;
mod lists;
mod mutation;
mod neighbors;
mod pull;
mod random;
mod report;
mod rounds;
mod runs;
mod sampling;
mod save_points;
mod scan;
mod sealed;
mod search;
mod selection;
mod sequence;
mod simd;
mod spans;
mod status;
mod table;
mod vertices;
mod window;

#[cfg(not(target_arch = "wasm32"))]
pub mod testing;

pub use algorithm::{Algorithm, Error, Result};
pub use declare::{Aggregator, Argument, Execution, Plugin, Staleness, Variation};
pub use disjoint_sets::DisjointSets;
pub use edge_status::{EdgeFilter, EdgeStatus};
pub use edges::{Edge, Edges};
pub use element::{Element, Number};
pub use fixpoint::{Fixpoint, Iteration};
pub use frontier::{Buckets, Frontier};
pub use graph::{Graph, Id, Vertex};
pub use inputs::{Label, TextFile, VertexValues};
pub use intersection::intersection;
pub use kernel::Portable;
pub use lists::{Lists, SecondHop};
pub use mutation::NewEdges;
pub use neighbors::Neighbors;
pub use random::Random;
pub use report::{Scalar, Summary, log, refuse};
pub use rounds::Total;
pub use runs::{Run, RunLists};
pub use save_points::SavePoints;
pub use selection::Selection;
pub use sequence::{Item, Sequence};
pub use status::{Atomic, Snapshot, Status};
pub use table::{Row, Table};
pub use vertices::Vertices;

#[doc(hidden)]
pub use algorithm::Exports;

#[doc(hidden)]
#[allow(missing_docs, clippy::too_many_arguments, clippy::undocumented_unsafe_blocks)]
pub mod bindings {
    wit_bindgen::generate!({
        path: "../../wit",
        world: "plugin",
        pub_export_macro: true,
        export_macro_name: "export_world",
    });
}

/// Makes an [`Algorithm`] the one that this crate's component runs.
#[macro_export]
macro_rules! export {
    ($algorithm:ty) => {
        const _: () = {
            type Component = $crate::Exports<$algorithm>;
    $crate::bindings::export_world!(Component with_types_in $crate::bindings);
        };
    };
}
