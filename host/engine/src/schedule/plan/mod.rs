//! Picks how to hold a graph, so that a run keeps under its memory budget.
//!
//! A [`MemoryPlan`] follows from what the job needs, a [`MemoryEstimate`], and from what the user
//! asked for, the [`PlanOptions`]. Each [`Mode`] keeps less in memory than the one before:
//!
//! | Mode | Always in memory | The rest of the budget holds |
//! |---|---|---|
//! | memory | the status and the indexes | all edges |
//! | stream | the status and the indexes | a buffer that the edges pass through |
//! | subgraph | a few bits for each vertex | some blocks with their status, and the borders |
//!
//! The plan takes the first that fits, and its [`Strategy`] says how the memory is divided. A run
//! without barriers or on a cluster is instead [`Spread`] over workers.

mod estimate;
mod memory_plan;
mod options;
mod spread;
mod strategy;
#[cfg(test)]
mod tests;

pub use estimate::{BLOCKS_PER_SUBGRAPH, MemoryEstimate};
pub use memory_plan::MemoryPlan;
pub use options::{Mode, Partitioner, PlanOptions};
pub use strategy::{Spread, Strategy, SubgraphBudget};
