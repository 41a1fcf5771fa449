//! Steps that several built-in algorithms take. Like them, it uses only the public SDK.

mod clusters;
mod components;
mod triangles;

pub use clusters::Clusters;
pub use components::connect;
pub use triangles::Triangles;
