//! What the engine is asked to run, what it runs on, and what it hands back.
//!
//! The engine usually runs in a sandbox process. So a [`Task`] and a [`RawResult`] are plain data
//! that can be serialized, and an [`Input`] consists of open files, which a socket can pass.

use std::fs::File;
use std::path::PathBuf;
use std::time::Duration;

use pramble_core::manifest::{Description, Value};
use pramble_core::vertex::Rank;
use pramble_store::Store;
use serde::{Deserialize, Serialize};

use super::checkpoint::Checkpoint;
use super::trace::Trace;
use crate::hooks::Hooks;
use crate::schedule::Strategy;

/// All that defines a run, besides the component and the graph.
#[derive(Clone, Serialize, Deserialize)]
pub struct Task {
    /// What the plugin declared of itself.
    pub description: Description,
    /// The value of each of the plugin's parameters, if it has one. A vertex is a rank, because a
    /// partitioned store numbers the vertices in its own way.
    pub arguments: Vec<Option<Value<Rank>>>,
    /// The folder for scratch files.
    pub scratch: PathBuf,
    /// How the rounds run, and in how much memory.
    pub strategy: Strategy,
    /// Where the graph is cut into blocks, if the strategy has fragments: the first vertex of each
    /// block, and then the number of vertices. A run by subgraph cuts further what does not fit.
    pub cuts: Vec<u32>,
    /// Where the run is saved between rounds, and resumed from.
    pub checkpoint: Option<Checkpoint>,
    /// The most bytes of rows that the plugin may emit.
    pub max_result: u64,
    /// The number of this process in its cluster, from 0.
    pub process: u32,
    /// The ways in which a test disturbs the run.
    pub hooks: Hooks,
}

/// The files that a task runs on.
#[derive(Clone, Copy)]
pub struct Input<'a> {
    /// The graph, in the plugin's view.
    pub store: &'a Store,
    /// Arrays of eight bytes for each id: the labels if the view has them, and then the arrays that
    /// arguments point to. The file is empty if there are none.
    pub per_id: &'a File,
    /// Sockets to the other processes of a cluster, in the order of their numbers.
    pub links: &'a [File],
}

/// What a run produced besides its columns. Nothing in it has been checked.
#[derive(Serialize, Deserialize)]
pub struct RawResult {
    /// The named values that Assemble returned, merged over all fragments.
    pub summary: Vec<(String, Value<Rank>)>,
    /// What the rounds cost.
    pub trace: Trace,
    /// The time before PEval, in which instances were made and windows mapped.
    pub setup: Duration,
}
