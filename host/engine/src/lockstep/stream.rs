//! Shows the instances a graph's edges a span at a time, when they cannot see all at once.
//!
//! That is so if the edges exceed the memory, and also if they only exceed the windows. A span is
//! either mapped into one of the `slots`, or read into the `buffer`:
//!
//! | The edges | Are shown |
//! |---|---|
//! | Fit in memory | By mapping, from the store or from a decoded copy |
//! | Do not, and are plain | By mapping the store. A pass that needs few lists reads those instead |
//! | Do not, and are delta-encoded | By decoding into the buffer, which caches the spans that fit |

use std::ops::Range;

use anyhow::Result;
use pramble_sandbox::bindings::windows::Lists;
use pramble_store::{ReadCost, Shard};

use super::address_space::AddressSpace;
use super::buffer::{Hop, SpanBuffer};
use super::pool::InstancePool;
use super::slots::{ArcExtents, SpanSlots};
use super::spans::{SpanAddresses, SpanId, SpannedShard, TARGET_WIDTH};
use crate::schedule::WholeBudget;

/// A span takes about one part in this many of what the instances can see.
const SPANS_AT_ONCE: u64 = 8;

/// A smaller span has too few blocks to share evenly among threads.
const SMALL_SPAN_BYTES: u64 = 8 << 20;

/// A pass that needs less than one arc in this many of a span copies its lists. That is cheaper
/// than replacing a mapping, and leaves the rest of the span on disk.
const SPARSE_FRACTION: usize = 32;

/// The edges of a store, of which the instances see a part at a time.
pub struct EdgeStream {
    /// The shard of each side.
    shards: Vec<SpannedShard>,
    /// The arcs of each side, if all are in memory.
    in_memory: Option<Vec<ArcExtents>>,
    /// Absent if the lists must be decoded.
    slots: Option<SpanSlots>,
    buffer: SpanBuffer,
    /// Whether there is memory for the buffer's near slot, beside the slots for mapping.
    can_copy: bool,
    /// The span that has the lists of the present pass's members.
    near: Option<SpanId>,
    /// The number of times that a pass had to read some of a block.
    pub blocks_read: u64,
}

impl EdgeStream {
    /// Streams `shards` within the `budget`, or through two of their largest blocks if that is more.
    /// Fails if the store cannot be read, or if the stream does not fit in `space`.
    pub fn new(
        shards: Vec<Shard>,
        weight_width: usize,
        budget: WholeBudget,
        space: &mut AddressSpace,
        pool: &InstancePool,
    ) -> Result<Self> {
        let mut in_memory = None;
        if !budget.is_streamed {
            let extents = shards.iter().map(|shard| whole_extents(shard, weight_width));
            in_memory = Some(extents.collect::<Result<_>>()?);
        }
        let is_mapped = in_memory.is_some() || !shards[0].entry.is_delta_encoded();

        let bytes = budget.edge_bytes.min(budget.window_bytes);
        let span_bytes = (bytes / SPANS_AT_ONCE).max(SMALL_SPAN_BYTES.min(bytes / 4));
        let shards: Vec<_> = shards
            .into_iter()
            .map(|shard| SpannedShard::new(shard, weight_width, span_bytes))
            .collect();

        let most_arcs = shards.iter().map(SpannedShard::most_arcs).max().unwrap_or(0);
        let spans: usize = shards.iter().map(|shard| shard.spans().count()).sum();
        let slot_bytes = (most_arcs * (TARGET_WIDTH + weight_width)).max(1);
        let fitting = bytes as usize / slot_bytes;
        let can_copy = in_memory.is_none() && (3..spans).contains(&fitting);

        let mut slots = None;
        let mut buffer;
        if is_mapped {
            // The buffer takes the addresses of two slots, even where it takes no memory.
            let addressable = (budget.window_bytes as usize / slot_bytes).saturating_sub(2);
            let count = (fitting - usize::from(can_copy)).min(spans).min(addressable).max(2);
            slots = Some(SpanSlots::new(count, most_arcs, weight_width, space)?);
            buffer = SpanBuffer::new(&shards, 0, space, pool)?;
        } else {
            buffer = SpanBuffer::new(&shards, bytes, space, pool)?;
            buffer.prepare_near_slot();
        }
        Ok(Self { shards, in_memory, slots, buffer, can_copy, near: None, blocks_read: 0 })
    }

    /// The shard of a side, with its spans.
    pub fn side(&self, side: usize) -> &SpannedShard {
        &self.shards[side]
    }

    /// The number of blocks in a side.
    pub fn blocks(&self, side: usize) -> u64 {
        self.shards[side].shard.blocks.len() as u64 - 1
    }

    pub fn most_vertices_in_a_span(&self) -> usize {
        let spans = self.shards.iter().flat_map(SpannedShard::spans);
        spans.map(|vertices| vertices.len()).max().unwrap_or(0)
    }

    /// What reads have cost so far.
    pub fn cost(&self) -> &ReadCost {
        &self.buffer.cost
    }

    /// Notes that another lockstep starts.
    pub fn begin_step(&mut self) {
        if let Some(slots) = &mut self.slots {
            slots.begin_step();
        }
    }

