//! Reads the lists once before the rounds, to cut the vertices into blocks that fit in memory.
//!
//! What a block takes depends on its mirrors, and only its lists can tell how many those are. At
//! worst each arc leads to a new one, but on a road map hardly any does. So a block grows in steps.
//! Each step takes as many lists as would fit at worst, and then counts what they really added.
//!
//! If the run samples, this is also where the lists are cut short.

use std::ops::Range;

use anyhow::Result;
use bytemuck::cast_slice;
use pramble_core::bits::Bitmap;
use pramble_store::arcs_in;
use rayon::prelude::*;

use super::mirrors::StoredMirrors;
use super::status::Chunks;
use crate::fixpoint::context::RunContext;
use crate::fixpoint::fragment::{Block, BlockLists, BlockSource, Targets};
use crate::schedule::{BlockSize, Reach, SubgraphBudget};

/// A block is full once it leaves less than one part in this many of its memory.
const FULL_FRACTION: u64 = 16;

/// About the arcs and vertices that a thread reads at a time.
const PIECE_SIZE: u64 = 1 << 16;

/// A block with what its lists showed.
pub(super) struct SurveyedBlock {
    pub block: Block,
    pub size: BlockSize,
    pub reach: Reach,
    pub mirrors: StoredMirrors,
}

/// Makes blocks of a run. Its methods fail if the store or the spool cannot be used.
pub(super) struct Surveyor<'a> {
    context: &'a RunContext<'a>,
    source: &'a BlockSource<'a>,
    budget: &'a SubgraphBudget,
    chunks: Chunks,
    /// The vertices whose lists are whole even though the run samples.
    completed: &'a Bitmap,
    /// The mirrors of the block that is growing.
    targets: Targets<'a>,
}

impl<'a> Surveyor<'a> {
    pub fn new(
        context: &'a RunContext,
        source: &'a BlockSource,
        budget: &'a SubgraphBudget,
        chunks: Chunks,
        completed: &'a Bitmap,
    ) -> Self {
        Self { context, source, budget, chunks, completed, targets: Targets::new(context.store) }
    }

    /// Cuts `vertices`, which have the store's lists, into one block or more.
    pub fn cut(&mut self, mut vertices: Range<u32>) -> Result<Vec<SurveyedBlock>> {
        let mut blocks = Vec::new();
        loop {
            let surveyed = self.grow_block(vertices.clone())?;
            vertices.start = surveyed.block.vertices.end;
            blocks.push(surveyed);
            if vertices.is_empty() {
                return Ok(blocks);
            }
        }
    }

    /// Surveys a block whose edges the plugin has replaced.
    pub fn examine(&mut self, block: Block) -> Result<SurveyedBlock> {
        let targets = block.lists(0, self.source)?.targets;
        self.targets.add(&targets, block.vertices.clone())?;
        self.finish(block, targets.len() as u64)
    }

    /// Makes a block of as many of the first `vertices` as fit.
    fn grow_block(&mut self, vertices: Range<u32>) -> Result<SurveyedBlock> {
        let is_sampled = self.context.setting.sampled_arcs.is_some();
        let sides = self.source.shards.len();
        let mut sample =
            Vec::from_iter((0..sides).filter(|_| is_sampled).map(|_| BlockLists::empty()));
        let mut size = BlockSize::default();
        let mut end = vertices.start;

        loop {
            let pieces = self.next_step(end..vertices.end, size);
            self.source.store.container().release_pages();
            let Some(last) = pieces.last() else { break };
            size.mirrors -= self.targets.remove(end..last.end);
            size.vertices += u64::from(last.end - end);
            end = last.end;

            for side in 0..sides {
                let read =
                    |piece: &Range<u32>| self.read_piece(side, piece.clone(), vertices.start..end);
                for piece in pieces.par_iter().map(read).collect::<Result<Vec<_>>>()? {
                    size = size + piece.size;
                    if let Some((lists, kept)) = piece.sample.zip(sample.get_mut(side)) {
                        kept.append(lists);
                    }
                }
            }
        }

        let mut block = Block::new(vertices.start..end);
        block.set_lists(sample, self.source)?;
        self.finish(block, size.arcs)
    }

