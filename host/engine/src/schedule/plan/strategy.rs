//! The part of a plan that the engine carries out: what to keep in memory, and how much of it.
//!
//! These types are serialised, because a plan is made outside the sandbox process that follows it.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::hooks::Hooks;
use crate::schedule::blocks::Footprint;
use crate::schedule::granularity::Granularity;

/// What is in memory during a run, besides the part that its mode always needs.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Strategy {
    /// The whole graph as one fragment.
    Whole(WholeBudget),
    /// Some blocks at a time, which are grouped into subgraphs.
    Subgraphs(SubgraphBudget),
    /// A fragment for each worker.
    Spread(Spread),
}

/// How a run on the whole graph holds its edges and its status.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct WholeBudget {
    /// The memory for edges.
    pub(crate) edge_bytes: u64,
    /// The most edges that a plugin can see at once.
    pub(crate) window_bytes: u64,
    /// Whether the edges pass through their memory, instead of all being there.
    pub(crate) is_streamed: bool,
    /// Whether the status is in a scratch file, which the kernel pages.
    pub(crate) is_paged: bool,
}

/// How a run by subgraph divides its memory.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct SubgraphBudget {
    /// The bytes for the subgraph that is on stage.
    pub(crate) bytes: u64,
    /// The most of those that one block takes without its mirrors.
    pub(crate) block_bytes: u64,
    /// The number of vertices whose entries stay in memory for their mirrors.
    pub(crate) hubs: u32,
    /// The bytes that a log of updates buffers.
    pub(crate) log_bytes: u64,
    /// The bytes of an array that are read at once between rounds.
    pub(crate) chunk_bytes: u64,
    /// The bytes for the status and the lists of blocks that are not on stage.
    pub(crate) spool_bytes: u64,
    /// The bytes for the edges that a plugin adds, until they are sorted.
    pub(crate) new_edge_bytes: u64,
    /// What the parts of a subgraph take.
    pub(crate) footprint: Footprint,
    /// The most blocks in one subgraph.
    pub(crate) most_blocks: u32,
}

impl SubgraphBudget {
    /// The budget without what `hooks` take away.
    pub(crate) fn disturbed_by(self, hooks: &Hooks) -> Self {
        let entries = hooks.border_entries;
        let bytes = u64::from(entries).saturating_mul(size_of::<u64>() as u64);
        Self {
            hubs: self.hubs.min(entries),
            log_bytes: self.log_bytes.min(bytes),
            chunk_bytes: self.chunk_bytes.min(bytes),
            spool_bytes: if hooks.policies.shortcuts { self.spool_bytes } else { 0 },
            most_blocks: if hooks.policies.grouping { self.most_blocks } else { 1 },
            ..self
        }
    }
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
