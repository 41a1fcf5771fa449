//! What workers tell each other. A vertex has the store's number in all of it.

use pramble_core::manifest::Scalar;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::fixpoint::{Counters, GranularityStats};
use crate::lockstep::NewEdge;

#[derive(Clone, Serialize, Deserialize)]
pub enum Letter {
    Entries(Entries),
    /// The sender has run out of work. This alone does not keep a round going.
    Idle,
    /// The vertices of the receiver that the sender has mirrors of.
    Mirrors(Vec<u32>),
    /// New edges whose sources the receiver owns.
    Edges(Vec<NewEdge>),
    Tally(Box<Tally>),
    /// The sender's part of a column.
    Column(ByteBuf),
    /// Emitted rows for the first worker. The others get none, and learn that more may follow.
    Rows(Vec<u64>),
}

/// Values of one status array, for their owner or for their mirrors.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Entries {
    /// Its position among the arrays that have an aggregator.
    pub array: usize,
    pub vertices: Vec<u32>,
    pub values: Vec<u64>,
}

/// How a round or Assemble went, at one worker or at all.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Tally {
    /// The plugin asked for another round.
    pub again: bool,
    /// Messages changed some vertex.
    pub woken: bool,
    /// An owner changed a value that mirrors show.
    pub has_news: bool,
    pub has_new_edges: bool,
    pub scalars: Vec<Scalar<pramble_core::vertex::FragmentVertex>>,
    /// After Assemble, the summary.
    pub summary: Vec<Scalar<pramble_core::vertex::StoreVertex>>,
    pub counters: Counters,
    pub bounds: Vec<GranularityStats>,
}
