//! Degree order: the vertices with the most arcs come first.
//!
//! A vertex is read once for each of its arcs, so this order packs the entries that are read most
//! into the fewest cache lines. Lists of equal length also follow each other, which lets the
//! processor predict where the loop over a list ends.
//!
//! The *degree* of a vertex is the length of its list in the store, where parallel edges have
//! merged. In a directed graph it is the length of its out-list plus that of its in-list.

use std::cmp::Reverse;
use std::fs::File;

use anyhow::Result;
use pramble_core::machine::scratch_folder;

use super::kind::Order;
use super::permutation::{Permutation, sort_by_small_key};
use super::renumber::{Renumbered, Workspace};
use super::topology::Topology;
use crate::store::Store;
use crate::writer::Layout;

/// The vertices by falling degree. Those of equal degree keep their order.
pub(crate) fn by_degree(topology: &Topology) -> Vec<u32> {
    let vertices = 0..topology.vertices();
    let most = vertices.clone().map(|vertex| topology.degree(vertex)).max().unwrap_or(0);
    // No degree of a sound store is higher, and a crafted one must not size the counters.
    let most = most.min(2 * u64::from(vertices.end));
    let key = |vertex| most.saturating_sub(topology.degree(vertex)) as usize;
    sort_by_small_key(vertices, most as usize + 1, key)
}

/// The order of version 1 of the format, for vertices with so many edge `ends` in the input.
pub(crate) fn by_edge_ends(ends: &[u32]) -> Vec<u32> {
    let mut vertices = Vec::from_iter(0..ends.len() as u32);
    vertices.sort_unstable_by_key(|&vertex| (Reverse(ends[vertex as usize]), vertex));
    vertices
}

impl Store {
    /// Whether no vertex has a higher degree than the one before it. This goes by the indexes, and
    /// not by [`Self::order`]: the undirected view of a store has other degrees than the store.
    ///
    /// # Errors
    ///
    /// Fails if an index is damaged.
    pub fn is_in_degree_order(&self) -> Result<bool> {
        let topology = Topology::of(self)?;
        let degrees = (0..self.vertices()).map(|vertex| topology.degree(vertex));
        let is_falling = degrees.is_sorted_by(|earlier, later| earlier >= later);
        self.container().release_pages();
        Ok(is_falling)
    }

    /// Writes the same graph in degree order to `file`, as a derived store with plain lists.
    /// Vertices of equal degree keep their order, and so whatever locality they have.
    ///
    /// It keeps within `memory` if that leaves a few megabytes for each thread beside 24 bytes for
    /// each vertex. Lists that do not fit wait in the temporary folder.
    ///
    /// # Errors
    ///
    /// Fails if this store is damaged, or if `file` or the scratch file cannot be written.
    pub fn write_in_degree_order(&self, file: &File, memory: u64) -> Result<()> {
        let permutation = Permutation::new(by_degree(&Topology::of(self)?))?;
        let workspace = Workspace::within(memory, self.vertices(), scratch_folder());
        let renumbered = Renumbered::scatter(self, permutation, &workspace)?;
        renumbered.write_copy(self, file, Layout::default(), |catalog| {
            catalog.order = Some(Order::Degree);
            catalog.counts_directions = self.catalog().counts_directions;
        })
    }
}
