//! Frontiers, the sets of vertices that one lockstep selects and the next one visits.
//!
//! A frontier is always a bitmap, and a list as well while it is sparse. A batch adds a vertex by
//! setting its bit, and appends it to the list only if the bit was clear, so there are no repeats.
//!
//! The list can hold a sixteenth of the vertices. A step that may select more writes only the
//! bitmap, and scanning that costs less than the step did. So a frontier takes 3 bits a vertex
//! however many edges lead to it, and a small one costs time in proportion to its size.
//!
//! The plugin can write to both, so the host checks members before it uses them as indexes.

use std::borrow::Cow;

use anyhow::Result;
use pramble_core::bits::{ones, ones_in};
use pramble_core::error::fail;
use pramble_core::vertex::FragmentVertex;
use pramble_sandbox::bindings::windows::Selection;

use super::arena::{Arena, SharedArray};

/// One vertex in this many fits in the list.
const SPARSE_FRACTION: u32 = 16;

/// With more members than one vertex in this many, scanning the bitmap beats using the list.
const SCAN_FRACTION: u32 = 512;

/// A slice of a dense frontier has the members among this many vertices.
const VERTICES_PER_SLICE: u32 = 1 << 18;

/// What the batches of a step that selects no vertices are told.
pub const NO_SELECTION: Selection = Selection { bits: 0, list: 0, length: 0 };

/// What a frontier's list holds.
#[derive(Clone, Copy, PartialEq)]
enum ListState {
    /// Only the bitmap has the members.
    Absent,
    Unordered,
    Ascending,
}

/// A set of a fragment's vertices, in memory that the instances share.
pub struct Frontier {
    /// The number of vertices in the fragment.
    vertices: u32,
    /// The number of members.
    len: u32,
    bits: SharedArray<u64>,
    list: SharedArray<FragmentVertex>,
    /// One counter, with which batches claim places in the list.
    length: SharedArray<u32>,
    list_state: ListState,
    /// Whether the edge map that built the frontier pulled.
    pub pulled: bool,
}

impl Frontier {
    /// Allocates an empty frontier for a fragment of so many `vertices`. Fails if it does not fit.
    pub fn new(vertices: u32, arena: &mut Arena) -> Result<Self> {
        let what = "another frontier";
        Ok(Self {
            vertices,
            len: 0,
            bits: arena.allocate(vertices.div_ceil(64) as usize, what)?,
            list: arena.allocate(vertices.div_ceil(SPARSE_FRACTION) as usize, what)?,
            length: arena.allocate(1, what)?,
            list_state: ListState::Ascending,
            pulled: false,
        })
    }

    /// The number of members.
    pub fn len(&self) -> u32 {
        self.len
    }

    /// Whether the members fit in the list.
    pub fn is_sparse(&self) -> bool {
        self.len as usize <= self.list.len()
    }

    /// The bitmap, which has a bit for each vertex.
    pub fn bits(&self) -> &SharedArray<u64> {
        &self.bits
    }

    /// The address at which instances see [`Self::list`].
    pub fn list_address(&self) -> u32 {
        self.list.address
    }

    /// Empties the frontier for reuse.
    pub fn clear(&mut self) {
        if self.list_state == ListState::Absent || self.is_worth_scanning() {
            self.bits.fill(0);
        } else {
            let bits = &mut *self.bits;
            for vertex in &self.list[..self.len as usize] {
                // A faulty plugin may have listed a vertex that does not exist.
                if let Some(word) = bits.get_mut(vertex.index() / 64) {
                    *word = 0;
                }
            }
        }

        self.len = 0;
        self.list_state = ListState::Ascending;
        self.pulled = false;
    }

    /// Adds vertices, which must exist.
    pub fn extend(&mut self, vertices: impl IntoIterator<Item = FragmentVertex>) {
        let bits = &mut *self.bits;
        let list = &mut *self.list;
        for vertex in vertices {
            let word = &mut bits[vertex.index() / 64];
            let bit = 1 << (vertex.0 % 64);
            if *word & bit == 0 {
                *word |= bit;
                if let Some(place) = list.get_mut(self.len as usize) {
                    *place = vertex;
                }
                self.len += 1;
            }
        }

        let fits = self.list_state != ListState::Absent && self.is_sparse();
        self.list_state = if fits { ListState::Unordered } else { ListState::Absent };
    }

    /// Lets the batches of a step fill this empty frontier. They keep the list only if they are
    /// known to select `at_most` as many vertices as it can hold.
    pub fn open(&mut self, at_most: Option<u64>) -> Selection {
        let fits = at_most.is_some_and(|at_most| at_most <= self.list.len() as u64);
        self.list_state = if fits { ListState::Unordered } else { ListState::Absent };
        self.length[0] = 0;

        let list = if fits { self.list.address } else { 0 };
        Selection { bits: self.bits.address, list, length: self.length.address }
    }

    /// Counts what the batches added. Fails if they claim to have added more vertices than exist.
    pub fn close(&mut self) -> Result<()> {
        let listed = self.length[0];
        if self.list_state != ListState::Absent && listed as usize <= self.list.len() {
            self.len = listed;
            return Ok(());
        }
        if listed > self.vertices {
            let vertices = self.vertices;
            fail!(Plugin, "it listed {listed} vertices in a frontier with room for {vertices}");
        }

        // There is no list, or a local search has selected more than it holds.
        self.list_state = ListState::Absent;
        self.trim();
        self.len = self.bits.iter().map(|word| word.count_ones()).sum();
        Ok(())
    }

