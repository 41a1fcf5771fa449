//! Makes fragments: the parts of a graph that a plugin sees one at a time.
//!
//! The store's vertices are cut into ranges, and a [`Block`] is one range with its lists.
//! A fragment *owns* the vertices of some blocks. It also has a *mirror*, with status but
//! without edges, of every other vertex that their lists or the plugin's arguments name.
//!
//! ```text
//! blocks:           [ 0 1 2 ] [ 3 4 5 ] [ 6 7 8 ]
//! a fragment of the first and the last, whose lists also name 3 and 5:
//! StoreVertex:        0 1 2 6 7 8 │ 3 5
//! FragmentVertex:     0 1 2 3 4 5 │ 6 7
//!                     owned       │ mirrors
//! ```
//!
//! Subgraphs and workers both [`stage`] their fragments, in these steps:
//!
//! 1. The lists of the blocks are read from a [`BlockSource`], straight into an engine's windows.
//! 2. Their [`Targets`] decide the [`Local`] numbering.
//! 3. The lists are renumbered where they are.
//!
//! After a phase that made new edges, they [`replace_edges`] in the blocks.

mod block;
mod lists;
mod local;
mod mutation;
mod renumber;
mod source;
mod staging;

pub(crate) use block::Block;
pub(crate) use lists::BlockLists;
pub(crate) use local::{Local, Targets};
pub(crate) use mutation::{IncomingEdges, replace_edges};
pub(crate) use source::BlockSource;
pub(crate) use staging::{StageRequest, StagedFragment, stage};
