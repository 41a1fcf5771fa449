//! What workers tell each other.
//!
//! Each fragment numbers vertices in its own way, so messages name them by the store's numbers.

use anyhow::Result;
use pramble_core::manifest::{Scalar, merge_scalars};
use pramble_core::vertex::{FragmentVertex, StoreVertex};
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::fixpoint::batch::UpdateBatch;
use crate::fixpoint::trace::{Counters, GranularityStats};

/// A message with the numbers of the workers at its two ends.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Envelope {
    pub receiver: usize,
    pub sender: usize,
    pub message: Message,
}

/// What one worker tells another. Only the first two kinds pass in a round without barriers.
#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Message {
    /// Status for the receiver to merge, or new edges whose sources it owns.
    Updates(UpdateBatch),
    /// The sender has run out of work. This message does not keep a round going.
    Idle,
    /// Vertices of the receiver that the sender has mirrors of, and wants to see the changes of.
    Subscribe(Vec<StoreVertex>),
    /// The sender's share of an all-reduce.
    Contribution(Box<Contribution>),
    /// The entries of the sender's owned vertices in a column of the result.
    Column(ByteBuf),
    /// Emitted rows, for the first worker. The others get none, and learn that more may follow.
    Rows(Vec<u64>),
}

/// How a round or Assemble went at one worker, or, once merged, at all of them.
///
/// In an *all-reduce*, every worker sends its contribution to every worker, and each merges them in
/// the same order. So they all come to the same decision, without a coordinator.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Contribution {
    /// Whether the plugin asked for another round.
    pub again: bool,
    /// Whether messages changed some vertex that no phase has been given yet.
    pub is_active: bool,
    /// Whether an owner changed an array whose aggregator is `owner`.
    pub has_updates_to_mirrors: bool,
    /// Whether the plugin replaced its edges.
    pub has_new_edges: bool,
    /// The scalars of the verdicts.
    pub totals: Vec<Scalar<FragmentVertex>>,
    /// After Assemble, the summary.
    pub summary: Vec<Scalar<StoreVertex>>,
    /// What has been done since the run started.
    pub counters: Counters,
    /// After Assemble, the granularities that were taken.
    pub bounds: Vec<GranularityStats>,
}

impl Contribution {
    /// Adds `other` to this one. Fails if their scalars cannot be merged.
    pub fn merge(&mut self, other: Self) -> Result<()> {
        self.again |= other.again;
        self.is_active |= other.is_active;
        self.has_updates_to_mirrors |= other.has_updates_to_mirrors;
        self.has_new_edges |= other.has_new_edges;
        self.counters = self.counters + other.counters;
        self.bounds.extend(other.bounds);
        merge_scalars(&mut self.totals, other.totals)?;
        merge_scalars(&mut self.summary, other.summary)
    }
}
