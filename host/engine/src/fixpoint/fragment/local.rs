//! Numbers the vertices of a fragment from 0, so that its status arrays are dense.
//!
//! The owned vertices come first and then the mirrors, each in the order of the store. A table
//! leads from a [`FragmentVertex`] to its [`StoreVertex`]. The other way is taken for every arc
//! that is staged, so it must be fast and small, and uses no hash table:
//!
//! - A mirror's number follows from how many mirrors precede it. A bitmap over the store's
//!   vertices, with a running count in each word, answers that in constant time.
//! - The owned vertices lie in a few ranges, which a binary search finds.

use std::ops::Range;

use anyhow::Result;
use bytemuck::{Zeroable, cast_slice, zeroed_vec};
use pramble_core::manifest::Scalar;
use pramble_core::vertex::{FragmentVertex, StoreVertex};

/// What is known of 32 consecutive vertices of the store. One load from memory finds both fields.
#[derive(Clone, Copy, Zeroable)]
struct MirrorWord {
    /// A bit for each of the vertices, which is set if it is a mirror.
    mirrors: u32,
    /// The fragment's number for the first of those mirrors.
    first: FragmentVertex,
}

/// Consecutive vertices of the store that a fragment owns.
struct OwnedRange {
    vertices: Range<u32>,
    /// The fragment's number for the first of them.
    first: FragmentVertex,
}

/// The set of vertices that a fragment's lists and arguments name. Those of them that it does not
/// own become its mirrors.
pub(crate) struct Targets(Vec<MirrorWord>);

impl Targets {
    /// The set of the `named` vertices, in a store that has so many `vertices`.
    pub fn new(vertices: u32, named: &[StoreVertex]) -> Self {
        let mut targets = Self(zeroed_vec(vertices.div_ceil(32) as usize));
        targets.add(cast_slice(named));
        targets
    }

    /// Adds the targets of some lists, which have the store's numbers.
    pub fn add(&mut self, targets: &[u32]) {
        for &target in targets {
            self.0[target as usize / 32].mirrors |= 1 << (target % 32);
        }
    }
}

/// A fragment's numbering, which translates between its vertices and the store's.
pub(crate) struct Local {
    /// The store's number for each vertex of the fragment.
    pub vertices: Vec<StoreVertex>,
    /// How many of the vertices are owned. The rest are mirrors.
    pub owned: u32,
    /// The owned vertices in ascending order, with adjacent blocks joined.
    ranges: Vec<OwnedRange>,
    words: Vec<MirrorWord>,
}

impl Local {
    /// Numbers a fragment that owns the vertices of `blocks`, which must ascend.
    pub fn new(blocks: impl Iterator<Item = Range<u32>>, targets: Targets) -> Self {
        let mut vertices = Vec::new();
        let mut ranges = Vec::<OwnedRange>::new();
        for block in blocks {
            match ranges.last_mut() {
                Some(last) if last.vertices.end == block.start => last.vertices.end = block.end,
                _ => {
                    let first = FragmentVertex(vertices.len() as u32);
                    ranges.push(OwnedRange { vertices: block.clone(), first });
                }
            }
            vertices.extend(block.map(StoreVertex));
        }
        let owned = vertices.len() as u32;

        // A target that is owned is no mirror.
        let Targets(mut words) = targets;
        for vertex in &vertices {
            words[vertex.index() / 32].mirrors &= !(1 << (vertex.0 % 32));
        }

        vertices.reserve_exact(words.iter().map(|word| word.mirrors.count_ones() as usize).sum());
        for (position, word) in (0..).zip(&mut words) {
            // Writing to the empty words would make the kernel back all their pages.
            if word.mirrors == 0 {
                continue;
            }
            word.first = FragmentVertex(vertices.len() as u32);
            let mut left = word.mirrors;
            while left != 0 {
                vertices.push(StoreVertex(32 * position + left.trailing_zeros()));
                left &= left - 1;
            }
        }
        Self { vertices, owned, ranges, words }
    }

    /// The ranges of the store's vertices that the fragment owns, in ascending order.
    pub fn owned_ranges(&self) -> impl Iterator<Item = Range<u32>> {
        self.ranges.iter().map(|range| range.vertices.clone())
    }

    /// The vertices that the fragment owns, in ascending order.
    pub fn owned_vertices(&self) -> &[StoreVertex] {
        &self.vertices[..self.owned as usize]
    }

    /// The vertices that the fragment has mirrors of, in ascending order.
    pub fn mirrors(&self) -> &[StoreVertex] {
        &self.vertices[self.owned as usize..]
    }

    /// Whether `vertex` is owned, rather than a mirror.
    #[inline]
    pub fn owns(&self, vertex: FragmentVertex) -> bool {
        vertex.0 < self.owned
    }

    /// The store's number for a vertex of the fragment.
    #[inline]
    pub fn store_vertex(&self, vertex: FragmentVertex) -> StoreVertex {
        self.vertices[vertex.index()]
    }

    /// The fragment's number for a vertex of the store, which it must own or mirror.
    #[inline]
    pub fn number(&self, vertex: StoreVertex) -> FragmentVertex {
        let word = self.words[vertex.index() / 32];
        let bit = 1 << (vertex.0 % 32);
        if word.mirrors & bit != 0 {
            return FragmentVertex(word.first.0 + (word.mirrors & (bit - 1)).count_ones());
        }

        let position = self.ranges.partition_point(|range| range.vertices.end <= vertex.0);
        let range = &self.ranges[position];
        FragmentVertex(range.first.0 + (vertex.0 - range.vertices.start))
    }

    /// The fragment's `summary` with the store's numbers. A plugin may name a vertex that does not
    /// exist, which becomes [`StoreVertex::NONE`].
    pub fn summary_in_store(
        &self,
        summary: Vec<Scalar<FragmentVertex>>,
    ) -> Result<Vec<Scalar<StoreVertex>>> {
        let in_store = |vertex: FragmentVertex| {
            Ok(self.vertices.get(vertex.index()).copied().unwrap_or(StoreVertex::NONE))
        };
        summary.into_iter().map(|scalar| scalar.renumber(in_store)).collect()
    }
}
