//! The windows onto the graph: its index and ids always, and its edges or their stream.

use std::ops::Range;

use anyhow::Result;

use super::Crew;
use super::stream::Stream;
use crate::base::error::fail;
use crate::base::shared_file::HUGE_PAGE;
use crate::base::text::size;
use crate::sandbox::bindings::lockstep::Direction;
use crate::sandbox::bindings::manifest::{View, Weights};
use crate::sandbox::bindings::windows::{self, Fragment, Lists};
use crate::sandbox::{Sharing, WINDOW_BYTES};
use crate::store::{Array, Extent, Shard, Store, WeightType, arcs_in};

const HUGE: u64 = HUGE_PAGE as u64;

/// Filling the page tables of a smaller window is not worth waking the threads.
const POPULATE_BYTES: u64 = 1 << 20;

/// Lists that stand in where a pass has none.
pub const NO_LISTS: Lists = Lists { first: 0, end: 0, index: 0, targets: 0, weights: 0 };

/// Hands out addresses for windows.
pub struct Space(Range<u64>);

impl Space {
    pub fn new(base: u32) -> Self {
        Self(base.into()..u64::from(base) + u64::from(WINDOW_BYTES))
    }

    /// Maps `extent` as far into a huge page as it is in its file, and returns its address.
    fn map(&mut self, extent: &Extent, crew: &Crew) -> Result<u32> {
        let address = self.0.start + extent.offset % HUGE;
        self.0.start = (address + extent.length).next_multiple_of(HUGE);
        if self.0.start >= self.0.end {
            fail!(
                Limit,
                "the graph does not fit in a plugin's {} of windows",
                size(WINDOW_BYTES.into())
            );
        }
        crew.map(address as u32, extent, Sharing::Private).map(|()| address as u32)
    }

    /// As [`Self::map`], for a window that is sure to be read.
    fn map_now(&mut self, extent: &Extent, crew: &Crew) -> Result<u32> {
        let address = self.map(extent, crew)?;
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
    /// Its position among the sides.
    pub number: usize,
    /// The host's own view of the index, which a plugin cannot change.
    pub index: Array<u32>,
    pub arcs: u64,
    pub index_address: u32,
    /// The lists of all vertices, unless they are streamed.
    pub resident: Option<Lists>,
}

impl Side {
    /// The sum of the degrees of `vertices`.
    pub fn arcs_of(&self, vertices: impl Iterator<Item = u32>) -> u64 {
        let index = &*self.index;
        vertices.map(|vertex| u64::from(arcs_in(index, vertex..vertex + 1))).sum()
    }
}

pub struct GraphWindows {
    pub fragment: Fragment,
    /// The out-edges, and the in-edges if they differ and the view has them.
    sides: Vec<Side>,
}

impl GraphWindows {
    /// Maps `store`, which already is undirected if `view` says so. With a `stream_buffer` of so
    /// many bytes, its edges are left to the stream that is returned.
    pub fn new(
        store: &Store,
        view: View,
        stream_buffer: Option<u64>,
        space: &mut Space,
        crew: &Crew,
    ) -> Result<(Self, Option<Stream>)> {
        let (vertices, directed) = (store.vertices(), store.catalog().is_directed());
        let (weight_type, mean_weight) = weights_in_view(store, view);
        let weights_of = |shard: &Shard| {
            shard.entry.weights.filter(|_| weight_type != windows::WeightType::Constant)
        };
        let mut shards = vec![store.out_shard()?];
        shards.extend(store.in_shard_if(view.in_edges)?);

        let mut sides = Vec::new();
        for (number, shard) in shards.iter().enumerate() {
            let index_address = space.map_now(&shard.index_extent()?, crew)?;
            let resident = stream_buffer.is_none().then(|| {
                let targets = space.map_now(&shard.targets_extent()?, crew)?;
                let weights = weights_of(shard).map_or(Ok(0), |weights| {
                    space.map_now(&shard.weights_extent(&weights)?, crew)
                })?;
                anyhow::Ok(Lists {
                    first: 0,
                    end: vertices,
                    index: index_address,
                    targets,
                    weights,
                })
            });
            sides.push(Side {
                number,
                index: shard.index.clone(),
                arcs: shard.entry.arcs,
                index_address,
                resident: resident.transpose()?,
            });
        }
        let fragment = Fragment {
            vertices,
            arcs: sides[0].arcs,
            directed,
            weight_type,
            mean_weight,
            out_index: sides[0].index_address,
            in_index: sides.get(usize::from(directed)).map_or(0, |side| side.index_address),
            ids: space.map(&store.ranks_extent()?, crew)?,
        };
        let weight_width =
            weights_of(&shards[0]).map_or(0, |weights| weights.weight_type.width() as usize);
        let stream = stream_buffer.map(|bytes| {
            let mut stream = Stream::new(shards, weight_width, bytes)?;
            stream.address = space.map(&stream.extent, crew)?;
            anyhow::Ok(stream)
        });
        Ok((Self { fragment, sides }, stream.transpose()?))
    }

    /// The lists in `direction`, unless the view lacks them.
    pub fn side(&self, direction: Direction) -> Option<&Side> {
        self.sides.get(usize::from(self.fragment.directed && direction == Direction::Incoming))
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
