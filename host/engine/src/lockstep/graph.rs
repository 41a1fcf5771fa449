//! The windows onto the graph: its index and ids always, and its edges or their stream.

use std::ops::{Deref, Range};

use anyhow::Result;
use pramble_core::error::fail;
use pramble_core::extent::Extent;
use pramble_core::manifest::{View, Weights};
use pramble_core::os::{HUGE_PAGE, Sharing};
use pramble_core::text::size;
use pramble_sandbox::WINDOW_BYTES;
use pramble_sandbox::bindings::lockstep::Direction;
use pramble_sandbox::bindings::windows::{self, Fragment, Lists};
use pramble_store::{Array, Shard, Store, WeightType, arcs_in};
use serde::{Deserialize, Serialize};

use super::InstancePool;
use super::arena::SharedArray;
use super::stream::Stream;

const HUGE: u64 = HUGE_PAGE as u64;

/// Filling the page tables of a smaller window is not worth waking the threads.
const POPULATE_BYTES: u64 = 1 << 20;

/// Degrees are even if none is more than this many times the mean.
const EVEN_SKEW: u64 = 8;

/// Lists that stand in where a pass has none.
pub const NO_LISTS: Lists = Lists { first: 0, end: 0, index: 0, targets: 0, weights: 0 };

/// The memory for the edges of the whole graph.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct EdgeBudget {
    pub bytes: u64,
    /// Whether they pass through it, instead of being mapped whole.
    pub streamed: bool,
}

/// Hands out addresses for windows.
#[derive(Clone)]
pub struct Space(Range<u64>);

impl Space {
    pub fn new(base: u32) -> Self {
        Self(base.into()..u64::from(base) + u64::from(WINDOW_BYTES))
    }

    /// Maps `extent` as far into a huge page as it is in its file, and returns its address.
    pub fn map(&mut self, extent: &Extent, pool: &InstancePool) -> Result<u32> {
        let address = self.0.start + extent.offset % HUGE;
        self.0.start = (address + extent.length).next_multiple_of(HUGE);
        if self.0.start >= self.0.end {
            fail!(
                Limit,
                "the graph does not fit in a plugin's {} of windows",
                size(WINDOW_BYTES.into())
            );
        }
        pool.map(address as u32, extent, Sharing::Private).map(|()| address as u32)
    }

    /// As [`Self::map`], for a window that is sure to be read.
    fn map_now(&mut self, extent: &Extent, pool: &InstancePool) -> Result<u32> {
        let address = self.map(extent, pool)?;
        if extent.length >= POPULATE_BYTES {
            pool.populate(address, extent.length);
        }
        Ok(address)
    }

    /// Splits off the next `bytes`, or half of what is left if that is less.
    pub fn take(&mut self, bytes: u64) -> Self {
        let start = self.0.start;
        self.0.start += bytes.min((self.0.end - start) / 2).next_multiple_of(HUGE);
        Self(start..self.0.start)
    }

    /// What lies between here and the start of `rest`.
    pub fn until(&self, rest: &Self) -> Self {
        Self(self.0.start..rest.0.start)
    }

    /// The address and length of what is left.
    pub fn rest(self) -> (u32, u32) {
        (self.0.start as u32, (self.0.end - self.0.start) as u32)
    }
}

/// The host's own view of an index, which a plugin cannot change.
pub enum Index {
    Stored(Array<u32>),
    Staged(SharedArray<u32>),
}

impl Deref for Index {
    type Target = [u32];

    fn deref(&self) -> &[u32] {
        match self {
            Self::Stored(index) => index,
            Self::Staged(index) => index,
        }
    }
}

/// The lists of one direction.
pub struct Side {
    /// Its position among the sides.
    pub number: usize,
    pub index: Index,
    pub arcs: u64,
    pub max_degree: u32,
    pub index_address: u32,
    /// The lists of all vertices, unless they are streamed.
    pub resident: Option<Lists>,
}

