//! The windows through which a plugin sees the graph.
//!
//! A graph has one or two *sides*: its out-lists, and its in-lists if those differ and the plugin
//! asks for them. Each side is in compressed sparse rows. Its *index* has the number of each
//! vertex's first arc, and its targets and weights have an entry for each arc. The indexes and the
//! ids are always mapped. The targets and weights are mapped too, unless they exceed the memory or
//! the windows. A stream then shows them a span at a time.

use std::ops::Deref;
use std::sync::OnceLock;

use anyhow::Result;
use pramble_core::manifest::{View, Weights};
use pramble_core::vertex::FragmentVertex;
use pramble_sandbox::bindings::lockstep::Direction;
use pramble_sandbox::bindings::windows::{self, Batch, Fragment, Lists};
use pramble_store::{Array, Shard, Store, WeightType, arcs_in};

use super::address_space::AddressSpace;
use super::arena::SharedArray;
use super::pool::InstancePool;
use super::stream::EdgeStream;
use crate::schedule::WholeBudget;

/// Degrees are even if none is more than this many times the mean.
const EVEN_SKEW: u64 = 8;

/// Lists that stand in where a pass has none.
pub const NO_LISTS: Lists = Lists { first: 0, end: 0, index: 0, targets: 0, weights: 0 };

/// The host's own view of an index. Instances see it copy-on-write, so a plugin cannot change it.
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
    /// The side's position in [`GraphWindows::sides`].
    pub number: usize,
    /// The low 32 bits of the number of each vertex's first arc, and then of the number of arcs.
    pub index: Index,
    /// The number of arcs in all lists.
    pub arcs: u64,
    /// The number of those that lead to mirrors.
    pub arcs_to_mirrors: u64,
    /// The number of arcs in the longest list.
    pub max_degree: u32,
    /// The address at which instances see the index.
    pub index_address: u32,
    /// Where instances see the lists of all vertices, unless those are streamed.
    pub resident: Option<Lists>,
    /// The batches of a step over all vertices: without hubs being split, and with.
    pub all_batches: [OnceLock<Vec<Batch>>; 2],
}

impl Side {
    /// The mean degree, if no list is much longer, as in meshes and road maps. A step can then be
    /// planned from the number of its vertices. Reading each one's degree instead would miss the
    /// cache each time, and on one thread.
    pub fn even_degree(&self) -> Option<u64> {
        let vertices = self.index.len().max(2) as u64 - 1;
        let mean = self.arcs.div_ceil(vertices);
        (u64::from(self.max_degree) <= EVEN_SKEW * mean).then_some(mean)
    }

    /// The sum of the degrees of `vertices`.
    pub fn arcs_of(&self, vertices: impl Iterator<Item = FragmentVertex>) -> u64 {
        let index = &*self.index;
        vertices.map(|vertex| u64::from(arcs_in(index, vertex.0..vertex.0 + 1))).sum()
    }
}

/// A fragment whose windows are mapped.
pub struct GraphWindows {
    /// What the plugin is told of it.
    pub fragment: Fragment,
    /// The out-edges, and then the in-edges if they differ and the view has them.
    pub sides: Vec<Side>,
}

impl GraphWindows {
    /// Completes `fragment` with the indexes and the size of its `sides`.
    pub fn new(mut fragment: Fragment, sides: Vec<Side>) -> Self {
        let address = |side: usize| sides.get(side).map_or(0, |side| side.index_address);
        fragment.out_index = address(0);
        fragment.in_index = address(usize::from(fragment.directed));
        fragment.arcs = sides.iter().map(|side| side.arcs).max().unwrap_or(0);
        Self { fragment, sides }
    }

