//! Steps that several built-in algorithms take. Like them, it uses only the public SDK.

mod clusters;
mod components;
mod triangles;

pub use clusters::Clusters;
pub use components::{LargestSet, SAMPLED_EDGES, connect, connect_over, largest_set};
pub use triangles::{Triangles, in_parts};