impl Side {
    /// The mean degree, if no list is much longer, as in meshes and road maps. A step can then be
    /// planned from the number of its vertices, without a miss in the cache for each on one thread.
    pub fn even_degree(&self) -> Option<u64> {
        let mean = self.arcs.div_ceil(self.index.len().max(2) as u64 - 1);
        (u64::from(self.max_degree) <= EVEN_SKEW * mean).then_some(mean)
    }

    /// The sum of the degrees of `vertices`.
    pub fn arcs_of(&self, vertices: impl Iterator<Item = u32>) -> u64 {
        let index = &*self.index;
        vertices.map(|vertex| u64::from(arcs_in(index, vertex..vertex + 1))).sum()
    }
}

pub struct GraphWindows {
    pub fragment: Fragment,
    /// The out-edges, and the in-edges if they differ and the view has them.
    pub sides: Vec<Side>,
}

impl GraphWindows {
    /// Maps `store`, which already is undirected if `view` says so. If its edges are
    /// streamed, they are left to the stream that is returned.
    pub fn new(
        store: &Store,
        view: View,
        room: EdgeBudget,
        space: &mut Space,
        pool: &InstancePool,
    ) -> Result<(Self, Option<Stream>)> {
        let mut fragment = whole_fragment(store, view);
        let Fragment { vertices, weight_type, .. } = fragment;
        let weights_of = |shard: &Shard| {
            shard.entry.weights.filter(|_| weight_type != windows::WeightType::Constant)
        };
        let shards = store.shards(view.in_edges)?;

        let mut sides = Vec::new();
        for (number, shard) in shards.iter().enumerate() {
            let index_address = space.map_now(&shard.index_extent()?, pool)?;
            let resident = (!room.streamed).then(|| {
                let targets = space.map_now(&shard.targets_extent()?, pool)?;
                let weights = weights_of(shard).map_or(Ok(0), |weights| {
                    space.map_now(&shard.weights_extent(&weights)?, pool)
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
                index: Index::Stored(shard.index.clone()),
                arcs: shard.entry.arcs,
                max_degree: shard.entry.max_degree,
                index_address,
                resident: resident.transpose()?,
            });
        }
        fragment.ids = space.map(&store.ranks_extent()?, pool)?;
        let weight_width =
            weights_of(&shards[0]).map_or(0, |weights| weights.weight_type.width() as usize);
        let stream = room.streamed.then(|| {
            let mut stream = Stream::new(shards, weight_width, room.bytes)?;
            stream.address = space.map(&stream.extent, pool)?;
            anyhow::Ok(stream)
        });
        Ok((Self::of(fragment, sides), stream.transpose()?))
    }

    /// Completes `fragment` with the indexes and the size of its `sides`.
    pub fn of(mut fragment: Fragment, sides: Vec<Side>) -> Self {
        let address = |side: usize| sides.get(side).map_or(0, |side| side.index_address);
        (fragment.out_index, fragment.in_index) = (address(0), address(fragment.directed.into()));
        fragment.arcs = sides.iter().map(|side| side.arcs).max().unwrap_or(0);
        Self { fragment, sides }
    }

    /// The lists in `direction`, unless the view lacks them.
    pub fn side(&self, direction: Direction) -> Option<&Side> {
        self.sides.get(usize::from(self.fragment.directed && direction == Direction::Incoming))
    }
}

/// All of `store` as a fragment that is yet to be mapped.
pub fn whole_fragment(store: &Store, view: View) -> Fragment {
    let (vertices, (weight_type, mean_weight)) = (store.vertices(), weights_in_view(store, view));
    Fragment {
        vertices,
        owned: vertices,
        arcs: 0,
        all_vertices: vertices,
        all_arcs: store.catalog().out_shard.arcs,
        directed: store.catalog().is_directed(),
        weight_type,
        mean_weight,
        out_index: 0,
        in_index: 0,
        ids: 0,
        labels: 0,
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
