//! Streams edges through a buffer that all instances see: two slots, and a cache behind them.
//!
//! The blocks of a shard are grouped into spans. A span that is read whole goes into the cache
//! while there is room, and stays: locksteps scan in the same order every time, so evicting would
//! only ever drop what is needed soonest.

use std::ops::Range;
use std::time::Instant;

use anyhow::Result;
use memmap2::MmapMut;
use pramble_core::extent::Extent;
use pramble_core::{os, shared_file};
use pramble_sandbox::bindings::windows::Lists;
use pramble_store::{BlockStart, ReadCost, Shard, arcs_in};
use rayon::prelude::*;

/// A slot takes this fraction of the buffer.
const SLOTS_PER_BUFFER: u64 = 8;

/// A smaller span has too few blocks to share evenly among threads.
const SMALL_SPAN_BYTES: u64 = 8 << 20;

/// Regions start at multiples of this, and their weights at multiples of 8.
const ALIGNMENT: usize = 64;

/// Where a span goes if it is not cached.
#[derive(Clone, Copy)]
pub enum Slot {
    Near,
    Far,
}

/// A shard, cut into spans.
struct Source {
    shard: Shard,
    /// The bytes of a weight in the view, or zero.
    weight_width: usize,
    /// Where each span starts among the blocks, and then where the last ends.
    starts: Vec<usize>,
    /// Where each span is in the buffer, once it is cached.
    cached: Vec<Option<usize>>,
}

impl Source {
    fn new(shard: Shard, weight_width: usize, span_bytes: u64) -> Self {
        let mut starts = vec![0];
        for block in 1..shard.blocks.len() - 1 {
            let arcs = shard.blocks[block + 1].first_arc
                - shard.blocks[starts[starts.len() - 1]].first_arc;
            if arcs * (4 + weight_width as u64) > span_bytes {
                starts.push(block);
            }
        }
        starts.push(shard.blocks.len() - 1);
        Self { shard, weight_width, cached: vec![None; starts.len() - 1], starts }
    }

    /// The starts of a span's blocks, and its end.
    fn blocks(&self, span: usize) -> &[BlockStart] {
        &self.shard.blocks[self.starts[span]..=self.starts[span + 1]]
    }

    fn vertices(&self, span: usize) -> Range<u32> {
        let [first, end] =
            [span, span + 1].map(|span| self.shard.blocks[self.starts[span]].first_vertex as u32);
        first..end
    }

    fn arcs(&self, vertices: Range<u32>) -> usize {
        arcs_in(&self.shard.index, vertices) as usize
    }

    /// Where a span's weights start in its region, and the size of that.
    fn layout(&self, span: usize) -> (usize, usize) {
        let arcs = self.arcs(self.vertices(span));
        let weights = (4 * arcs).next_multiple_of(8);
        (weights, (weights + arcs * self.weight_width).next_multiple_of(ALIGNMENT))
    }
}

pub struct Stream {
    sources: Vec<Source>,
    buffer: MmapMut,
    pub extent: Extent,
    /// Where instances see the buffer.
    pub address: u32,
    slot_bytes: usize,
    /// The cache grows from the end of the slots up to here.
    cache_end: usize,
    pub cost: ReadCost,
    /// The blocks that locksteps had to read some of.
    pub blocks_read: u64,
}

impl Stream {
    /// Streams `shards` through about `bytes`, or two of their largest blocks if that is more.
    pub fn new(shards: Vec<Shard>, weight_width: usize, bytes: u64) -> Result<Self> {
        let span_bytes = (bytes / SLOTS_PER_BUFFER).max(SMALL_SPAN_BYTES.min(bytes / 3));
        let sources: Vec<_> =
            shards.into_iter().map(|shard| Source::new(shard, weight_width, span_bytes)).collect();
        let sizes = sources
            .iter()
            .flat_map(|source| (0..source.cached.len()).map(|span| source.layout(span).1));
        let slot_bytes = sizes.max().unwrap_or(0).max(ALIGNMENT);
        let length = bytes.max(2 * slot_bytes as u64);
        let (file, mut buffer) = shared_file::create("pramble-edges", length)?;
        os::use_huge_pages(buffer.as_mut_ptr(), 0..slot_bytes);
        let extent = Extent { file, offset: 0, length };
        Ok(Self {
            sources,
            buffer,
            extent,
            address: 0,
            slot_bytes,
            cache_end: 2 * slot_bytes,
            cost: ReadCost::default(),
            blocks_read: 0,
        })
    }

