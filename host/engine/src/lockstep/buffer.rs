//! The buffer that a stream reads lists into, and that all instances see.
//!
//! A span's decoded targets and weights take a *region* of the buffer, in a slot or in the cache:
//!
//! ```text
//! | near slot | far slot | cached span | cached span | ... | free |
//! ```
//!
//! A pass may read only some lists of its span. Each goes where it would be if all were read, so
//! one index serves every case. A span that is cached stays: locksteps scan in the same order every
//! time, so evicting would only ever drop what is needed soonest.

use std::ops::Range;
use std::time::{Duration, Instant};

use anyhow::Result;
use hashbrown::HashMap;
use memmap2::MmapMut;
use pramble_core::extent::Extent;
use pramble_core::{os, shared_file};
use pramble_store::{ReadCost, Shard};
use rayon::prelude::*;

use super::address_space::AddressSpace;
use super::pool::InstancePool;
use super::spans::{SpanAddresses, SpanId, SpannedShard, TARGET_WIDTH};

/// Regions start at multiples of this, and their weights at multiples of 8.
const ALIGNMENT: usize = 64;

/// What a pass needs a span for.
#[derive(Clone, Copy, PartialEq)]
pub enum Hop {
    /// For the lists of the vertices that it visits.
    Near,
    /// For the lists of their neighbours, in a step over two hops.
    Far,
}

/// Memory for the spans that are read and not mapped.
pub struct SpanBuffer {
    memory: MmapMut,
    /// The address at which instances see it.
    address: u32,
    /// The size of each slot, which is that of the largest region.
    slot_bytes: usize,
    /// The cache reaches from the end of the slots up to this offset.
    cache_end: usize,
    /// The offset of each cached span's region.
    cached: HashMap<SpanId, usize>,
    /// What reads have cost so far, which decides when two of them are better made as one.
    pub cost: ReadCost,
}

/// The layout of a span in the buffer: its targets, and then its weights.
struct SpanRegion {
    weights_start: usize,
    bytes: usize,
}

impl SpanRegion {
    fn new(arcs: usize, weight_width: usize) -> Self {
        let weights_start = (TARGET_WIDTH * arcs).next_multiple_of(8);
        let bytes = (weights_start + arcs * weight_width).next_multiple_of(ALIGNMENT);
        Self { weights_start, bytes }
    }

    fn of(shard: &SpannedShard, span: SpanId) -> Self {
        Self::new(shard.arcs_of(shard.vertices(span.number)), shard.weight_width)
    }
}

impl SpanBuffer {
    /// Maps a buffer of so many `bytes`, or of two slots if that is more. Its pages take memory
    /// only once they are used. Fails if the system refuses it, or if it does not fit in `space`.
    pub fn new(
        shards: &[SpannedShard],
        bytes: u64,
        space: &mut AddressSpace,
        pool: &InstancePool,
    ) -> Result<Self> {
        let regions =
            shards.iter().map(|shard| SpanRegion::new(shard.most_arcs(), shard.weight_width));
        let slot_bytes = regions.map(|region| region.bytes).fold(ALIGNMENT, usize::max);

        let length = bytes.max(2 * slot_bytes as u64);
        let (file, memory) = shared_file::create("pramble-edges", length)?;
        Ok(Self {
            memory,
            address: space.map(&Extent { file, offset: 0, length }, pool)?,
            slot_bytes,
            cache_end: 2 * slot_bytes,
            cached: HashMap::new(),
            cost: ReadCost::default(),
        })
    }

    /// Gives the near slot its memory at once, for a stream whose every span passes through it.
    pub fn prepare_near_slot(&mut self) {
        os::use_huge_pages(self.memory.as_mut_ptr(), 0..self.slot_bytes);
    }

    /// Where a span is, if it is cached.
    pub fn find(&self, shard: &SpannedShard, span: SpanId) -> Option<SpanAddresses> {
        self.cached.get(&span).map(|&offset| self.addresses(shard, span, offset))
    }

    /// Whether the cache can take another span.
    pub fn can_cache(&self, shard: &SpannedShard, span: SpanId) -> bool {
        self.cache_end + SpanRegion::of(shard, span).bytes <= self.memory.len()
    }

    /// Reads a whole span into the cache, which must be able to take it.
    pub fn cache(&mut self, shard: &SpannedShard, span: SpanId) -> Result<SpanAddresses> {
        let offset = self.cache_end;
        self.cache_end += SpanRegion::of(shard, span).bytes;
        os::use_huge_pages(self.memory.as_mut_ptr(), offset..self.cache_end);
        self.read_at(shard, span, &[shard.vertices(span.number)], offset)?;
        self.cached.insert(span, offset);
        Ok(self.addresses(shard, span, offset))
    }

    /// Reads the lists of `ranges`, which ascend within a span, into the slot for this `hop`.
    pub fn read(
        &mut self,
        shard: &SpannedShard,
        span: SpanId,
        ranges: &[Range<u32>],
        hop: Hop,
    ) -> Result<SpanAddresses> {
        let offset = hop as usize * self.slot_bytes;
        self.read_at(shard, span, ranges, offset)?;
        Ok(self.addresses(shard, span, offset))
    }

    fn addresses(&self, shard: &SpannedShard, span: SpanId, offset: usize) -> SpanAddresses {
        let targets = self.address + offset as u32;
        SpanAddresses {
            targets,
            weights: targets + SpanRegion::of(shard, span).weights_start as u32,
        }
    }

    /// Reads the lists of `ranges` in parallel, into the span's region at `offset`.
    fn read_at(
        &mut self,
        shard: &SpannedShard,
        span: SpanId,
        ranges: &[Range<u32>],
        offset: usize,
    ) -> Result<()> {
        let reads = split_reads(shard, span, ranges, &mut self.memory[offset..]);
        let timings: Vec<_> =
            reads.into_par_iter().map(|read| read.run(&shard.shard)).collect::<Result<_>>()?;
        for ReadTiming { arcs, took } in timings {
            self.cost.record(arcs, took);
        }
        Ok(())
    }
}

/// Cuts `ranges` where blocks end, and gives each part its place in the span's region, which starts
/// `buffer`.
fn split_reads<'a>(
    shard: &SpannedShard,
    span: SpanId,
    ranges: &[Range<u32>],
    buffer: &'a mut [u8],
) -> Vec<BlockRead<'a>> {
    let region = SpanRegion::of(shard, span);
    let (targets, mut weights) = buffer[..region.bytes].split_at_mut(region.weights_start);
    let mut targets: &mut [u32] = bytemuck::cast_slice_mut(targets);

    let mut reads = Vec::new();
    let mut reached = shard.vertices(span.number).start;
    for vertices in ranges.iter().flat_map(|range| shard.shard.pieces(range.clone())) {
        // The lists between the last read and this one keep their place, but are not filled.
        let gap = shard.arcs_of(reached..vertices.start);
        let arcs = gap + shard.arcs_of(vertices.clone());
        reached = vertices.end;

        let within = "the reads are within the span";
        let targets = targets.split_off_mut(..arcs).expect(within);
        let weights = weights.split_off_mut(..arcs * shard.weight_width).expect(within);
        reads.push(BlockRead {
            vertices,
            targets: &mut targets[gap..],
            weights: &mut weights[gap * shard.weight_width..],
        });
    }
    reads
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
