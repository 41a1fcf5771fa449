//! Where blocks come from, and where their changes go.
//!
//! The store is never written. A block reads its lists from there until the plugin replaces them.
//! Its status and its new edges go to a spool, which is a scratch file or memory.

use std::sync::Arc;

use anyhow::Result;
use pramble_core::manifest::{Status, Weights};
use pramble_core::spool::Spool;
use pramble_core::vertex::StoreVertex;
use pramble_sandbox::bindings::windows::WeightType;
use pramble_store::{Shard, Store};

use crate::fixpoint::context::RunContext;
use crate::lockstep::whole_fragment;

/// How the weights of arcs are held in a loaded block, and in a fragment made of such blocks.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum WeightEncoding {
    /// There are none, because the plugin ignores them or they are all equal.
    Absent,
    /// As they are in the store, in `width` bytes each.
    Stored { width: usize },
    /// As `f64`s, because the plugin makes new edges, which may weigh anything.
    Wide {
        /// What every edge of the store weighs, unless their weights differ.
        constant: Option<f64>,
    },
}

impl WeightEncoding {
    /// The encoding for a run's plugin on its store.
    pub fn of(context: &RunContext) -> Self {
        let RunContext { plugin, store, .. } = context;
        let whole = whole_fragment(store, plugin.view);
        let stored =
            store.catalog().out_shard.weights.filter(|_| whole.weight_type != WeightType::Constant);

        if plugin.mutation.is_some() && plugin.view.weights != Weights::Ignored {
            return Self::Wide { constant: stored.is_none().then_some(whole.mean_weight) };
        }
        match stored {
            Some(weights) => Self::Stored { width: weights.weight_type.width() as usize },
            None => Self::Absent,
        }
    }

    /// The bytes of one weight.
    pub fn width(self) -> usize {
        match self {
            Self::Absent => 0,
            Self::Stored { width } => width,
            Self::Wide { .. } => size_of::<f64>(),
        }
    }
}

/// What all blocks of a run are read from and written to.
pub(crate) struct BlockSource<'a> {
    pub store: &'a Store,
    /// The store's lists on each *side*: the out-edges, and then any in-edges.
    pub shards: Vec<Shard>,
    /// The first vertex of each block, and then the number of vertices.
    pub cuts: &'a [u32],
    pub weight_encoding: WeightEncoding,
    /// The status arrays that the plugin declares.
    pub status: &'a [Status],
    /// Holds the status and the new edges of blocks that are not loaded.
    pub spool: Arc<Spool>,
}

impl<'a> BlockSource<'a> {
    /// The source of the blocks that `cuts` defines.
    pub fn new(context: &RunContext<'a>, cuts: &'a [u32], spool: Arc<Spool>) -> Result<Self> {
        let RunContext { store, plugin, .. } = *context;
        Ok(Self {
            store,
            shards: store.shards(plugin.view.in_edges)?,
            cuts,
            weight_encoding: WeightEncoding::of(context),
            status: &plugin.status,
            spool,
        })
    }

    /// The number of sides that a block has lists on in this `round`.
    pub fn sides(&self, context: &RunContext, round: u32) -> usize {
        if context.has_mutated(round) { 1 } else { self.shards.len() }
    }

    /// The number of the block that has `vertex`.
    pub fn block_of(&self, vertex: StoreVertex) -> usize {
        self.cuts.partition_point(|&first| first <= vertex.0) - 1
    }
}
