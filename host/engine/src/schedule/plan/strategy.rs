//! The part of a plan that the engine carries out: what to keep in memory, and how much of it.
//!
//! These types are serialised, because a plan is made outside the sandbox process that follows it.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::schedule::blocks::Footprint;
use crate::schedule::granularity::Granularity;

/// What is in memory during a run, besides the part that its mode always needs.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Strategy {
    /// All edges, which mutation may grow to so many bytes.
    Edges(u64),
    /// A buffer of so many bytes, which the edges pass through.
    Buffer(u64),
    /// Some blocks at a time, which are grouped into subgraphs.
    Subgraphs(SubgraphBudget),
    /// A fragment for each worker.
    Spread(Spread),
}

/// How a run by subgraph divides its memory.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct SubgraphBudget {
    /// The bytes for blocks, both loaded and staged.
    pub(crate) bytes: u64,
    /// The bytes for the status of border vertices, which other blocks mirror.
    pub(crate) border_bytes: u64,
    /// The bytes for the edges that a plugin adds, until they are sorted.
    pub(crate) new_edge_bytes: u64,
    /// What the parts of a block take.
    pub(crate) footprint: Footprint,
    /// The most blocks in one subgraph.
    pub(crate) most_blocks: u32,
    /// The most subgraphs that are evaluated at once, each by an executor of its own.
    pub(crate) most_executors: usize,
}

/// How a job is spread over workers, each of which keeps one fragment in memory.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Spread {
    /// The number of processes in the cluster.
    pub processes: u32,
    /// The number of workers in each of them.
    pub workers_per_process: u32,
    /// How often the workers pass messages. It is present only in
    /// [`Mode::Async`](crate::schedule::Mode::Async); in other modes they work in rounds.
    pub granularity: Option<Granularity>,
    /// The bytes that the first process needs besides, to gather a column and put it in order.
    pub gathering_bytes: u64,
}

impl Spread {
    /// The number of workers in all processes.
    pub fn workers(self) -> u32 {
        self.processes * self.workers_per_process
    }
}

impl fmt::Display for Spread {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match (self.workers(), self.processes) {
            (1, _) => write!(out, "one worker")?,
            (workers, 1) => write!(out, "{workers} workers")?,
            (workers, processes) => write!(out, "{workers} workers in {processes} processes")?,
        }
        match self.granularity {
            None | Some(Granularity::Barrier) => write!(out, ", in rounds with barriers"),
            Some(other) => write!(out, ", at {} granularity", format!("{other:?}").to_lowercase()),
        }
    }
}
