//! The user's choices about how a run holds the graph.
//!
//! The comments on the variants of these enums are also the command's help text.

use serde::{Deserialize, Serialize};

use crate::schedule::granularity::Granularity;

/// How a run holds the graph.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Mode {
    /// The first of memory, stream and subgraph that fits, or else stream with the status paged.
    #[default]
    Auto,
    /// All edges in memory.
    Memory,
    /// Edges read span by span for each lockstep; status that does not fit is paged from disk.
    Stream,
    /// A subgraph at a time, with the status on disk; for plugins that have an IncEval.
    Subgraph,
    /// A fragment in memory for each thread, with no barriers; for plugins that are monotone.
    Async,
}

/// How a graph is cut into the blocks that subgraphs are made of.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Partitioner {
    /// Consecutive vertices of the store, which costs nothing.
    Range,
    /// Branches of a breadth-first tree. It writes a copy of the edges, kept beside the store.
    Branch,
    /// Ranges. A road map or a mesh whose store has no locality is first copied into an order that has.
    #[default]
    Auto,
}

/// What the user asked for, which a plan must respect.
#[derive(Clone, Copy)]
pub struct PlanOptions {
    /// How to hold the graph.
    pub mode: Mode,
    /// The most memory that the run may use on this machine, in bytes.
    pub budget: u64,
    /// How to cut the graph, if it has to be cut.
    pub partitioner: Partitioner,
    /// The least number of subgraphs, if the user gave one.
    pub subgraphs: Option<u32>,
    /// Whether the run that is resumed went by subgraph, if one is.
    pub resumes_by_subgraph: Option<bool>,
    /// How often workers pass messages, in [`Mode::Async`].
    pub granularity: Granularity,
    /// The number of processes in the cluster, or 1 without one.
    pub processes: u32,
    /// How many of those run on this machine, and so share the budget.
    pub local_processes: u32,
}
