//! Decides what a run keeps in memory, and what it reads and when.
//!
//! These are policies alone. They touch neither files nor instances, so they can be tested with
//! made-up numbers. The `fixpoint` module carries out what they decide.
//!
//! Before a run, a [`MemoryPlan`] picks the [`Mode`] that fits a budget. If the graph has to be
//! cut, its vertices are divided into *blocks*, which are ranges of them with their edge lists. A
//! *subgraph* is a group of blocks that is evaluated as one fragment.
//!
//! | Files | Decide | After |
//! |---|---|---|
//! | `plan`, `blocks` | How to hold the graph, and how large its blocks are | |
//! | `pipeline` | Which block to load, evaluate or write next | MiniGraph |
//! | `threads` | How many threads each running subgraph gets | MiniGraph |
//! | `grouping` | Which blocks form a subgraph | Planar |
//! | `split` | How loaded blocks and running subgraphs share the memory | Planar |
//! | `granularity`, `indicators`, `adjustment` | When a worker passes messages | Argan |

#[cfg(feature = "cluster")]
mod adjustment;
mod blocks;
mod granularity;
mod grouping;
#[cfg(feature = "cluster")]
mod indicators;
mod pipeline;
mod plan;
mod split;
mod threads;

pub use blocks::{BlockSize, Footprint};
pub use granularity::Granularity;
pub use plan::{
    BLOCKS_PER_SUBGRAPH, MemoryEstimate, MemoryPlan, Mode, Partitioner, PlanOptions, Spread,
    Strategy, SubgraphBudget,
};

#[cfg(feature = "cluster")]
pub(crate) use adjustment::{Adjustment, Update};
pub(crate) use blocks::Links;
#[cfg(feature = "cluster")]
pub(crate) use indicators::Indicators;
pub(crate) use pipeline::{Action, Evaluation, Pipeline, PipelineOptions};
