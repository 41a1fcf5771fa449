//! Lists of edges, vertices and their values: rows of delimited text, as people and their tools save them.
//!
//! The first rows decide the delimiter, the header and the columns. Every later row must agree
//! with that decision, so a wrong guess is an error that names its option, never a misread.

mod edges;
mod header;
mod ids;
mod lookalikes;
mod record;
mod sample;
mod values;
mod vertices;

pub use edges::read_edges;
pub use sample::{Comments, Start};
pub use values::read_values;
pub use vertices::read_vertices;
