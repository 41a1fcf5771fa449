//! Reads the edge lists of one direction.

use std::ops::Range;
use std::sync::Arc;

use anyhow::{Result, ensure};
use pramble_core::extent::Extent;
use pramble_core::{os, shared_file};
use rayon::prelude::*;

use super::delta::{Codec, PADDING};
use super::format::{BlockStart, Section, ShardEntry, WeightsEntry};
use super::{Array, Container, Lists};

/// A frame of 128 consecutive targets takes one byte.
const MOST_ARCS_PER_BYTE: u64 = 128;

/// A list of one target takes a varint, and a list of two a frame as well.
const MOST_BYTES_PER_ARC: u64 = 5;

/// The arcs of consecutive `vertices`, which must number less than 2^32: `index` wraps there.
#[inline]
pub fn arcs_in(index: &[u32], vertices: Range<u32>) -> u32 {
    index[vertices.end as usize].wrapping_sub(index[vertices.start as usize])
}

/// The arcs that consecutive `vertices` have in all of `shards`.
pub fn size_of_lists(shards: &[Shard], vertices: Range<u32>) -> u64 {
    shards.iter().map(|shard| shard.first_arc(vertices.end) - shard.first_arc(vertices.start)).sum()
}

/// The out-edges or the in-edges of a store.
#[derive(Clone)]
pub struct Shard {
    container: Arc<Container>,
    pub entry: ShardEntry,
    /// Where each block starts, and then where the last ends.
    pub blocks: Array<BlockStart>,
    /// The low 32 bits of the number of each vertex's first arc, and then of the number of arcs.
    pub index: Array<u32>,
}

impl Shard {
    pub(super) fn open(
        container: Arc<Container>,
        entry: ShardEntry,
        vertices: u32,
    ) -> Result<Self> {
        let blocks = container
            .shared_array(entry.blocks, entry.blocks.length / size_of::<BlockStart>() as u64)?;
        let index = container.shared_array(entry.index, u64::from(vertices) + 1)?;
        let shard = Self { container, entry, blocks, index };
        ensure!(shard.is_consistent(vertices), shard.container.damaged("its index is malformed"));
        Ok(shard)
    }

    /// Checksums catch accidents; this keeps a crafted file from sending the host out of bounds.
    fn is_consistent(&self, vertices: u32) -> bool {
        let padding = if self.entry.positions.is_some() { PADDING as u64 } else { 0 };
        let first_byte = self.entry.targets.length.saturating_sub(padding);
        let end =
            BlockStart { first_vertex: vertices.into(), first_arc: self.entry.arcs, first_byte };
        let fits =
            |section: Section, width| self.entry.arcs.checked_mul(width) == Some(section.length);
        let block_agrees = |[block, next]: &[BlockStart; 2]| {
            self.container.release_pages();
            let index = self.index.get(block.first_vertex as usize..=next.first_vertex as usize);
            index.is_some_and(|index| {
                let degrees =
                    index.array_windows().map(|[first, end]| u64::from(end.wrapping_sub(*first)));
                index.first() == Some(&(block.first_arc as u32))
                    && block.first_byte <= next.first_byte
                    && next.first_arc.wrapping_sub(block.first_arc) <= u32::MAX.into()
                    && next.first_arc.checked_sub(block.first_arc) == Some(degrees.sum())
            })
        };
        self.blocks.len() > 1
            && self.blocks.first() == Some(&BlockStart::default())
            && self.blocks.last() == Some(&end)
            && if padding > 0 {
                self.entry.arcs / MOST_ARCS_PER_BYTE <= first_byte
            } else {
                fits(self.entry.targets, 4)
            }
            && self
                .entry
                .weights
                .is_none_or(|weights| fits(weights.values, weights.weight_type.width()))
            && self.blocks.array_windows().all(block_agrees)
    }

    pub fn degree(&self, vertex: u32) -> u32 {
        arcs_in(&self.index, vertex..vertex + 1)
    }

    /// Splits `vertices` where blocks end, so that threads can share a large read.
    pub fn pieces(&self, vertices: Range<u32>) -> impl Iterator<Item = Range<u32>> {
        let Range { start, end } = vertices;
        let first = self.blocks.partition_point(|block| block.first_vertex <= start.into()) - 1;
        let bounds = self.blocks[first..].array_windows();
        bounds
            .map(|[block, next]| (block.first_vertex as u32, next.first_vertex as u32))
            .take_while(move |&(first, _)| first < end)
            .map(move |(first, next)| first.max(start)..next.min(end))
    }

    pub fn index_extent(&self) -> Result<Extent> {
        self.container.extent(self.entry.index)
    }

    /// The target of every arc, as u32s: in the store itself, or else decoded into memory.
    pub fn targets_extent(&self) -> Result<Extent> {
        if self.entry.positions.is_none() {
            return self.container.extent(self.entry.targets);
        }
        let length = 4 * self.entry.arcs;
        let (file, mut map) = shared_file::create("pramble-edges", length)?;
        os::use_huge_pages(map.as_mut_ptr(), 0..map.len());
        let mut rest: &mut [u32] = bytemuck::cast_slice_mut(&mut map);
        let blocks = self.blocks.array_windows().map(|[block, next]| {
            let targets = rest
                .split_off_mut(..(next.first_arc - block.first_arc) as usize)
                .unwrap_or_default();
            (block.first_vertex as u32, next.first_vertex as u32, targets)
        });
        Vec::from_iter(blocks)
            .into_par_iter()
            .try_for_each(|(first, end, targets)| self.read_targets(first, end, targets))?;
        Ok(Extent { file, offset: 0, length })
    }

