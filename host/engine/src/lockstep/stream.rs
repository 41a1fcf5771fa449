//! Streams the edges of a store through a buffer that all instances see.
//!
//! Consecutive blocks of a shard are grouped into *spans*, and a pass works on one span. The span's
//! decoded targets and weights take a *region* of the buffer, in a slot or in the cache:
//!
//! ```text
//! | near slot | far slot | cached span | cached span | ... | free |
//! ```
//!
//! A pass may read only some lists of its span. Each goes where it would be if all were read, so
//! one index serves every case. A span of which at least half is wanted is read whole into the
//! cache, if it fits. It then stays: locksteps scan in the same order every time, so evicting would
//! only ever drop what is needed soonest.

use std::ops::Range;
use std::slice;
use std::time::{Duration, Instant};

use anyhow::Result;
use memmap2::MmapMut;
use pramble_core::extent::Extent;
use pramble_core::{os, shared_file};
use pramble_sandbox::bindings::windows::Lists;
use pramble_store::{BlockStart, ReadCost, Shard, arcs_in};
use rayon::prelude::*;

/// A slot takes about one part in this many of the buffer.
const SLOTS_PER_BUFFER: u64 = 8;

/// A smaller span has too few blocks to share evenly among threads.
const SMALL_SPAN_BYTES: u64 = 8 << 20;

/// Regions start at multiples of this, and their weights at multiples of 8.
const ALIGNMENT: usize = 64;

const TARGET_WIDTH: usize = size_of::<u32>();

/// Where a span goes if it is not cached.
#[derive(Clone, Copy)]
pub enum Slot {
    /// For the lists of the vertices that a pass visits.
    Near,
    /// For the lists of their neighbours, in a step over two hops.
    Far,
}

/// The edges of a store, of which the instances see a part at a time.
pub struct EdgeStream {
    /// The shard of each side.
    shards: Vec<SpannedShard>,
    buffer: MmapMut,
    /// The file that holds the buffer.
    pub extent: Extent,
    /// The address at which instances see the buffer.
    pub address: u32,
    /// The size of each slot, which is that of the largest region.
    slot_bytes: usize,
    /// The cache reaches from the end of the slots up to this offset.
    cache_end: usize,
    /// What reads have cost so far, which decides when two of them are better made as one.
    pub cost: ReadCost,
    /// The number of times that a pass had to read some of a block.
    pub blocks_read: u64,
}

impl EdgeStream {
    /// Streams `shards` through about `bytes`, or two of their largest blocks if that is more. The
    /// caller maps the buffer and sets its address. Fails if the system refuses the buffer.
    pub fn new(shards: Vec<Shard>, weight_width: usize, bytes: u64) -> Result<Self> {
        let span_bytes = (bytes / SLOTS_PER_BUFFER).max(SMALL_SPAN_BYTES.min(bytes / 3));
        let shards: Vec<_> = shards
            .into_iter()
            .map(|shard| SpannedShard::new(shard, weight_width, span_bytes))
            .collect();

        let region_sizes =
            shards.iter().flat_map(|shard| shard.spans().map(|span| shard.region(span).bytes));
        let slot_bytes = region_sizes.max().unwrap_or(0).max(ALIGNMENT);

        let length = bytes.max(2 * slot_bytes as u64);
        let (file, mut buffer) = shared_file::create("pramble-edges", length)?;
        os::use_huge_pages(buffer.as_mut_ptr(), 0..slot_bytes);

        Ok(Self {
            shards,
            buffer,
            extent: Extent { file, offset: 0, length },
            address: 0,
            slot_bytes,
            cache_end: 2 * slot_bytes,
            cost: ReadCost::default(),
            blocks_read: 0,
        })
    }

    /// The vertices of each span of a side.
    pub fn spans(&self, side: usize) -> Vec<Range<u32>> {
        let spanned = &self.shards[side];
        spanned.spans().map(|span| spanned.vertices(span)).collect()
    }

