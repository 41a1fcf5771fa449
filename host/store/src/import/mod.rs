//! Turns a stream of edges into a store, in bounded memory.
//!
//! An import is an external sort of the edges. An [`Importer`] takes these steps:
//!
//! | Step | Modules |
//! |---|---|
//! | Readers give each id a provisional [`Key`], and hand in batches of edges | `keys`, `edges` |
//! | The batches are spooled, and then the edge ends at each key are counted | `importer` |
//! | The ids are sorted, and the vertices are numbered in that order | `numbering`, `labels` |
//! | The arcs are scattered into buckets of consecutive sources | `scatter`, `arcs` |
//! | Each bucket is sorted into lists, and appended to the store | `sort`, `shards` |
//! | If another [`order`](crate::order) is better, the lists are written again | `importer` |
//!
//! Only the ids, the arrays over the vertices and a bucket for each thread must fit in memory.
//! `budget` shares the memory among them. The store is the same whatever the memory and the
//! number of threads.

mod arcs;
mod budget;
mod census;
mod edges;
mod importer;
mod keys;
mod labels;
mod numbering;
mod scatter;
mod shards;
mod sort;

pub use edges::{EdgeBatch, SpooledEdges};
pub use importer::{Importer, Shape};
pub use keys::{Key, Keys};
pub use sort::Duplicates;
