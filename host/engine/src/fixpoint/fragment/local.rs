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
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::{Result, ensure};
use bytemuck::{Zeroable, zeroed_vec};
use pramble_core::manifest::Scalar;
use pramble_core::vertex::{FragmentVertex, StoreVertex};
use pramble_store::Store;
use rayon::prelude::*;

/// The targets that a thread marks at a time.
const TARGETS_PER_TASK: usize = 1 << 15;

/// So many targets are tested at once for any that is not owned.
const TARGETS_PER_TEST: usize = 64;

/// What is known of 32 consecutive vertices of the store. One load from memory finds both fields.
#[derive(Zeroable)]
struct MirrorWord {
    /// A bit for each of the vertices, which is set if it is a mirror.
    mirrors: AtomicU32,
    /// The fragment's number for the first of those mirrors.
    first: FragmentVertex,
}

/// Consecutive vertices of the store that a fragment owns.
struct OwnedRange {
    vertices: Range<u32>,
    /// The fragment's number for the first of them.
    first: FragmentVertex,
}

/// The set of vertices that some lists and the arguments name. Those of them that a fragment does
/// not own become its mirrors.
pub(crate) struct Targets<'a> {
    store: &'a Store,
    words: Vec<MirrorWord>,
}

impl<'a> Targets<'a> {
    /// An empty set.
    pub fn new(store: &'a Store) -> Self {
        Self { store, words: zeroed_vec(store.vertices().div_ceil(32) as usize) }
    }

    /// Adds those `targets` that are not `owned`, on all threads, and returns how many were new.
    /// Fails if one is no vertex of the store.
    pub fn add(&self, targets: &[u32], owned: Range<u32>) -> Result<u64> {
        let is_outside = |target: u32| target.wrapping_sub(owned.start) >= owned.len() as u32;
        let add_some = |targets: &[u32]| {
            let mut added = 0;
            for group in targets.chunks(TARGETS_PER_TEST) {
                if group.iter().fold(false, |any, &target| any | is_outside(target)) {
                    for &target in group.iter().filter(|&&target| is_outside(target)) {
                        added += u64::from(self.insert(target)?);
                    }
                }
            }
            Ok(added)
        };
        targets.par_chunks(TARGETS_PER_TASK).map(add_some).sum()
    }

    #[inline]
    fn insert(&self, target: u32) -> Result<bool> {
        ensure!(
            target < self.store.vertices(),
            self.store.container().damaged("an edge leads to no vertex")
        );
        let word = &self.words[target as usize / 32].mirrors;
        let bit = 1 << (target % 32);
        Ok(word.load(Relaxed) & bit == 0 && word.fetch_or(bit, Relaxed) & bit == 0)
    }

    /// Removes a range of `vertices`, and returns how many were members.
    pub fn remove(&mut self, vertices: Range<u32>) -> u64 {
        let mut removed = 0;
        for position in vertices.start / 32..vertices.end.div_ceil(32) {
            let word = self.words[position as usize].mirrors.get_mut();
            let first_bit = vertices.start.saturating_sub(32 * position);
            let end_bit = (vertices.end - 32 * position).min(32);
            let members = *word & ((1u64 << end_bit) - (1 << first_bit)) as u32;
            // Writing to the empty words would make the kernel back all their pages.
            if members != 0 {
                *word &= !members;
                removed += u64::from(members.count_ones());
            }
        }
        removed
    }

    /// Empties the set, and returns its members in ascending order.
    pub fn drain(&mut self) -> Vec<StoreVertex> {
        let mut members = Vec::new();
        for (position, word) in (0..).zip(&mut self.words) {
            if *word.mirrors.get_mut() != 0 {
                push_members(position, std::mem::take(word.mirrors.get_mut()), &mut members);
            }
        }
        members
    }
}

/// Appends the vertices whose `bits` are set in the word at this `position`.
#[inline]
fn push_members(position: u32, mut bits: u32, members: &mut Vec<StoreVertex>) {
    while bits != 0 {
        members.push(StoreVertex(32 * position + bits.trailing_zeros()));
        bits &= bits - 1;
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
    pub fn new(blocks: impl Iterator<Item = Range<u32>>, mut targets: Targets) -> Self {
        let mut ranges = Vec::<OwnedRange>::new();
        let mut owned = 0;
        for block in blocks {
            // A target that is owned is no mirror.
            targets.remove(block.clone());
            match ranges.last_mut() {
                Some(last) if last.vertices.end == block.start => last.vertices.end = block.end,
                _ => ranges
                    .push(OwnedRange { vertices: block.clone(), first: FragmentVertex(owned) }),
            }
            owned += block.len() as u32;
        }

        let mut words = targets.words;
        let mirrors: u32 = words.iter_mut().map(|word| word.mirrors.get_mut().count_ones()).sum();
        let mut vertices = Vec::with_capacity((owned + mirrors) as usize);
        for range in &ranges {
            vertices.extend(range.vertices.clone().map(StoreVertex));
        }
        for (position, word) in (0..).zip(&mut words) {
            let bits = *word.mirrors.get_mut();
            if bits != 0 {
                word.first = FragmentVertex(vertices.len() as u32);
                push_members(position, bits, &mut vertices);
            }
        }
        Self { vertices, owned, ranges, words }
    }

    /// The ranges of the store's vertices that the fragment owns, in ascending order, each with the
    /// places of its entries in the fragment's arrays.
    pub fn owned_ranges(&self) -> impl Iterator<Item = (Range<u32>, Range<usize>)> {
        self.ranges.iter().map(|OwnedRange { vertices, first }| {
            (vertices.clone(), first.index()..first.index() + vertices.len())
        })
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

    /// The fragment's number for a vertex of the store, if that is a mirror here.
    #[inline]
    pub fn mirror(&self, vertex: StoreVertex) -> Option<FragmentVertex> {
        let word = &self.words[vertex.index() / 32];
        let mirrors = word.mirrors.load(Relaxed);
        let bit = 1 << (vertex.0 % 32);
        (mirrors & bit != 0)
            .then(|| FragmentVertex(word.first.0 + (mirrors & (bit - 1)).count_ones()))
    }

    /// The fragment's number for a vertex of the store, which it must own or mirror.
    #[inline]
    pub fn number(&self, vertex: StoreVertex) -> FragmentVertex {
        if let Some(mirror) = self.mirror(vertex) {
            return mirror;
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
