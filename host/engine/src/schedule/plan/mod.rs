//! Picks how to hold a graph, so that a run keeps under its memory budget.
//!
//! A [`MemoryPlan`] follows from what the job needs, a [`MemoryEstimate`], and from what the user
//! asked for, the [`PlanOptions`]. Each [`Mode`] keeps less in memory than the one before:
//!
//! | Mode | Always in memory | The rest of the budget holds |
//! |---|---|---|
//! | memory | the status and the indexes | all edges |
//! | stream | the status and the indexes | some spans of the edges |
//! | subgraph | a few bits for each vertex | one subgraph with its status, and the hubs |
//! | stream, *paged* | nothing for each vertex | some spans, and the pages of status in use |
//!
//! The plan takes the first that fits, and its [`Strategy`] says how the memory is divided. A run
//! without barriers or on a cluster is instead [`Spread`] over workers.

mod estimate;
mod memory_plan;
mod options;
mod spread;
mod strategy;
mod subgraphs;
#[cfg(test)]
mod tests;

pub use estimate::MemoryEstimate;
pub use memory_plan::MemoryPlan;
pub use options::{Mode, Partitioner, PlanOptions};
pub use strategy::{Spread, Strategy, SubgraphBudget, WholeBudget};
pub use subgraphs::BLOCKS_PER_SUBGRAPH;