    /// Maps `store`, which must already be undirected if `view` says so. If the edges are not all
    /// mapped, their stream is returned too. Fails if the store cannot be read or does not
    /// fit in `space`.
    pub fn map(
        store: &Store,
        view: View,
        budget: WholeBudget,
        space: &mut AddressSpace,
        pool: &InstancePool,
    ) -> Result<(Self, Option<EdgeStream>)> {
        let mut fragment = whole_fragment(store, view);
        let has_weights = fragment.weight_type != windows::WeightType::Constant;
        let weights_of = |shard: &Shard| shard.entry.weights.filter(|_| has_weights);
        let shards = store.shards(view.in_edges)?;

        let weight_width =
            weights_of(&shards[0]).map_or(0, |weights| weights.weight_type.width() as usize);
        let arcs: u64 = shards.iter().map(|shard| shard.entry.arcs).sum();
        let is_resident =
            !budget.is_streamed && arcs * (4 + weight_width as u64) <= budget.window_bytes;

        let mut sides = Vec::new();
        for (number, shard) in shards.iter().enumerate() {
            let index = space.map_populated(&shard.index_extent()?, pool)?;
            let mut resident = None;
            if is_resident {
                let targets = space.map_populated(&shard.targets_extent()?, pool)?;
                let weights = match weights_of(shard) {
                    Some(weights) => space.map_populated(&shard.weights_extent(&weights)?, pool)?,
                    None => 0,
                };
                resident =
                    Some(Lists { first: 0, end: fragment.vertices, index, targets, weights });
            }
            sides.push(Side {
                number,
                all_batches: Default::default(),
                index: Index::Stored(shard.index.clone()),
                arcs: shard.entry.arcs,
                arcs_to_mirrors: 0,
                max_degree: shard.entry.max_degree,
                index_address: index,
                resident,
            });
        }

        fragment.ids = space.map(&store.ranks_extent()?, pool)?;
        let graph = Self::new(fragment, sides);
        if is_resident {
            return Ok((graph, None));
        }
        Ok((graph, Some(EdgeStream::new(shards, weight_width, budget, space, pool)?)))
    }

    /// The lists in `direction`, unless the view lacks them.
    pub fn side(&self, direction: Direction) -> Option<&Side> {
        self.sides.get(usize::from(self.fragment.directed && direction == Direction::Incoming))
    }
}

/// Describes all of `store` as a fragment that is yet to be mapped, and so has no addresses.
pub fn whole_fragment(store: &Store, view: View) -> Fragment {
    let vertices = store.vertices();
    let weights = WeightsInView::of(store, view);
    Fragment {
        vertices,
        owned: vertices,
        arcs: 0,
        all_vertices: vertices,
        all_arcs: store.catalog().out_shard.arcs,
        directed: store.catalog().is_directed(),
        weight_type: weights.weight_type,
        mean_weight: weights.mean,
        out_index: 0,
        in_index: 0,
        ids: 0,
        labels: 0,
    }
}

/// What a plugin is told of the weights. If all are equal, they need no array.
struct WeightsInView {
    weight_type: windows::WeightType,
    mean: f64,
}

impl WeightsInView {
    fn of(store: &Store, view: View) -> Self {
        let constant = |mean| Self { weight_type: windows::WeightType::Constant, mean };
        let stored = match (view.weights, store.catalog().out_shard.weights) {
            // An input that was undirected joins the ends of every edge in both directions.
            (Weights::Directions, _) if !store.catalog().counts_directions => return constant(2.0),
            (Weights::Ignored, _) | (_, None) => return constant(1.0),
            (_, Some(stored)) => stored,
        };
        if stored.min == stored.max {
            return constant(stored.min);
        }

        let weight_type = match stored.weight_type {
            WeightType::U8 => windows::WeightType::Uint8,
            WeightType::U16 => windows::WeightType::Uint16,
            WeightType::U32 => windows::WeightType::Uint32,
            WeightType::F32 => windows::WeightType::Float32,
            WeightType::F64 => windows::WeightType::Float64,
        };
        Self { weight_type, mean: stored.mean }
    }
}
