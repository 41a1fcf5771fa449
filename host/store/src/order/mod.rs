//! Chooses the order in which a store numbers its vertices.
//!
//! Nearly every graph algorithm reads something of each neighbour of a vertex, from an array in the
//! order of the vertices. Such a read hits the cache if the neighbour's number is *near* the
//! vertex's own, or if the neighbour is *hot*: one of a few vertices that are read all the time
//! and lie together. Near neighbours also make small gaps for the delta encoding, and ranges of
//! vertices with few edges between them. No answer depends on the order, but the time of a run can
//! differ several times over.
//!
//! | [`Order`] | Makes neighbours | Suits | Modules |
//! |---|---|---|---|
//! | `File` | as the ids have them | crawls, meshes, and whatever was ordered before | |
//! | `Degree` | hot | skewed degrees without communities, as in Kronecker graphs | `degree` |
//! | `Locality` | near | roads and meshes whose ids are arbitrary | `blobs` |
//! | | | communities whose ids are arbitrary | `clusters`, `hierarchy` |
//!
//! An import first writes a *draft* of the store in the order of the ids. `choose` computes other
//! orders from the draft, and compares them on a `sample` of its arcs. If one is better, `renumber`
//! sorts the lists into that order, and they are written over the draft's.
//!
//! An order depends on the graph alone, and never on the threads. It reads the lists in passes from
//! front to back (`topology`). Only the order by clusters needs its arrays over the vertices to fit in
//! memory (`workspace`), and degree order takes its place where they do not.
//!
//! Balaji and Lucia, "When is Graph Reordering an Optimization?" (IISWC 2018), study when a cheap
//! order repays its cost.

mod blobs;
pub(crate) mod choose;
mod clusters;
pub(crate) mod degree;
mod hierarchy;
pub(crate) mod kind;
pub(crate) mod permutation;
pub(crate) mod renumber;
mod sample;
#[cfg(test)]
mod tests;
pub(crate) mod topology;
pub(crate) mod workspace;

pub use kind::Order;