    /// Fills `targets` with those of the vertices from `first` up to `end`.
    pub fn read_targets(&self, first: u32, end: u32, targets: &mut [u32]) -> Result<()> {
        let section = self.targets_of(first..end)?;
        if self.entry.positions.is_none() {
            return self.container.read(section.offset, bytemuck::cast_slice_mut(targets));
        }
        let malformed = || self.container.damaged("its edge lists are malformed");
        ensure!(section.length <= MOST_BYTES_PER_ARC * targets.len() as u64, malformed());
        let mut encoded = vec![0; section.length as usize + PADDING];
        self.container.read(section.offset, &mut encoded[..section.length as usize])?;
        let index = &self.index[first as usize..=end as usize];
        Codec::new().decode_lists(first, index, &encoded, targets).ok_or_else(malformed)
    }

    /// Fills `weights`, in their stored type, from the first arc of `vertex` on.
    pub fn read_weights(&self, vertex: u32, weights: &mut [u8]) -> Result<()> {
        let section = self.weights_of(vertex..vertex).filter(|_| !weights.is_empty());
        section.map_or(Ok(()), |section| self.container.read(section.offset, weights))
    }

    /// Has the kernel start to read the lists of `vertices`.
    pub fn prefetch(&self, vertices: Range<u32>, with_weights: bool) {
        // A fault will be reported when the lists are read in earnest.
        let sections = [
            self.targets_of(vertices.clone()).ok(),
            self.weights_of(vertices).filter(|_| with_weights),
        ];
        sections.into_iter().flatten().for_each(|section| self.container.prefetch(section));
    }

    fn targets_of(&self, vertices: Range<u32>) -> Result<Section> {
        let position = |vertex: u32| {
            let block = self.block_of(vertex);
            let Some(positions) = self.entry.positions else {
                return Ok(4 * self.first_arc(vertex));
            };
            let mut low = (block.first_byte as u32).to_le_bytes();
            if block.first_vertex != u64::from(vertex) {
                self.container.read(positions.part(4 * u64::from(vertex), 4).offset, &mut low)?;
            }
            anyhow::Ok(block.first_byte.saturating_add(
                u32::from_le_bytes(low).wrapping_sub(block.first_byte as u32).into(),
            ))
        };
        let start = position(vertices.start)?;
        Ok(self.entry.targets.part(start, position(vertices.end)?.wrapping_sub(start)))
    }

    fn weights_of(&self, vertices: Range<u32>) -> Option<Section> {
        let WeightsEntry { weight_type, values, .. } = self.entry.weights?;
        let [first, end] = [vertices.start, vertices.end]
            .map(|vertex| self.first_arc(vertex) * weight_type.width());
        Some(values.part(first, end - first))
    }

    pub fn weights_extent(&self, weights: &WeightsEntry) -> Result<Extent> {
        self.container.extent(weights.values)
    }

    /// The targets of `vertices`, which unlike a plugin's are sure to be vertices.
    pub fn checked_targets(&self, vertices: Range<u32>) -> Result<Vec<u32>> {
        let arcs = self.first_arc(vertices.end) - self.first_arc(vertices.start);
        let mut targets = vec![0; arcs as usize];
        let mut rest = &mut targets[..];
        for piece in self.pieces(vertices) {
            let arcs = arcs_in(&self.index, piece.clone()) as usize;
            let part = rest.split_off_mut(..arcs).unwrap_or_default();
            self.read_targets(piece.start, piece.end, part)?;
            let most = part.iter().copied().fold(0, u32::max) as usize;
            let in_range = part.is_empty() || most < self.index.len() - 1;
            ensure!(in_range, self.container.damaged("an edge leads to no vertex"));
        }
        Ok(targets)
    }

    /// A copy of the lists of the vertices from `first` up to `end`.
    pub fn read(&self, first: u32, end: u32) -> Result<Lists> {
        let targets = self.checked_targets(first..end)?;
        let weights = self
            .entry
            .weights
            .map(|WeightsEntry { weight_type, .. }| {
                let mut bytes = vec![0; targets.len() * weight_type.width() as usize];
                self.read_weights(first, &mut bytes).map(|()| weight_type.decode(&bytes))
            })
            .transpose()?;
        Ok(Lists {
            first_vertex: first,
            degrees: (first..end).map(|vertex| self.degree(vertex)).collect(),
            targets,
            weights,
        })
    }

    fn block_of(&self, vertex: u32) -> BlockStart {
        self.blocks[self.blocks.partition_point(|block| block.first_vertex <= vertex.into()) - 1]
    }

    /// The full number of the first arc of `vertex`, which may be one past the last vertex.
    pub fn first_arc(&self, vertex: u32) -> u64 {
        let block = self.block_of(vertex);
        block.first_arc
            + u64::from(self.index[vertex as usize].wrapping_sub(block.first_arc as u32))
    }
}
