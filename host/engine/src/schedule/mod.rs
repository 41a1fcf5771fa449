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
//! | `scheduler` | Which blocks form the next subgraph | Planar, MiniGraph |
//! | `granularity`, `indicators`, `adjustment` | When a worker passes messages | Argan |

#[cfg(feature = "cluster")]
mod adjustment;
mod blocks;
mod granularity;
#[cfg(feature = "cluster")]
mod indicators;
mod plan;
mod scheduler;

pub use blocks::{BlockSize, Footprint};
pub use granularity::Granularity;
pub use plan::{
    BLOCKS_PER_SUBGRAPH, MemoryEstimate, MemoryPlan, Mode, Partitioner, PlanOptions, Spread,
    Strategy, SubgraphBudget, WholeBudget,
};

#[cfg(feature = "cluster")]
pub(crate) use adjustment::{Adjustment, Update};
pub(crate) use blocks::{Links, Reach};
#[cfg(feature = "cluster")]
pub(crate) use indicators::Indicators;
pub(crate) use scheduler::Scheduler;
