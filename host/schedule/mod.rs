//! Decides what a run keeps in memory, and what it reads and when. These are policies alone: they
//! touch neither files nor instances.

mod adjustment;
mod blocks;
mod granularity;
mod grouping;
mod pipeline;
mod plan;
mod reads;
mod split;
mod threads;

use serde::{Deserialize, Serialize};

pub use adjustment::{Adjustment, Update};
pub use blocks::{Footprint, Links, Size};
pub use granularity::{Granularity, Indicators};
pub use pipeline::{Action, Evaluation, Pipeline, Stage};
pub use plan::{
    BLOCKS_PER_SUBGRAPH, Demand, Holding, Mode, Partitioner, Plan, Spread, SubgraphRoom, Wishes,
};
pub use reads::ReadCost;

/// A policy to turn off; see [`Policies`].
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Policy {
    Overlap,
    Grouping,
    Shortcuts,
    SelectiveReads,
}

/// The policies that can be turned off, to measure what each is worth.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Policies {
    /// Read ahead and write behind while the threads compute.
    pub overlap: bool,
    /// Evaluate several blocks as one subgraph.
    pub grouping: bool,
    /// Skip the blocks, reads and writes that MiniGraph's shortcuts A, B and C skip.
    pub shortcuts: bool,
    /// Stream only the lists of active vertices.
    pub selective_reads: bool,
}

impl Policies {
    pub fn without(off: &[Policy]) -> Self {
        Self {
            overlap: !off.contains(&Policy::Overlap),
            grouping: !off.contains(&Policy::Grouping),
            shortcuts: !off.contains(&Policy::Shortcuts),
            selective_reads: !off.contains(&Policy::SelectiveReads),
        }
    }
}
