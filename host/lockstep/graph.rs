//! The windows onto the graph: its index and ids always, and its edges whole or a span at a time.

use std::ops::Range;

use anyhow::Result;

use super::Crew;
use crate::base::error::fail;
use crate::base::shared_file::HUGE_PAGE;
use crate::base::text::size;
use crate::sandbox::bindings::lockstep::Direction;
use crate::sandbox::bindings::manifest::{View, Weights};
use crate::sandbox::bindings::windows::{self, Fragment, Lists};
use crate::sandbox::{Sharing, WINDOW_BYTES};
use crate::store::{Array, Block, Extent, Shard, Store, WeightType};

const HUGE: u64 = HUGE_PAGE as u64;

/// Filling the page tables of a smaller window is not worth waking the threads.
const POPULATE_BYTES: u64 = 1 << 20;

/// Lists that stand in where a pass has none.
pub const NO_LISTS: Lists = Lists { first: 0, end: 0, index: 0, targets: 0, weights: 0 };

/// Hands out addresses for windows.
#[derive(Clone)]
pub struct Space(Range<u64>);

impl Space {
    pub fn new(base: u32) -> Self {
        Self(base.into()..u64::from(base) + u64::from(WINDOW_BYTES))
    }

    /// Splits off whole huge pages for `bytes`.
    fn split(&mut self, bytes: u64) -> Result<Self> {
        let (start, end) = (self.0.start, (self.0.start + bytes).next_multiple_of(HUGE));
        if end > self.0.end {
            let room = size(WINDOW_BYTES.into());
            fail!(
                Limit,
                "the graph's vertices or longest edge list do not fit in a plugin's {room} of windows"
            );
        }
        self.0.start = end;
        Ok(Self(start..end))
    }

    /// Maps `extent` as far into a huge page as it is in its file, and returns its address.
    fn map(&mut self, extent: &Extent, crew: &Crew) -> Result<u32> {
        let lead = extent.offset % HUGE;
        let address = (self.split(lead + extent.length)?.0.start + lead) as u32;
        crew.map(address, extent, Sharing::Private)?;
        if extent.length >= POPULATE_BYTES {
            crew.populate(address, extent.length);
        }
        Ok(address)
    }

    /// The address and length of what is left.
    pub fn rest(self) -> (u32, u32) {
        (self.0.start as u32, (self.0.end - self.0.start) as u32)
    }
}

/// The lists of one direction.
pub struct Side {
    /// The host's own view of the index, which a plugin cannot change.
    pub index: Array<u32>,
    pub arcs: u64,
    index_address: u32,
    targets: Extent,
    weights: Option<(Extent, u64)>,
    blocks: Vec<Block>,
    /// Where each run of blocks that is mapped together starts, and then where the last ends.
    spans: Vec<Block>,
    resident: Option<Lists>,
}

impl Side {
    fn new(shard: Shard, weighted: bool, space: &mut Space, crew: &Crew) -> Result<Self> {
        let weights = shard.entry.weights.filter(|_| weighted);
        let weights = weights
            .map(|entry| anyhow::Ok((shard.weights_extent(&entry)?, entry.weight_type.width())));
        Ok(Self {
            index: shard.shared_index(),
            arcs: shard.entry.arcs,
            index_address: space.map(&shard.index_extent()?, crew)?,
            targets: shard.targets_extent()?,
            weights: weights.transpose()?,
            blocks: shard.blocks.to_vec(),
            spans: vec![shard.blocks[0], shard.blocks[shard.blocks.len() - 1]],
            resident: None,
        })
    }

    /// The vertices of each span.
    pub fn spans(&self) -> impl ExactSizeIterator<Item = Range<u32>> {
        self.spans
            .array_windows()
            .map(|[first, end]| first.first_vertex as u32..end.first_vertex as u32)
    }

    /// The lists of all vertices, if they stay mapped.
    pub fn resident(&self) -> Option<Lists> {
        self.resident
    }

    fn bytes(&self, arcs: u64) -> u64 {
        arcs * (4 + self.weights.as_ref().map_or(0, |&(_, width)| width))
    }

    /// Groups the blocks into spans of at most `bytes`, or of one block, and returns the largest.
    fn cut_spans(&mut self, bytes: u64) -> u64 {
        let mut spans = vec![self.blocks[0]];
        for &[block, next] in self.blocks.array_windows() {
            let start = spans[spans.len() - 1];
            if block != start && self.bytes(next.first_arc - start.first_arc) > bytes {
                spans.push(block);
            }
        }
        spans.extend(self.blocks.last());
        let sizes =
            spans.array_windows().map(|[first, end]| self.bytes(end.first_arc - first.first_arc));
        let largest = sizes.max().unwrap_or(0);
        self.spans = spans;
        largest
    }

