//! The store: an immutable graph in one file, mapped read-only. `docs/store.md` has the format.
//!
//! Every graph is a store by the time that an algorithm sees it. One that was read from a text
//! file is a store in memory.

mod container;
mod delta;
mod derived;
mod format;
mod ids;
pub mod import;
pub mod partition;
mod reads;
mod sections;
mod shard;
mod store;
mod weights;
mod writer;

pub use container::{Array, Container, Trust};
pub use delta::{Codec, PADDING};
pub use derived::Merge;
pub use format::{BlockStart, Catalog, IdsEntry, MAGIC, PartitionEntry, Section, TextEntry};
pub use ids::{Ids, TextColumn, compare_integers, is_integer, parse_integer};
pub use reads::ReadCost;
pub use shard::{Shard, arcs_in, size_of_lists};
pub use store::Store;
pub use weights::{WeightType, Weights};
pub use writer::{Compression, Layout, Lists, StoreWriter};
