//! The store: an immutable graph in one file, mapped read-only. `docs/store.md` has the format.
//!
//! Every graph is a [`Store`] by the time that an algorithm sees it. One that was read from a text
//! file is a store in memory. A store holds the user's ids, and one [`Shard`] of edge lists for
//! each direction, in compressed sparse row form. An *arc* is an entry of such a list. So an edge
//! is two arcs, one at each end, except for an undirected self loop, which is one.
//!
//! | Modules | Job |
//! |---|---|
//! | `format`, `catalog` | The records on disk: the file's envelope, and its table of contents |
//! | `container`, `sections` | Reading and writing the envelope, with its checksums |
//! | `store`, `ids`, `shard`, `lists` | An open store: its ids and its edge lists |
//! | `delta`, `weights` | The encodings of targets and of weights |
//! | `reads` | Whether to read some lists one by one, or to scan past the others |
//! | `writer`, `index`, `derived` | Writing a store, and deriving one from another |
//! | [`import`] | Making a store of unsorted edges, in bounded memory |
//! | [`order`] | Choosing the order of the vertices, and renumbering a store |
//! | `buckets` | The ranges of vertices that importing and renumbering sort at a time |
//! | [`partition`] | Cutting the vertices into the blocks that subgraphs are made of |
//!
//! # Vertex numbers
//!
//! Edge arrays, shards and the codec hold one numbering only, the store's own, so their vertices
//! are plain `u32`s. The types of [`pramble_core::vertex`] appear where that numbering meets the
//! ranks of the ids.
//!
//! This crate is internal. Programs use the `pramble` crate, whose interface is stable.

mod array;
mod buckets;
mod catalog;
mod container;
mod delta;
mod derived;
mod format;
mod ids;
pub mod import;
mod index;
mod lists;
pub mod order;
mod outline;
pub mod partition;
mod reads;
mod sections;
mod series;
mod shard;
mod store;
mod table;
mod weights;
mod writer;

pub use catalog::{Catalog, IdsEntry, PartitionEntry, ShardEntry, TextEntry, WeightsEntry};
pub use container::{Array, Container, Trust};
pub use delta::{Codec, PADDING};
pub use derived::Merge;
pub use format::{MAGIC, Section, Version};
pub use ids::{Ids, TextColumn, is_integer, parse_integer};
pub use index::{BlockStart, arcs_in};
pub use lists::Lists;
pub use order::Order;
pub use outline::ShardOutline;
pub use reads::ReadCost;
pub use shard::{Shard, size_of_lists};
pub use store::Store;
pub use weights::WeightType;
pub use writer::{Compression, Layout, StoreWriter};