    fn map_span(&self, span: usize, space: &mut Space, crew: &Crew) -> Result<Lists> {
        let (first, end) = (self.spans[span], self.spans[span + 1]);
        let mut biased = |extent: &Extent, width: u64| {
            let address =
                space.map(&extent.entries(first.first_arc, end.first_arc, width), crew)?;
            anyhow::Ok(address.wrapping_sub((first.first_arc * width) as u32))
        };
        Ok(Lists {
            first: first.first_vertex as u32,
            end: end.first_vertex as u32,
            index: self.index_address,
            targets: biased(&self.targets, 4)?,
            weights: self
                .weights
                .as_ref()
                .map_or(Ok(0), |(extent, width)| biased(extent, *width))?,
        })
    }
}

/// The two places where spans are mapped when the edges do not all fit.
#[derive(Clone, Copy)]
pub enum Slot {
    Near,
    Far,
}

pub struct GraphWindows {
    pub fragment: Fragment,
    /// The out-edges, and the in-edges if they differ and the view has them.
    sides: Vec<Side>,
    slots: Vec<Space>,
}

impl GraphWindows {
    /// Maps `store`, which already is undirected if `view` says so.
    pub fn new(
        store: &Store,
        view: View,
        edge_window: u32,
        space: &mut Space,
        crew: &Crew,
    ) -> Result<Self> {
        let directed = store.catalog().is_directed();
        let (weight_type, mean_weight) = weights_in_view(store, view);
        let weighted = weight_type != windows::WeightType::Constant;
        let mut sides = vec![Side::new(store.out_shard()?, weighted, space, crew)?];
        if directed && view.in_edges {
            sides.push(Side::new(store.in_shard()?, weighted, space, crew)?);
        }
        let fragment = Fragment {
            vertices: store.vertices(),
            arcs: sides[0].arcs,
            directed,
            weight_type,
            mean_weight,
            out_index: sides[0].index_address,
            in_index: sides.get(usize::from(directed)).map_or(0, |side| side.index_address),
            ids: space.map(&store.ranks_extent()?, crew)?,
        };

        // Edges never take more than two thirds of the space, so that status has room too.
        let edge_window = u64::from(edge_window).min((space.0.end - space.0.start) / 3 * 2);
        let mut slots = Vec::new();
        if sides.iter().map(|side| side.bytes(side.arcs)).sum::<u64>() <= edge_window {
            for side in &mut sides {
                side.resident = Some(side.map_span(0, space, crew)?);
            }
        } else {
            let largest =
                sides.iter_mut().map(|side| side.cut_spans(edge_window / 8)).max().unwrap_or(0);
            // Targets and weights may each start and end anywhere in a huge page.
            slots = vec![space.split(largest + 4 * HUGE)?, space.split(largest + 4 * HUGE)?];
        }
        Ok(Self { fragment, sides, slots })
    }

    /// The lists in `direction`, unless the view lacks them.
    pub fn side(&self, direction: Direction) -> Option<&Side> {
        self.sides.get(usize::from(self.fragment.directed && direction == Direction::Incoming))
    }

    /// Makes a span of `side` visible, in `slot` unless it already is.
    pub fn lists(&self, side: &Side, span: usize, slot: Slot, crew: &Crew) -> Result<Lists> {
        side.resident
            .map_or_else(|| side.map_span(span, &mut self.slots[slot as usize].clone(), crew), Ok)
    }
}

fn weights_in_view(store: &Store, view: View) -> (windows::WeightType, f64) {
    let constant = |weight| (windows::WeightType::Constant, weight);
    match (view.weights, store.catalog().out_shard.weights) {
        (Weights::Directions, _) if !store.catalog().counts_directions => constant(2.0),
        (Weights::Ignored, _) | (_, None) => constant(1.0),
        (_, Some(weights)) if weights.min == weights.max => constant(weights.min),
        (_, Some(weights)) => match weights.weight_type {
            WeightType::U8 => (windows::WeightType::Uint8, weights.mean),
            WeightType::U16 => (windows::WeightType::Uint16, weights.mean),
            WeightType::U32 => (windows::WeightType::Uint32, weights.mean),
            WeightType::F32 => (windows::WeightType::Float32, weights.mean),
            WeightType::F64 => (windows::WeightType::Float64, weights.mean),
        },
    }
}
