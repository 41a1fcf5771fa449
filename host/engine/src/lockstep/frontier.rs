//! Sets of vertices: always a bitmap, and a list as well while they are sparse.
//!
//! The list has room for a sixteenth of the vertices. A step that may select more writes only the
//! bitmap, and scanning that costs less than the step did. So a frontier takes 3 bits a vertex
//! however many edges lead to it, and a small one costs time in proportion to its size.

use std::borrow::Cow;

use anyhow::Result;
use pramble_core::bits::ones;
use pramble_core::error::fail;
use pramble_sandbox::bindings::windows::Selection;

use super::arena::{Arena, SharedArray};

/// One vertex in this many fits in the list.
const SPARSE_FRACTION: u32 = 16;

/// With more members than one vertex in this many, scanning the bitmap beats sorting the list.
const SCAN_FRACTION: u32 = 512;

#[derive(Clone, Copy, PartialEq)]
enum List {
    Absent,
    Unordered,
    Ascending,
}

pub struct Frontier {
    vertices: u32,
    len: u32,
    bits: SharedArray<u64>,
    list: SharedArray<u32>,
    length: SharedArray<u32>,
    listed: List,
    /// Whether the edge map that built it pulled.
    pub pulled: bool,
}

impl Frontier {
    pub fn new(vertices: u32, arena: &mut Arena) -> Result<Self> {
        let what = "another frontier";
        Ok(Self {
            vertices,
            len: 0,
            bits: arena.allocate(vertices.div_ceil(64) as usize, what)?,
            list: arena.allocate(vertices.div_ceil(SPARSE_FRACTION) as usize, what)?,
            length: arena.allocate(1, what)?,
            listed: List::Ascending,
            pulled: false,
        })
    }

    pub fn len(&self) -> u32 {
        self.len
    }

    pub fn bits(&self) -> &SharedArray<u64> {
        &self.bits
    }

    /// Empties the frontier for reuse.
    pub fn clear(&mut self) {
        if self.listed == List::Absent || self.len > self.vertices / SCAN_FRACTION {
            self.bits.fill(0);
        } else {
            let bits = &mut *self.bits;
            for &vertex in &self.list[..self.len as usize] {
                bits.get_mut(vertex as usize / 64).into_iter().for_each(|word| *word = 0);
            }
        }
        (self.len, self.listed, self.pulled) = (0, List::Ascending, false);
    }

    /// Adds vertices, which must exist.
    pub fn extend(&mut self, vertices: impl IntoIterator<Item = u32>) {
        let (bits, list) = (&mut *self.bits, &mut *self.list);
        for vertex in vertices {
            let (word, bit) = (&mut bits[vertex as usize / 64], 1 << (vertex % 64));
            if *word & bit == 0 {
                *word |= bit;
                list.get_mut(self.len as usize).into_iter().for_each(|place| *place = vertex);
                self.len += 1;
            }
        }
        let fits = self.listed != List::Absent && self.len as usize <= list.len();
        self.listed = if fits { List::Unordered } else { List::Absent };
    }

    /// Lets the batches of a step fill this empty frontier with `at_most` vertices.
    pub fn open(&mut self, at_most: Option<u64>) -> Selection {
        let fits = at_most.is_some_and(|at_most| at_most <= self.list.len() as u64);
        self.listed = if fits { List::Unordered } else { List::Absent };
        self.length[0] = 0;
        let list = if fits { self.list.address } else { 0 };
        Selection { bits: self.bits.address, list, length: self.length.address }
    }

    /// Counts what the batches added.
    pub fn close(&mut self) -> Result<()> {
        if self.listed == List::Absent {
            self.trim();
            self.len = self.bits.iter().map(|word| word.count_ones()).sum();
        } else if self.length[0] as usize <= self.list.len() {
            self.len = self.length[0];
        } else {
            fail!(
                Plugin,
                "it listed {} vertices in a frontier with room for {}",
                self.length[0],
                self.list.len()
            );
        }
        Ok(())
    }

    pub fn is_sparse(&self) -> bool {
        self.len as usize <= self.list.len()
    }

    /// The address and members of a sparse frontier's list. It ascends if that is cheap, for
    /// locality, or if it `must_ascend`.
    pub fn list(&mut self, must_ascend: bool) -> Result<(u32, &[u32])> {
        let worth_scanning =
            self.listed == List::Unordered && self.len > self.vertices / SCAN_FRACTION;
        if self.listed == List::Absent || worth_scanning {
            self.trim();
            let places = self.list.iter_mut().zip(ones(&self.bits));
            self.len = places.map(|(place, vertex)| *place = vertex).count() as u32;
            self.listed = List::Ascending;
        }
        let members = &mut self.list[..self.len as usize];
        if must_ascend && !members.is_sorted() {
            members.sort_unstable();
        }
        check_vertices(members, self.vertices)?;
        Ok((self.list.address, &self.list[..self.len as usize]))
    }

    /// The members, in no particular order.
    pub fn members(&mut self) -> Result<impl Iterator<Item = u32>> {
        self.trim();
        let (list, bits) =
            if self.is_sparse() { (self.list(false)?.1, &[][..]) } else { (&[][..], &*self.bits) };
        Ok(list.iter().copied().chain(ones(bits)))
    }

    /// As [`Self::members`], in one slice.
    pub fn listing(&mut self) -> Result<Cow<'_, [u32]>> {
        match self.is_sparse() {
            true => Ok(self.list(false)?.1.into()),
            false => Ok(self.members()?.collect()),
        }
    }

    /// Clears the bits past the last vertex, which only a faulty plugin sets.
    fn trim(&mut self) {
        if let Some(last) = self.bits.last_mut() {
            *last &= u64::MAX >> (self.vertices.wrapping_neg() % 64);
        }
    }
}

pub fn check_vertices(members: &[u32], vertices: u32) -> Result<()> {
    if let Some(stranger) = members.iter().copied().max().filter(|&most| most >= vertices) {
        fail!(
            Plugin,
            "it put vertex {stranger} in a frontier, but the graph has {vertices} vertices"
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
        let mut frontier = frontier(10_000);
        for size in [3, 100, 5000] {
            frontier.extend((0..size).rev().chain(0..size).map(|member| member * 2));
            assert_eq!(frontier.len(), size);
            assert_eq!(frontier.is_sparse(), size <= 100);
            let mut members: Vec<_> = frontier.members().unwrap().collect();
            members.sort_unstable();
            assert!(members.into_iter().eq((0..size).map(|member| member * 2)));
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

        (frontier.length[0], frontier.list[0]) = (1, 10_000);
        frontier.close().unwrap();
        assert!(frontier.members().is_err());

        frontier.clear();
        frontier.open(None);
        frontier.bits.fill(u64::MAX);
        frontier.close().unwrap();
        assert_eq!(frontier.members().unwrap().max(), Some(9_999));
    }
}