    /// Whether showing a span would read nothing.
    pub fn is_at_hand(&self, span: SpanId) -> bool {
        self.in_memory.is_some()
            || self.slots.as_ref().is_some_and(|slots| slots.has(span))
            || self.buffer.find(&self.shards[span.side], span).is_some()
    }

    /// Has the kernel start to read lists that will soon be wanted, while the threads compute.
    /// Lists that will be mapped are left alone, since advice would read them into small pages.
    pub fn prefetch(&self, side: usize, vertices: Range<u32>) {
        if self.slots.is_none() {
            let spanned = &self.shards[side];
            spanned.shard.prefetch(vertices, spanned.weight_width > 0);
        }
    }

    /// Makes the lists of `ranges`, which ascend within one span, visible to the instances. No
    /// instance may be running. The caller fills in the address of the index. Fails if the store
    /// cannot be read.
    pub fn show(
        &mut self,
        span: SpanId,
        ranges: &[Range<u32>],
        hop: Hop,
        pool: &InstancePool,
    ) -> Result<Lists> {
        self.near = if hop == Hop::Near { Some(span) } else { self.near };
        let mapped = self.slots.as_mut().and_then(|slots| slots.find(span));
        let addresses = match mapped.or_else(|| self.buffer.find(&self.shards[span.side], span)) {
            Some(addresses) => addresses,
            None => self.fetch(span, ranges, hop, pool)?,
        };

        // A plugin finds arc `a` at `address + a * width`, with `a` counted from the start of the
        // shard. So each address is moved back by the arcs before the span, modulo 2^32.
        let spanned = &self.shards[span.side];
        let first_arc = spanned.arcs(span.number).start as u32;
        let biased =
            |address: u32, width: usize| address.wrapping_sub(first_arc.wrapping_mul(width as u32));
        let vertices = spanned.vertices(span.number);
        Ok(Lists {
            first: vertices.start,
            end: vertices.end,
            index: 0,
            targets: biased(addresses.targets, TARGET_WIDTH),
            weights: biased(addresses.weights, spanned.weight_width),
        })
    }

    /// Maps or reads a span that the instances do not see yet.
    fn fetch(
        &mut self,
        span: SpanId,
        ranges: &[Range<u32>],
        hop: Hop,
        pool: &InstancePool,
    ) -> Result<SpanAddresses> {
        let spanned = &self.shards[span.side];
        let vertices = spanned.vertices(span.number);
        let arcs = spanned.arcs_of(vertices.clone());
        let wanted: usize = ranges.iter().map(|range| spanned.arcs_of(range.clone())).sum();
        if self.in_memory.is_none() {
            self.blocks_read += blocks_touched(spanned, span, ranges);
        }

        let Some(slots) = &mut self.slots else {
            // If most of the span is wanted, reading the rest as well pays at the next lockstep.
            if 2 * wanted >= arcs && self.buffer.can_cache(spanned, span) {
                return self.buffer.cache(spanned, span);
            }
            return self.buffer.read(spanned, span, ranges, hop);
        };
        let is_sparse = wanted * SPARSE_FRACTION < arcs;
        if is_sparse && self.can_copy && hop == Hop::Near && !slots.has_empty_slot() {
            return self.buffer.read(spanned, span, ranges, hop);
        }

        slots.map(span, self.near, pool, || match &self.in_memory {
            Some(sides) => Ok(part_of(&sides[span.side], spanned, span)),
            None => Ok(ArcExtents {
                targets: spanned.shard.targets_of(vertices.clone(), wanted as u64)?,
                weights: match spanned.weight_width {
                    0 => None,
                    _ => spanned.shard.weights_of(vertices, wanted as u64)?,
                },
            }),
        })
    }
}

/// All arcs of a shard in memory, which decodes them if need be.
fn whole_extents(shard: &Shard, weight_width: usize) -> Result<ArcExtents> {
    let weights = shard.entry.weights.filter(|_| weight_width > 0);
    Ok(ArcExtents {
        targets: shard.targets_extent()?,
        weights: weights.map(|weights| shard.weights_extent(&weights)).transpose()?,
    })
}

/// The part of the `whole` shard that has one span.
fn part_of(whole: &ArcExtents, spanned: &SpannedShard, span: SpanId) -> ArcExtents {
    let arcs = spanned.arcs(span.number);
    let bytes = |width: usize| arcs.start * width as u64..arcs.end * width as u64;
    ArcExtents {
        targets: whole.targets.part(bytes(TARGET_WIDTH)),
        weights: whole.weights.as_ref().map(|weights| weights.part(bytes(spanned.weight_width))),
    }
}

/// How many blocks of a span have some of the ascending `ranges`.
fn blocks_touched(spanned: &SpannedShard, span: SpanId, ranges: &[Range<u32>]) -> u64 {
    let blocks = spanned.blocks(span.number).array_windows();
    let touched = blocks.filter(|[block, next]| {
        let first = ranges.partition_point(|range| u64::from(range.end) <= block.first_vertex);
        ranges.get(first).is_some_and(|range| u64::from(range.start) < next.first_vertex)
    });
    touched.count() as u64
}
