//! Where the lists of blocks come from: the store, or a spool once they have their own.

use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use bytemuck::cast_slice;
use pramble_core::manifest::Weights;
use pramble_core::spool::Spool;
use pramble_sandbox::bindings::windows::WeightType;
use pramble_store::{Shard, Store, arcs_in};
use rayon::prelude::*;

use crate::fixpoint::context::RunContext;
use crate::lockstep::whole_fragment;

/// How the weights of arcs are held in a block's own lists, and in a fragment.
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

/// What all blocks of a run read their lists from.
pub(crate) struct BlockSource<'a> {
    pub store: &'a Store,
    /// The store's lists on each *side*: the out-edges, and then any in-edges.
    pub shards: Vec<Shard>,
    pub weight_encoding: WeightEncoding,
    /// Holds the blocks' own lists.
    pub spool: Arc<Spool>,
}

impl<'a> BlockSource<'a> {
    pub fn new(context: &RunContext<'a>, spool: Arc<Spool>) -> Result<Self> {
        let RunContext { store, plugin, .. } = *context;
        let shards = store.shards(plugin.view.in_edges)?;
        Ok(Self { store, shards, weight_encoding: WeightEncoding::of(context), spool })
    }

    /// The number of sides that a block has lists on in this `round`.
    pub fn sides(&self, context: &RunContext, round: u32) -> usize {
        if context.has_mutated(round) { 1 } else { self.shards.len() }
    }

    /// The number of arcs that the store has for `vertices` on one side.
    pub fn arcs(&self, side: usize, vertices: Range<u32>) -> usize {
        let shard = &self.shards[side];
        (shard.first_arc(vertices.end) - shard.first_arc(vertices.start)) as usize
    }

    /// Fills `targets` and `weights` with those arcs, which all threads read and decode.
    pub fn read_arcs(
        &self,
        side: usize,
        vertices: Range<u32>,
        mut targets: &mut [u32],
        mut weights: &mut [u8],
    ) -> Result<()> {
        let shard = &self.shards[side];
        let mut reads = Vec::new();
        for piece in shard.pieces(vertices) {
            let arcs = arcs_in(&shard.index, piece.clone()) as usize;
            let targets = targets.split_off_mut(..arcs).expect("each arc has room");
            let bytes = arcs * self.weight_encoding.width();
            reads.push((
                piece,
                targets,
                weights.split_off_mut(..bytes).expect("each arc has room"),
            ));
        }
        reads.into_par_iter().try_for_each(|(piece, targets, weights)| {
            shard.read_targets(piece.start, piece.end, targets)?;
            self.read_weights(shard, piece.start, weights)
        })
    }

    /// Fills `weights`, in the run's encoding, from the first arc of `vertex` on.
    fn read_weights(&self, shard: &Shard, vertex: u32, weights: &mut [u8]) -> Result<()> {
        match (self.weight_encoding, shard.entry.weights) {
            (WeightEncoding::Wide { constant: Some(weight) }, _) => {
                weights.as_chunks_mut().0.fill(weight.to_le_bytes());
            }
            (WeightEncoding::Wide { constant: None }, Some(stored)) => {
                let arcs = weights.len() / size_of::<f64>();
                let mut narrow = vec![0; arcs * stored.weight_type.width() as usize];
                shard.read_weights(vertex, &mut narrow)?;
                weights.copy_from_slice(cast_slice(&stored.weight_type.decode(&narrow)));
            }
            _ => shard.read_weights(vertex, weights)?,
        }
        Ok(())
    }
}
