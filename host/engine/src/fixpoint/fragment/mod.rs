//! Makes fragments: the parts of a graph that a plugin sees one at a time.
//!
//! The store's vertices are cut into ranges, and a [`Block`] is one range with its lists and its
//! status. A fragment *owns* the vertices of some blocks. It also has a *mirror*, with status but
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
//! Subgraphs and workers both make their fragments in these steps:
//!
//! 1. They load the blocks from a [`BlockSource`].
//! 2. They collect the [`Targets`] of the lists, which decide the [`Local`] numbering.
//! 3. They [`stage`] the fragment, which writes it in those numbers into an engine's windows.
//! 4. After a phase that made new edges, they [`replace_edges`] in the blocks.

mod block;
mod lists;
mod local;
mod source;
mod staging;

pub(crate) use block::{Block, BlockStatistics, replace_edges};
pub(crate) use local::{Local, Targets};
pub(crate) use source::BlockSource;
pub(crate) use staging::{StagedFragment, stage, write_lists};
