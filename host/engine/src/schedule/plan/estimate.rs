//! The memory that each way of running a job takes.
//!
//! The runtime measures a job and its graph in a [`MemoryEstimate`]. The formulas here say what
//! each way of holding the graph needs at least.

use super::options::Mode;
use crate::schedule::blocks::{BlockSize, Footprint};

/// The code, stacks and compiler of the command and its sandbox process.
const PROCESS_BYTES: u64 = 28 << 20;

/// An instance, and what its thread reads into.
const THREAD_BYTES: u64 = 2 << 20;

/// The bitmaps that number mirrors and track changes, rounded up.
const SUBGRAPH_BITS_PER_VERTEX: u64 = 6;

/// The least budget for subgraphs. With less, they would become too many.
const MIN_SUBGRAPH_BYTES: u64 = 4 << 20;

/// The least memory for the pages of status that are in use, if the rest is on disk.
const MIN_PAGED_BYTES: u64 = 8 << 20;

/// The sizes from which a job's memory follows. They are in bytes, unless they count something.
#[derive(Clone, Copy)]
pub struct MemoryEstimate {
    /// The number of vertices in the graph.
    pub vertices: u64,
    /// The number of arcs in the plugin's view, in all of its directions.
    pub arcs: u64,
    /// The number of threads that run locksteps.
    pub threads: u64,
    /// What each vertex takes in status arrays, heaps, frontiers and the graph's indexes.
    pub per_vertex: u64,
    /// The part of that which lasts from one phase to the next.
    pub kept_per_vertex: u64,
    /// The plugin's workspace on the whole graph.
    pub workspace: u64,
    /// The result, with the ids and labels that writing it reads.
    pub result: u64,
    /// What stays in every mode: a store that was built in memory, arrays by id and unsorted rows.
    pub held: u64,
    /// The edges of the view, decoded.
    pub edges: u64,
    /// Whether those edges are among `held` already.
    pub edges_are_held: bool,
    /// The most edges that a plugin can see at once, or none if the vertices alone are too many.
    pub window: Option<u64>,
    /// The edges of the store's largest block.
    pub largest_block: u64,
    /// The number of arcs of the vertex that has most.
    pub longest_list: u64,
    /// What the parts of a fragment take, if the plugin permits fragments.
    pub footprint: Option<Footprint>,
    /// What a vertex takes whose entries stay in memory for its mirrors.
    pub per_hub: u64,
    /// Whether the vertices with most edges come first.
    pub has_hubs_first: bool,
    /// Whether the plugin may replace its edges.
    pub mutates: bool,
}

/// The ways in which one process can hold a graph, from the one that keeps most in memory.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Holding {
    Memory,
    Stream,
    Subgraphs,
    /// Streamed edges, and status that is paged from a file.
    Paged,
}

impl Holding {
    pub const ALL: [Self; 4] = [Self::Memory, Self::Stream, Self::Subgraphs, Self::Paged];

    /// The mode that asks for it.
    pub fn mode(self) -> Mode {
        match self {
            Self::Memory => Mode::Memory,
            Self::Stream | Self::Paged => Mode::Stream,
            Self::Subgraphs => Mode::Subgraph,
        }
    }
}

/// The memory that one way of holding the graph requires, in bytes.
#[derive(Clone, Copy)]
pub(super) struct Requirement {
    /// The part that is the same under any budget.
    pub fixed: u64,
    /// The least budget under which it can run.
    pub least: u64,
}

impl MemoryEstimate {
    /// What a process takes in any mode.
    pub(super) fn base(&self) -> u64 {
        PROCESS_BYTES + self.threads * THREAD_BYTES + self.held
    }

    /// What having all edges in memory adds to that.
    pub(super) fn mapped(&self) -> u64 {
        if self.edges_are_held { 0 } else { self.edges }
    }

    /// What `holding` requires, or none if no budget would let the job run that way.
    pub(super) fn requirement(&self, holding: Holding) -> Option<Requirement> {
        let all_vertices = self.workspace + self.vertices * self.per_vertex;
        // A step over two hops has two blocks at hand.
        let two_blocks = 2 * self.largest_block;
        let (for_vertices, for_graph) = match holding {
            Holding::Subgraphs => (
                self.vertices * SUBGRAPH_BITS_PER_VERTEX / 8,
                self.least_for_subgraphs(self.footprint?),
            ),
            _ if self.window.is_none() => return None,
            Holding::Memory => (all_vertices, self.mapped()),
            Holding::Stream => (all_vertices, two_blocks),
            Holding::Paged => (MIN_PAGED_BYTES, two_blocks),
        };
        let fixed = self.base() + for_vertices;
        Some(Requirement { fixed, least: fixed + for_graph })
    }

    /// The least budget for subgraphs. A list cannot be cut, so the longest must fit.
    pub(super) fn least_for_subgraphs(&self, footprint: Footprint) -> u64 {
        footprint.of(BlockSize::at_worst(1, self.longest_list)).max(MIN_SUBGRAPH_BYTES)
    }
}