    /// The first of `vertices` that are sure to fit in a block of this `size`, in pieces for the
    /// threads. There are none if the block is full, but an empty block takes at least one vertex.
    fn next_step(&self, vertices: Range<u32>, size: BlockSize) -> Vec<Range<u32>> {
        let SubgraphBudget { bytes, block_bytes, footprint, .. } = *self.budget;
        let mut room = bytes.saturating_sub(footprint.of(size));
        let mut room_without_mirrors =
            block_bytes.saturating_sub(footprint.of(BlockSize { mirrors: 0, ..size }));
        if room < bytes / FULL_FRACTION && size.vertices > 0 {
            return Vec::new();
        }

        let indexes = Vec::from_iter(self.source.shards.iter().map(|shard| &shard.index[..]));
        let mut pieces = Vec::new();
        let mut piece = vertices.start..vertices.start;
        let mut piece_size = 0;
        for vertex in vertices.clone() {
            let limit = self.limit(vertex);
            let degrees = indexes.iter().map(|index| arcs_in(index, vertex..vertex + 1));
            let arcs: u64 = degrees.clone().map(|degree| u64::from(degree.min(limit))).sum();
            let plain = footprint.owned + arcs * footprint.arc;
            let at_worst = plain + arcs * footprint.mirror;
            let is_first = size.vertices == 0 && vertex == vertices.start;
            if (at_worst > room || plain > room_without_mirrors) && !is_first {
                break;
            }
            room = room.saturating_sub(at_worst);
            room_without_mirrors = room_without_mirrors.saturating_sub(plain);

            piece.end = vertex + 1;
            piece_size += 1 + degrees.map(u64::from).sum::<u64>();
            if piece_size >= PIECE_SIZE {
                pieces.push(std::mem::replace(&mut piece, vertex + 1..vertex + 1));
                piece_size = 0;
            }
        }
        pieces.extend(Some(piece).filter(|piece| !piece.is_empty()));
        pieces
    }

    /// The most arcs that `vertex` keeps of each of its lists.
    #[inline]
    fn limit(&self, vertex: u32) -> u32 {
        let sampled_arcs = self.context.setting.sampled_arcs;
        sampled_arcs.filter(|_| !self.completed.get(vertex)).unwrap_or(u32::MAX)
    }

    /// Reads the lists of `vertices` on one side, and marks their targets that are not `owned`.
    fn read_piece(&self, side: usize, vertices: Range<u32>, owned: Range<u32>) -> Result<Piece> {
        let mut sample = None;
        let mut targets = Vec::new();
        if self.context.setting.sampled_arcs.is_some() {
            let lists = Block::new(vertices.clone()).lists(side, self.source)?;
            sample = Some(lists.truncated(|position| self.limit(vertices.start + position as u32)));
        } else {
            targets.resize(self.source.arcs(side, vertices.clone()), 0);
            self.source.shards[side].read_targets(vertices.start, vertices.end, &mut targets)?;
        }

        let targets = sample.as_ref().map_or(&targets, |sample| &sample.targets);
        let mirrors = self.targets.add(targets, owned)?;
        Ok(Piece { size: BlockSize { vertices: 0, mirrors, arcs: targets.len() as u64 }, sample })
    }

    /// Ends a block whose targets have been marked, and which has so many `arcs`.
    fn finish(&mut self, block: Block, arcs: u64) -> Result<SurveyedBlock> {
        self.targets.add(cast_slice(&self.context.setting.named), block.vertices.clone())?;
        let mirrors = self.targets.drain();
        self.source.store.container().release_pages();

        let hubs = mirrors.partition_point(|vertex| vertex.0 < self.budget.hubs);
        Ok(SurveyedBlock {
            size: BlockSize {
                vertices: block.vertices.len() as u64,
                mirrors: mirrors.len() as u64,
                arcs,
            },
            reach: Reach::of(&mirrors, self.chunks.vertices),
            mirrors: StoredMirrors::new(&mirrors[hubs..], self.chunks, &self.source.spool)?,
            block,
        })
    }
}

/// What some lists add to a block.
struct Piece {
    size: BlockSize,
    /// The lists as the block keeps them, if the run samples.
    sample: Option<BlockLists>,
}
