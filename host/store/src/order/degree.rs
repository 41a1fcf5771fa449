//! Degree order: the vertices with the most arcs come first.
//!
//! A vertex is read once for each of its arcs, so this order packs the entries that are read most
//! into the fewest cache lines. Lists of equal length also follow each other, which lets the
//! processor predict where the loop over a list ends.
//!
//! The *degree* of a vertex is the length of its list in the store, where parallel edges have
//! merged. In a directed graph it is the length of its out-list plus that of its in-list.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::fs::File;

use anyhow::Result;
use pramble_core::machine::scratch_folder;

use super::kind::Order;
use super::permutation::{Permutation, sort_by_small_key};
use super::renumber::Renumbered;
use super::topology::Topology;
use super::workspace::Workspace;
use crate::store::Store;
use crate::table::{Table, chunks};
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

/// Degrees below this are counted in an array, and the few others in a map.
const COMMON_DEGREES: usize = 1 << 16;

/// A number for each degree.
struct ByDegree {
    common: Vec<u32>,
    rare: BTreeMap<u64, u32>,
}

impl ByDegree {
    /// Adds one to the number of `degree`, and returns what that was.
    #[inline]
    fn increment(&mut self, degree: u64) -> u32 {
        let number = match self.common.get_mut(degree as usize) {
            Some(number) => number,
            None => self.rare.entry(degree).or_default(),
        };
        *number += 1;
        *number - 1
    }
}

/// The order of [`by_degree`], by a counting sort that takes two passes over the indexes.
pub(crate) fn degree_permutation<'a>(
    topology: &Topology,
    workspace: &'a Workspace,
) -> Result<Permutation<'a>> {
    let vertices = topology.vertices() as usize;
    let mut places = ByDegree { common: vec![0; COMMON_DEGREES], rare: BTreeMap::new() };
    for chunk in chunks(vertices) {
        for degree in topology.read_degrees(chunk)? {
            places.increment(degree);
        }
    }
    let mut start = 0;
    for place in places.common.iter_mut().chain(places.rare.values_mut()).rev() {
        start += std::mem::replace(place, start);
    }

    let mut new_of_old = Table::zeroed(vertices, workspace.windows())?;
    for chunk in chunks(vertices) {
        let degrees = topology.read_degrees(chunk.clone())?.into_iter();
        new_of_old
            .write(chunk.start, &Vec::from_iter(degrees.map(|degree| places.increment(degree))))?;
    }
    Ok(Permutation { new_of_old })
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
        for chunk in chunks(self.vertices() as usize) {
            // Each chunk starts with the last vertex of the one before.
            let degrees = topology.read_degrees(chunk.start.saturating_sub(1)..chunk.end)?;
            if !degrees.is_sorted_by(|earlier, later| earlier >= later) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Writes the same graph in degree order to `file`, as a derived store with plain lists.
    /// Vertices of equal degree keep their order, and so whatever locality they have.
    ///
    /// It keeps within `memory` if that has a few megabytes for each thread. What does not fit
    /// waits in the temporary folder.
    ///
    /// # Errors
    ///
    /// Fails if this store is damaged, or if `file` or the scratch file cannot be written.
    pub fn write_in_degree_order(&self, file: &File, memory: u64) -> Result<()> {
        let workspace = Workspace::within(memory, self, scratch_folder());
        let permutation = degree_permutation(&Topology::of(self)?, &workspace)?;
        let renumbered = Renumbered::scatter(self, permutation, &workspace)?;
        renumbered.write_copy(self, file, Layout::default(), |catalog| {
            catalog.order = Some(Order::Degree);
            catalog.counts_directions = self.catalog().counts_directions;
        })
    }
}
