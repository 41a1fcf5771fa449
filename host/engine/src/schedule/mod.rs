//! Decides what a run keeps in memory, and what it reads and when. These are policies alone: they
//! touch neither files nor instances.

mod adjustment;
mod blocks;
mod granularity;
mod grouping;
mod pipeline;
mod plan;
mod split;
mod threads;

pub use adjustment::{Adjustment, Update};
pub use blocks::{BlockSize, Footprint, Links};
pub use granularity::{Granularity, Indicators};
pub use pipeline::{Action, Evaluation, Pipeline, PipelineOptions};
pub use plan::{
    BLOCKS_PER_SUBGRAPH, MemoryEstimate, MemoryPlan, Mode, Partitioner, PlanOptions, Spread,
    Strategy, SubgraphBudget,
};