    /// The members of a sparse frontier. They ascend if they `must_ascend`, and also if that is
    /// cheap, for locality. Fails if one of them does not exist.
    pub fn list(&mut self, must_ascend: bool) -> Result<&[FragmentVertex]> {
        match self.list_state {
            ListState::Absent => self.list_from_bits(),
            ListState::Unordered if self.is_worth_scanning() => self.list_from_bits(),
            ListState::Unordered | ListState::Ascending => {}
        }

        let members = &mut self.list[..self.len as usize];
        if must_ascend && !members.is_sorted() {
            members.sort_unstable();
        }
        check_vertices(members, self.vertices)?;
        Ok(members)
    }

    /// The members, in no particular order. Fails if one of them does not exist.
    pub fn members(&mut self) -> Result<impl Iterator<Item = FragmentVertex>> {
        self.trim();

        // One of the two stays empty, so that both cases have the same type of iterator.
        let mut list: &[FragmentVertex] = &[];
        let mut bits: &[u64] = &[];
        if self.is_sparse() {
            list = self.list(false)?;
        } else {
            bits = &self.bits;
        }
        Ok(list.iter().copied().chain(ones(bits).map(FragmentVertex)))
    }

    /// As [`Self::members`], in one slice.
    pub fn listing(&mut self) -> Result<Cow<'_, [FragmentVertex]>> {
        if self.is_sparse() {
            Ok(Cow::Borrowed(self.list(false)?))
        } else {
            Ok(Cow::Owned(self.members()?.collect()))
        }
    }

    /// Hands `visit` the members a slice at a time, which takes little memory however many they
    /// are. Fails if one of them does not exist.
    pub fn for_each_slice(&mut self, mut visit: impl FnMut(&[FragmentVertex])) -> Result<()> {
        if self.is_sparse() {
            visit(self.list(false)?);
            return Ok(());
        }
        self.trim();
        let mut slice = Vec::new();
        for first in (0..self.vertices).step_by(VERTICES_PER_SLICE as usize) {
            let end = first.saturating_add(VERTICES_PER_SLICE).min(self.vertices);
            slice.clear();
            slice.extend(ones_in(&self.bits, first..end).map(FragmentVertex));
            visit(&slice);
        }
        Ok(())
    }

    /// Whether any vertex from `first` on is a member.
    pub fn has_members_from(&self, first: u32) -> bool {
        ones_in(&self.bits, first..self.vertices).next().is_some()
    }

    fn is_worth_scanning(&self) -> bool {
        self.len > self.vertices / SCAN_FRACTION
    }

    /// Rebuilds the list from the bitmap, in ascending order.
    fn list_from_bits(&mut self) {
        self.trim();

        let mut len = 0;
        for (place, vertex) in self.list.iter_mut().zip(ones(&self.bits)) {
            *place = FragmentVertex(vertex);
            len += 1;
        }
        self.len = len;
        self.list_state = ListState::Ascending;
    }

    /// Clears the bits past the last vertex, which only a faulty plugin sets.
    fn trim(&mut self) {
        if let Some(last) = self.bits.last_mut() {
            let unused_bits = self.vertices.wrapping_neg() % 64;
            *last &= u64::MAX >> unused_bits;
        }
    }
}

/// Fails unless all `members`, which came from a plugin, exist in a fragment of so many `vertices`.
pub fn check_vertices(members: &[FragmentVertex], vertices: u32) -> Result<()> {
    if let Some(greatest) = members.iter().map(|vertex| vertex.0).max()
        && greatest >= vertices
    {
        fail!(
            Plugin,
            "it put vertex {greatest} in a frontier, but the graph has {vertices} vertices"
        );
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn frontier(vertices: u32) -> Frontier {
        Frontier::new(vertices, &mut Arena::new(1 << 21, 1 << 21).unwrap()).unwrap()
    }

    #[test]
    fn turns_dense_as_it_grows_and_is_empty_after_clearing() {
        let even = |number| FragmentVertex(2 * number);
        let mut frontier = frontier(10_000);
        for size in [3, 100, 5000] {
            frontier.extend((0..size).rev().chain(0..size).map(even));
            assert_eq!(frontier.len(), size);
            assert_eq!(frontier.is_sparse(), size <= 100);

            let mut members: Vec<_> = frontier.members().unwrap().collect();
            members.sort_unstable();
            assert!(members.into_iter().eq((0..size).map(even)));

            frontier.clear();
            assert!(frontier.bits.iter().all(|&word| word == 0));
        }
    }

    #[test]
    fn garbage_from_a_plugin_is_refused_or_ignored() {
        let mut frontier = frontier(10_000);
        frontier.open(Some(1));
        frontier.length[0] = u32::MAX;
        assert!(frontier.close().is_err());

        frontier.length[0] = 1;
        frontier.list[0] = FragmentVertex(10_000);
        frontier.close().unwrap();
        assert!(frontier.members().is_err());

        frontier.clear();
        frontier.open(None);
        frontier.bits.fill(u64::MAX);
        frontier.close().unwrap();
        assert_eq!(frontier.members().unwrap().max(), Some(FragmentVertex(9_999)));
    }
}