    /// The number of blocks in a side.
    pub fn blocks(&self, side: usize) -> u64 {
        self.shards[side].shard.blocks.len() as u64 - 1
    }

    /// Whether loading a span reads nothing.
    pub fn is_cached(&self, side: usize, span: usize) -> bool {
        self.shards[side].cached[span].is_some()
    }

    /// Has the kernel start to read lists that will soon be wanted, while the threads compute.
    pub fn prefetch(&self, side: usize, vertices: Range<u32>) {
        let spanned = &self.shards[side];
        spanned.shard.prefetch(vertices, spanned.weight_width > 0);
    }

    /// Makes the lists of `ranges`, which ascend within one span, visible to the instances. No
    /// instance may be running. The caller fills in the address of the index. Fails if the store
    /// cannot be read.
    pub fn load(
        &mut self,
        side: usize,
        span: usize,
        ranges: &[Range<u32>],
        slot: Slot,
    ) -> Result<Lists> {
        let spanned = &self.shards[side];
        let vertices = spanned.vertices(span);
        let region = spanned.region(span);

        // If most of the span is wanted, reading the rest as well pays at the next lockstep.
        let wanted: usize = ranges.iter().map(|range| spanned.arcs(range.clone())).sum();
        let should_cache = 2 * wanted >= spanned.arcs(vertices.clone())
            && self.cache_end + region.bytes <= self.buffer.len();

        let offset = match spanned.cached[span] {
            Some(offset) => offset,
            None if should_cache => {
                let offset = self.cache_end;
                self.cache_end += region.bytes;
                os::use_huge_pages(self.buffer.as_mut_ptr(), offset..self.cache_end);
                self.read(side, span, slice::from_ref(&vertices), offset)?;
                self.shards[side].cached[span] = Some(offset);
                offset
            }
            None => {
                let offset = slot as usize * self.slot_bytes;
                self.read(side, span, ranges, offset)?;
                offset
            }
        };

        // A plugin finds arc `a` at `address + a * width`, with `a` counted from the start of the
        // shard. So each address is moved back by the arcs before the span, modulo 2^32.
        let spanned = &self.shards[side];
        let first_arc = spanned.shard.index[vertices.start as usize];
        let biased = |offset: usize, width: usize| {
            (self.address + offset as u32).wrapping_sub(first_arc.wrapping_mul(width as u32))
        };
        Ok(Lists {
            first: vertices.start,
            end: vertices.end,
            index: 0,
            targets: biased(offset, TARGET_WIDTH),
            weights: biased(offset + region.weights_start, spanned.weight_width),
        })
    }

    /// Reads the lists of `ranges` in parallel, into the span's region at `offset`.
    fn read(
        &mut self,
        side: usize,
        span: usize,
        ranges: &[Range<u32>],
        offset: usize,
    ) -> Result<()> {
        let spanned = &self.shards[side];
        let reads = spanned.split_reads(span, ranges, &mut self.buffer[offset..]);

        let blocks = spanned.blocks(span);
        let block_of = |read: &BlockRead| {
            blocks.partition_point(|block| block.first_vertex <= read.vertices.start.into())
        };
        let by_block = reads.chunk_by(|one, other| block_of(one) == block_of(other));
        self.blocks_read += by_block.count() as u64;

        let timings: Vec<_> =
            reads.into_par_iter().map(|read| read.run(&spanned.shard)).collect::<Result<_>>()?;
        for ReadTiming { arcs, took } in timings {
            self.cost.record(arcs, took);
        }
        Ok(())
    }
}

/// A shard whose blocks are grouped into spans.
struct SpannedShard {
    shard: Shard,
    /// The bytes of a weight in the view, or zero.
    weight_width: usize,
    /// The first block of each span, and then the number of blocks.
    starts: Vec<usize>,
    /// The offset of each span's region in the buffer, once it is cached.
    cached: Vec<Option<usize>>,
}

