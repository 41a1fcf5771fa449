//! Reads the edge lists of one direction.
//!
//! A shard is in compressed sparse row form: the lists lie one after another, and an index says
//! where each starts. The weights are a parallel array.
//!
//! ```text
//! vertex     0      1   2
//! index    | 0    | 2 | 2       | 5 |
//! targets  | 1  2 |   | 0  1  2 |
//! ```
//!
//! There are two ways to get at the lists. They can be mapped, whole or in part, as *extents*. Or
//! ranges of them are copied into buffers, which decodes them and leaves nothing mapped.

use std::ops::Range;
use std::sync::Arc;

use anyhow::{Result, ensure};
use bytemuck::cast_slice_mut;
use pramble_core::extent::Extent;
use pramble_core::{os, shared_file};
use rayon::prelude::*;

use crate::catalog::{ShardEntry, WeightsEntry};
use crate::container::{Array, Container};
use crate::delta::{Codec, PADDING};
use crate::format::Section;
use crate::index::{BlockStart, arcs_in};
use crate::lists::Lists;
use crate::outline::sizes_agree;
use crate::table::chunks;

/// The delta encoding at its worst: a varint, or a frame of one gap, takes five bytes.
const MOST_BYTES_PER_ARC: u64 = 5;

/// The number of arcs that consecutive `vertices` have in all of `shards`.
#[inline]
pub fn size_of_lists(shards: &[Shard], vertices: Range<u32>) -> u64 {
    shards.iter().map(|shard| shard.first_arc(vertices.end) - shard.first_arc(vertices.start)).sum()
}

/// The out-edges or the in-edges of a store. A clone shares the mapping.
///
/// The index was checked when the shard was opened, but the lists are checked as they are read. So
/// every method that returns a `Result` fails if the store is damaged or cannot be read.
#[derive(Clone)]
pub struct Shard {
    container: Arc<Container>,
    /// The shard's counts, and where its sections are.
    pub entry: ShardEntry,
    /// Where each block starts, and then where the last ends.
    pub blocks: Array<BlockStart>,
    /// The low 32 bits of the number of each vertex's first arc, and then of the number of arcs.
    pub index: Array<u32>,
}

impl Shard {
    pub(crate) fn open(
        container: Arc<Container>,
        entry: ShardEntry,
        vertices: u32,
    ) -> Result<Self> {
        let block_starts = entry.blocks.length / size_of::<BlockStart>() as u64;
        let blocks = container.shared_array(entry.blocks, block_starts)?;
        let index = container.shared_array(entry.index, u64::from(vertices) + 1)?;
        let shard = Self { container, entry, blocks, index };
        ensure!(shard.is_consistent(vertices), shard.container.damaged("its index is malformed"));
        Ok(shard)
    }

    /// Whether the blocks, the index and the sizes of the sections agree.
    ///
    /// Checksums catch accidents; this keeps a crafted file from sending the host out of bounds.
    fn is_consistent(&self, vertices: u32) -> bool {
        sizes_agree(self.entry, &self.blocks, vertices)
            && self.blocks.array_windows().all(|[block, next]| self.agrees_with_index(block, next))
    }

    /// Whether the index gives `block` just the arcs that lie before the `next` block.
    fn agrees_with_index(&self, block: &BlockStart, next: &BlockStart) -> bool {
        let entries = block.first_vertex as usize..=next.first_vertex as usize;
        let Some(index) = self.index.get(entries) else { return false };

        // A block of empty lists can have most of the index, so that is read in chunks.
        let arcs_of = |chunk: Range<usize>| -> u64 {
            self.container.release_pages();
            let starts = index[chunk.start..=chunk.end].array_windows();
            starts.map(|[first, end]| u64::from(end.wrapping_sub(*first))).sum()
        };
        let degrees = chunks(index.len().saturating_sub(1)).map(arcs_of);
        index.first() == Some(&(block.first_arc as u32))
            && block.first_byte <= next.first_byte
            && next.first_arc.wrapping_sub(block.first_arc) <= u32::MAX.into()
            && next.first_arc.checked_sub(block.first_arc) == Some(degrees.sum())
    }

    /// The number of vertices.
    pub(crate) fn vertices(&self) -> u32 {
        (self.index.len() - 1) as u32
    }

    /// See [`Container::release_pages`].
    pub(crate) fn release_pages(&self) {
        self.container.release_pages();
    }

    /// The lengths of the lists of `vertices`, which leaves nothing mapped.
    pub(crate) fn read_degrees(&self, vertices: Range<usize>) -> Result<Vec<u32>> {
        let mut index = vec![0; vertices.len() + 1];
        self.read_index(vertices.start as u32, &mut index)?;
        Ok(index.array_windows().map(|[first, end]| end.wrapping_sub(*first)).collect())
    }

