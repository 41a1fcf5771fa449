//! The three numberings of a graph's vertices.
//!
//! Users name a vertex by an *id*, which is any text or integer. Inside the host a vertex is a
//! 32-bit number from 0, and which number it is depends on who asks:
//!
//! | Type | Counts | Used for |
//! |---|---|---|
//! | [`Rank`] | the ids, in ascending order | parameters and results, in any store |
//! | [`StoreVertex`] | a store's vertices, in its own order | edge lists on disk, and messages |
//! | [`FragmentVertex`] | one fragment's vertices | all that a plugin sees |
//!
//! Ranks do not depend on how a graph is stored. A store chooses its order for locality. A fragment
//! counts first the vertices that it owns, and then its mirrors.
//!
//! A store translates between the first two, and a fragment between the last two. When the whole
//! graph is one fragment, the last two are equal.
//!
//! Each type has the layout of a `u32`, so a slice of them can be mapped from a file or cast with
//! `bytemuck`. Counts of vertices and the bounds of ranges stay plain `u32`s.

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

/// In every numbering, the number that stands for no vertex.
pub const NO_VERTEX: u32 = u32::MAX;

macro_rules! vertex_number {
    ($(#[$documentation:meta])* $name:ident) => {
        $(#[$documentation])*
        #[derive(
            Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash,
            Pod, Zeroable, Serialize, Deserialize,
        )]
        #[repr(transparent)]
        #[serde(transparent)]
        pub struct $name(pub u32);

        impl $name {
            /// Stands for no vertex.
            pub const NONE: Self = Self(NO_VERTEX);

            /// The vertex's place in an array that has an entry for each vertex of this numbering.
            #[inline]
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }
    };
}

vertex_number! {
    /// The position of a vertex's id among all ids of the graph, in ascending order.
    Rank
}

vertex_number! {
    /// A vertex's number in a store. Another store of the same graph may number it differently.
    StoreVertex
}

vertex_number! {
    /// A vertex's number in a fragment. It holds only until the fragment's phase ends.
    FragmentVertex
}