/// The layout of a span in the buffer: its targets, and then its weights.
struct SpanRegion {
    weights_start: usize,
    bytes: usize,
}

impl SpannedShard {
    /// Makes spans of up to `span_bytes`. A larger block is a span by itself.
    fn new(shard: Shard, weight_width: usize, span_bytes: u64) -> Self {
        let blocks = shard.blocks.len() - 1;
        let arc_bytes = (TARGET_WIDTH + weight_width) as u64;

        let mut starts = vec![0];
        for block in 1..blocks {
            let start = starts[starts.len() - 1];
            let arcs = shard.blocks[block + 1].first_arc - shard.blocks[start].first_arc;
            if arcs * arc_bytes > span_bytes {
                starts.push(block);
            }
        }
        starts.push(blocks);

        Self { shard, weight_width, cached: vec![None; starts.len() - 1], starts }
    }

    fn spans(&self) -> Range<usize> {
        0..self.cached.len()
    }

    /// Where each block of a span starts, and then where the last ends.
    fn blocks(&self, span: usize) -> &[BlockStart] {
        &self.shard.blocks[self.starts[span]..=self.starts[span + 1]]
    }

    fn vertices(&self, span: usize) -> Range<u32> {
        let first_vertex = |span: usize| self.shard.blocks[self.starts[span]].first_vertex as u32;
        first_vertex(span)..first_vertex(span + 1)
    }

    fn arcs(&self, vertices: Range<u32>) -> usize {
        arcs_in(&self.shard.index, vertices) as usize
    }

    fn region(&self, span: usize) -> SpanRegion {
        let arcs = self.arcs(self.vertices(span));
        let weights_start = (TARGET_WIDTH * arcs).next_multiple_of(8);
        let bytes = (weights_start + arcs * self.weight_width).next_multiple_of(ALIGNMENT);
        SpanRegion { weights_start, bytes }
    }

    /// Cuts `ranges` where blocks end, and gives each part its place in the span's region, which
    /// starts `buffer`.
    fn split_reads<'a>(
        &self,
        span: usize,
        ranges: &[Range<u32>],
        buffer: &'a mut [u8],
    ) -> Vec<BlockRead<'a>> {
        let region = self.region(span);
        let (targets, mut weights) = buffer[..region.bytes].split_at_mut(region.weights_start);
        let mut targets: &mut [u32] = bytemuck::cast_slice_mut(targets);

        let mut reads = Vec::new();
        let mut reached = self.vertices(span).start;
        for vertices in ranges.iter().flat_map(|range| self.shard.pieces(range.clone())) {
            // The lists between the last read and this one keep their place, but are not filled.
            let gap = self.arcs(reached..vertices.start);
            let arcs = gap + self.arcs(vertices.clone());
            reached = vertices.end;

            let within = "the reads are within the span";
            let targets = targets.split_off_mut(..arcs).expect(within);
            let weights = weights.split_off_mut(..arcs * self.weight_width).expect(within);
            reads.push(BlockRead {
                vertices,
                targets: &mut targets[gap..],
                weights: &mut weights[gap * self.weight_width..],
            });
        }
        reads
    }
}

/// Consecutive lists within one block, and the memory that they are to be read into.
struct BlockRead<'a> {
    vertices: Range<u32>,
    targets: &'a mut [u32],
    weights: &'a mut [u8],
}

struct ReadTiming {
    arcs: u64,
    took: Duration,
}

impl BlockRead<'_> {
    fn run(self, shard: &Shard) -> Result<ReadTiming> {
        let started = Instant::now();
        shard.read_weights(self.vertices.start, self.weights)?;
        shard.read_targets(self.vertices.start, self.vertices.end, self.targets)?;
        Ok(ReadTiming { arcs: self.targets.len() as u64, took: started.elapsed() })
    }
}
