//! Turns a stream of edges into a store, in bounded memory.
//!
//! An import is an external sort of the edges. An [`Importer`] takes these steps:
//!
//! | Step | Modules |
//! |---|---|
//! | Readers give each id a provisional [`Key`], and hand in batches of edges | `keys`, `dictionary`, `edges` |
//! | The batches are spooled, and then the edge ends at each key are counted | `counts` |
//! | The ids are sorted, and the vertices are numbered in that order | `runs`, `numbering`, `labels` |
//! | The arcs are scattered into buckets of consecutive sources | `scatter`, `arcs` |
//! | Each bucket is sorted into lists, and appended to the store | `sort`, `shards` |
//! | If another [`order`](crate::order) is better, the lists are written again | `importer` |
//!
//! Neither the edges nor the vertices need to fit in memory, which `budget` shares among the steps.
//! The store is the same whatever the number of threads. It is also the same whatever the memory,
//! except that some orders are tried only if a few arrays over the vertices fit.

mod arcs;
mod budget;
mod counts;
mod dictionary;
mod edges;
mod importer;
mod keys;
mod labels;
mod numbering;
mod runs;
mod scatter;
mod shards;
mod sort;

pub use dictionary::Key;
pub use edges::{EdgeBatch, SpooledEdges};
pub use importer::{Importer, Shape};
pub use keys::Keys;
pub use sort::Duplicates;