    /// Appends the checked targets of one vertex to `targets`, and leaves its index unmapped.
    pub(crate) fn append_list(&self, vertex: u32, targets: &mut Vec<u32>) -> Result<()> {
        let mut index = [0; 2];
        self.read_index(vertex, &mut index)?;
        let start = targets.len();
        targets.resize(start + arcs_in(&index, 0..1) as usize, 0);
        let list = &mut targets[start..];
        if self.entry.is_delta_encoded() {
            self.decode(vertex, &index, self.targets_section(vertex..vertex + 1)?, list)?;
        } else {
            let section = self.entry.targets.part(4 * self.full_arc(vertex, index[0]), 0);
            self.container.read(section.offset, cast_slice_mut(list))?;
        }
        self.check_targets(list)
    }

    /// The length of the list of `vertex`.
    #[inline]
    pub fn degree(&self, vertex: u32) -> u32 {
        arcs_in(&self.index, vertex..vertex + 1)
    }

    /// The full number of the first arc of `vertex`, which may be one past the last vertex.
    #[inline]
    pub fn first_arc(&self, vertex: u32) -> u64 {
        self.full_arc(vertex, self.index[vertex as usize])
    }

    /// The same, from the `low_bits` that the index has for `vertex`.
    #[inline]
    fn full_arc(&self, vertex: u32, low_bits: u32) -> u64 {
        let block = self.blocks[self.block_of(vertex)];
        block.first_arc + u64::from(low_bits.wrapping_sub(block.first_arc as u32))
    }

    /// The position in `blocks` of the block that holds `vertex`.
    #[inline]
    fn block_of(&self, vertex: u32) -> usize {
        self.blocks.partition_point(|block| block.first_vertex <= vertex.into()) - 1
    }

    /// Splits `vertices` where blocks end, so that threads can share a large read.
    pub fn pieces(&self, vertices: Range<u32>) -> impl Iterator<Item = Range<u32>> {
        let Range { start, end } = vertices;
        self.blocks[self.block_of(start)..]
            .array_windows()
            .map(|[block, next]| block.first_vertex as u32..next.first_vertex as u32)
            .take_while(move |block| block.start < end)
            .map(move |block| block.start.max(start)..block.end.min(end))
    }

    /// The index as a range of the file, for the sandbox to map.
    pub fn index_extent(&self) -> Result<Extent> {
        self.container.extent(self.entry.index)
    }

    /// The target of every arc as a u32, for the sandbox to map.
    ///
    /// Plain lists are a range of the store itself. Delta-encoded lists are decoded into a new file
    /// in memory, and the call also fails if that cannot be made.
    pub fn targets_extent(&self) -> Result<Extent> {
        if !self.entry.is_delta_encoded() {
            return self.container.extent(self.entry.targets);
        }
        let length = 4 * self.entry.arcs;
        let (file, mut map) = shared_file::create("pramble-edges", length)?;
        os::use_huge_pages(map.as_mut_ptr(), 0..map.len());

        // Each block gets its own slice of the file, so that threads can decode them at once.
        let mut rest: &mut [u32] = cast_slice_mut(&mut map);
        let mut blocks = Vec::with_capacity(self.blocks.len() - 1);
        for [block, next] in self.blocks.array_windows() {
            let arcs = (next.first_arc - block.first_arc) as usize;
            let targets = rest.split_off_mut(..arcs).unwrap_or_default();
            blocks.push((block.first_vertex as u32..next.first_vertex as u32, targets));
        }
        blocks.into_par_iter().try_for_each(|(vertices, targets)| {
            self.read_targets(vertices.start, vertices.end, targets)
        })?;
        Ok(Extent { file, offset: 0, length })
    }

    /// The shard's `weights` as a range of the file, for the sandbox to map.
    pub fn weights_extent(&self, weights: &WeightsEntry) -> Result<Extent> {
        self.container.extent(weights.values)
    }

    /// The targets of `vertices` as a range of the file, of which the arcs that are `wanted` will
    /// be read. The lists must not be delta-encoded.
    pub fn targets_of(&self, vertices: Range<u32>, wanted: u64) -> Result<Extent> {
        self.container.passing_extent(self.targets_section(vertices)?, 4 * wanted)
    }

    /// As [`Self::targets_of`], for the weights if the shard has any.
    pub fn weights_of(&self, vertices: Range<u32>, wanted: u64) -> Result<Option<Extent>> {
        let width = self.entry.weight_type().map_or(0, |weight_type| weight_type.width());
        let section = self.weights_section(vertices);
        section.map(|section| self.container.passing_extent(section, width * wanted)).transpose()
    }

    /// Fills `targets` with those of the vertices from `first` up to `end`.
    ///
    /// A crafted store can hold targets that are not vertices. Those do no harm in a plugin's
    /// sandbox, but the host itself must use [`Self::checked_targets`].
    pub fn read_targets(&self, first: u32, end: u32, targets: &mut [u32]) -> Result<()> {
        let section = self.targets_section(first..end)?;
        if !self.entry.is_delta_encoded() {
            return self.container.read(section.offset, cast_slice_mut(targets));
        }
        self.decode(first, &self.index[first as usize..=end as usize], section, targets)
    }