    /// The vertices of each span of a shard.
    pub fn spans(&self, side: usize) -> Vec<Range<u32>> {
        let source = &self.sources[side];
        (0..source.cached.len()).map(|span| source.vertices(span)).collect()
    }

    pub fn blocks(&self, side: usize) -> u64 {
        self.sources[side].shard.blocks.len() as u64 - 1
    }

    pub fn is_cached(&self, side: usize, span: usize) -> bool {
        self.sources[side].cached[span].is_some()
    }

    /// Has the kernel start to read lists that will soon be wanted, while the threads compute.
    pub fn prefetch(&self, side: usize, vertices: Range<u32>) {
        let source = &self.sources[side];
        source.shard.prefetch(vertices, source.weight_width > 0);
    }

    /// Makes the lists of `ranges`, which ascend within one span, visible to the instances.
    /// No instance may be running. The caller fills in the address of the index.
    pub fn load(
        &mut self,
        side: usize,
        span: usize,
        ranges: &[Range<u32>],
        slot: Slot,
    ) -> Result<Lists> {
        let source = &self.sources[side];
        let (vertices, (weights, bytes)) = (source.vertices(span), source.layout(span));
        let wanted: usize = ranges.iter().map(|range| source.arcs(range.clone())).sum();
        let offset = match source.cached[span] {
            Some(offset) => offset,
            // Reading the rest as well pays at the next lockstep.
            None if 2 * wanted >= source.arcs(vertices.clone())
                && self.cache_end + bytes <= self.buffer.len() =>
            {
                let offset = self.cache_end;
                self.cache_end += bytes;
                os::use_huge_pages(self.buffer.as_mut_ptr(), offset..self.cache_end);
                self.read(side, span, std::slice::from_ref(&vertices), offset)?;
                *self.sources[side].cached[span].insert(offset)
            }
            None => {
                let offset = slot as usize * self.slot_bytes;
                self.read(side, span, ranges, offset).map(|()| offset)?
            }
        };
        let source = &self.sources[side];
        let first_arc = source.shard.index[vertices.start as usize];
        let biased = |offset: usize, width: usize| {
            (self.address + offset as u32).wrapping_sub(first_arc.wrapping_mul(width as u32))
        };
        Ok(Lists {
            first: vertices.start,
            end: vertices.end,
            index: 0,
            targets: biased(offset, 4),
            weights: biased(offset + weights, source.weight_width),
        })
    }

    /// Reads each list to where it would be if the whole span were at `offset`.
    fn read(
        &mut self,
        side: usize,
        span: usize,
        ranges: &[Range<u32>],
        offset: usize,
    ) -> Result<()> {
        let source = &self.sources[side];
        let (weights_start, bytes) = source.layout(span);
        let (targets, mut weights) = self.buffer[offset..][..bytes].split_at_mut(weights_start);
        let mut targets: &mut [u32] = bytemuck::cast_slice_mut(targets);
        let mut reached = source.vertices(span).start;
        let pieces = ranges.iter().flat_map(|range| source.shard.pieces(range.clone()));
        let pieces = pieces.map(|piece| {
            let (gap, arcs) = (source.arcs(reached..piece.start), source.arcs(piece.clone()));
            reached = piece.end;
            let targets =
                targets.split_off_mut(..gap + arcs).expect("the pieces are within the span");
            let weights =
                weights.split_off_mut(..(gap + arcs) * source.weight_width).expect("as above");
            (piece, &mut targets[gap..], &mut weights[gap * source.weight_width..])
        });
        let pieces = Vec::from_iter(pieces);
        let blocks = source.blocks(span);
        let block_of = |piece: &Range<u32>| {
            blocks.partition_point(|block| block.first_vertex <= piece.start.into())
        };
        self.blocks_read +=
            pieces.chunk_by(|one, other| block_of(&one.0) == block_of(&other.0)).count() as u64;

        let reads = pieces.into_par_iter().map(|(piece, targets, weights)| {
            let started = Instant::now();
            source.shard.read_weights(piece.start, weights)?;
            source.shard.read_targets(piece.start, piece.end, targets)?;
            Ok((targets.len() as u64, started.elapsed()))
        });
        reads
            .collect::<Result<Vec<_>>>()?
            .into_iter()
            .for_each(|(arcs, took)| self.cost.record(arcs, took));
        Ok(())
    }
}
