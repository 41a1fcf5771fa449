//! Reads the edge lists of one direction.

use anyhow::{Result, ensure};

use super::format::{Block, Section, ShardEntry, WeightsEntry};
use super::{Array, Container, Extent, Lists};

/// The out-edges or the in-edges of a store.
#[derive(Clone, Copy)]
pub struct Shard<'a> {
    container: &'a Container,
    pub entry: &'a ShardEntry,
    /// Where each block starts, and then where the last ends.
    pub blocks: &'a [Block],
    /// The low 32 bits of the number of each vertex's first arc, and then of the number of arcs.
    pub index: &'a [u32],
}

impl<'a> Shard<'a> {
    pub(super) fn open(
        container: &'a Container,
        entry: &'a ShardEntry,
        vertices: u32,
    ) -> Result<Self> {
        let blocks =
            container.array(entry.blocks, entry.blocks.length / size_of::<Block>() as u64)?;
        let index = container.array(entry.index, u64::from(vertices) + 1)?;
        let shard = Self { container, entry, blocks, index };
        ensure!(shard.is_consistent(vertices), container.damaged("its index is malformed"));
        Ok(shard)
    }

    /// Checksums catch accidents; this keeps a crafted file from sending the host out of bounds.
    fn is_consistent(&self, vertices: u32) -> bool {
        let end = Block { first_vertex: vertices.into(), first_arc: self.entry.arcs };
        let fits =
            |section: Section, width| self.entry.arcs.checked_mul(width) == Some(section.length);
        let block_agrees = |[block, next]: &[Block; 2]| {
            let index = self.index.get(block.first_vertex as usize..=next.first_vertex as usize);
            index.is_some_and(|index| {
                let degrees =
                    index.array_windows().map(|[first, end]| u64::from(end.wrapping_sub(*first)));
                index.first() == Some(&(block.first_arc as u32))
                    && next.first_arc.checked_sub(block.first_arc) == Some(degrees.sum())
            })
        };
        self.blocks.first() == Some(&Block::default())
            && self.blocks.last() == Some(&end)
            && fits(self.entry.targets, 4)
            && self
                .entry
                .weights
                .is_none_or(|weights| fits(weights.values, weights.weight_type.width()))
            && self.blocks.array_windows().all(block_agrees)
    }

    pub fn degree(&self, vertex: u32) -> u32 {
        self.index[vertex as usize + 1].wrapping_sub(self.index[vertex as usize])
    }

    pub fn shared_index(&self) -> Array<u32> {
        self.container.share(self.entry.index)
    }

    pub fn index_extent(&self) -> Result<Extent> {
        self.container.extent(self.entry.index)
    }

    /// The target of every arc, as u32s.
    pub fn targets_extent(&self) -> Result<Extent> {
        self.container.extent(self.entry.targets)
    }

    pub fn weights_extent(&self, weights: &WeightsEntry) -> Result<Extent> {
        self.container.extent(weights.values)
    }

    /// A copy of the lists of the vertices from `first` up to `end`.
    pub fn read(&self, first: u32, end: u32) -> Result<Lists> {
        let arcs = self.first_arc(first)..self.first_arc(end);
        let part = |section: Section, width: u64| Section {
            offset: section.offset.saturating_add(arcs.start * width),
            length: (arcs.end - arcs.start) * width,
        };
        let targets: &[u32] =
            self.container.array(part(self.entry.targets, 4), arcs.end - arcs.start)?;
        let in_range =
            targets.iter().max().is_none_or(|&most| (most as usize) < self.index.len() - 1);
        ensure!(in_range, self.container.damaged("an edge leads to no vertex"));
        let weights = self.entry.weights.map(|WeightsEntry { weight_type, values, .. }| {
            let bytes = self.container.bytes(part(values, weight_type.width()));
            bytes.map(|bytes| weight_type.decode(bytes))
        });
        Ok(Lists {
            first_vertex: first,
            degrees: (first..end).map(|vertex| self.degree(vertex)).collect(),
            targets: targets.to_vec(),
            weights: weights.transpose()?,
        })
    }

    /// The full number of the first arc of `vertex`, which may be one past the last vertex.
    fn first_arc(&self, vertex: u32) -> u64 {
        let following = self.blocks.partition_point(|block| block.first_vertex <= vertex.into());
        let block = self.blocks[following - 1];
        block.first_arc
            + u64::from(self.index[vertex as usize].wrapping_sub(block.first_arc as u32))
    }
}