    /// Decodes the lists in a `section`, which start at that of `first` and have this `index`.
    fn decode(
        &self,
        first: u32,
        index: &[u32],
        section: Section,
        targets: &mut [u32],
    ) -> Result<()> {
        let malformed = || self.container.damaged("its edge lists are malformed");
        ensure!(section.length <= MOST_BYTES_PER_ARC * targets.len() as u64, malformed());
        let mut encoded = vec![0; section.length as usize + PADDING];
        self.container.read(section.offset, &mut encoded[..section.length as usize])?;
        Codec::new().decode_lists(first, index, &encoded, targets).ok_or_else(malformed)
    }

    /// Fills `index` with the entries from that of `vertex` on, and leaves none mapped.
    pub fn read_index(&self, vertex: u32, index: &mut [u32]) -> Result<()> {
        let section = self.entry.index.part(4 * u64::from(vertex), 0);
        self.container.read(section.offset, cast_slice_mut(index))
    }

    /// Fills `weights`, in their stored type, from the first arc of `vertex` on. It does nothing
    /// if the shard has no weights.
    pub fn read_weights(&self, vertex: u32, weights: &mut [u8]) -> Result<()> {
        match self.weights_section(vertex..vertex) {
            Some(section) if !weights.is_empty() => self.container.read(section.offset, weights),
            _ => Ok(()),
        }
    }

    /// A copy of the targets of `vertices`, each of which is checked to be a vertex.
    pub fn checked_targets(&self, vertices: Range<u32>) -> Result<Vec<u32>> {
        self.release_pages();
        let arcs = self.first_arc(vertices.end) - self.first_arc(vertices.start);
        let mut targets = vec![0; arcs as usize];
        let mut rest = &mut targets[..];
        for sources in self.pieces(vertices) {
            let arcs = arcs_in(&self.index, sources.clone()) as usize;
            let part = rest.split_off_mut(..arcs).unwrap_or_default();
            self.read_targets(sources.start, sources.end, part)?;
            self.check_targets(part)?;
        }
        Ok(targets)
    }

    fn check_targets(&self, targets: &[u32]) -> Result<()> {
        let largest = targets.iter().copied().fold(0, u32::max);
        let in_range = targets.is_empty() || largest < self.vertices();
        ensure!(in_range, self.container.damaged("an edge leads to no vertex"));
        Ok(())
    }

    /// A checked copy of the lists of the vertices from `first` up to `end`, with their weights.
    pub fn read(&self, first: u32, end: u32) -> Result<Lists> {
        let targets = self.checked_targets(first..end)?;
        let mut weights = None;
        if let Some(weight_type) = self.entry.weight_type() {
            let mut bytes = vec![0; targets.len() * weight_type.width() as usize];
            self.read_weights(first, &mut bytes)?;
            weights = Some(weight_type.decode(&bytes));
        }
        let degrees = (first..end).map(|vertex| self.degree(vertex)).collect();
        Ok(Lists { first_vertex: first, degrees, targets, weights })
    }

    /// Has the kernel start to read the lists of `vertices`.
    pub fn prefetch(&self, vertices: Range<u32>, with_weights: bool) {
        // An error is ignored here, because it will recur when the lists are read.
        if let Ok(section) = self.targets_section(vertices.clone()) {
            self.container.prefetch(section);
        }
        if with_weights && let Some(section) = self.weights_section(vertices) {
            self.container.prefetch(section);
        }
    }

    /// Where the targets of `vertices` are in the file.
    fn targets_section(&self, vertices: Range<u32>) -> Result<Section> {
        let start = self.first_byte(vertices.start)?;
        let end = self.first_byte(vertices.end)?;
        Ok(self.entry.targets.part(start, end.wrapping_sub(start)))
    }

    /// Where the list of `vertex` starts within the section of targets.
    fn first_byte(&self, vertex: u32) -> Result<u64> {
        let Some(positions) = self.entry.positions else {
            return Ok(4 * self.first_arc(vertex));
        };
        let block = self.blocks[self.block_of(vertex)];
        if block.first_vertex == u64::from(vertex) {
            return Ok(block.first_byte);
        }

        let mut low_bits = [0; 4];
        self.container.read(positions.part(4 * u64::from(vertex), 4).offset, &mut low_bits)?;
        let bytes_before = u32::from_le_bytes(low_bits).wrapping_sub(block.first_byte as u32);
        Ok(block.first_byte.saturating_add(bytes_before.into()))
    }

    /// Where the weights of `vertices` are in the file, if the shard has weights.
    fn weights_section(&self, vertices: Range<u32>) -> Option<Section> {
        let WeightsEntry { weight_type, values, .. } = self.entry.weights?;
        let start = self.first_arc(vertices.start) * weight_type.width();
        let end = self.first_arc(vertices.end) * weight_type.width();
        Some(values.part(start, end - start))
    }
}
