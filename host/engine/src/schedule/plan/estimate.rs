//! The memory that each way of running a job takes.
//!
//! The runtime measures a job and its graph in a [`MemoryEstimate`]. The formulas here add
//! allowances for what a plugin does not declare, and say what each mode needs at least.

use super::options::{Mode, Partitioner};
use super::strategy::SubgraphBudget;
use crate::schedule::blocks::{BlockSize, Footprint};

/// The code, stacks and compiler of the command and its sandbox process.
const PROCESS_BYTES: u64 = 28 << 20;

/// An instance, and what its thread reads into.
const THREAD_BYTES: u64 = 2 << 20;

/// An allowance for frontiers, buckets and the plugin's heaps, which it does not declare, and for
/// putting a column of the result in order.
const UNDECLARED_BYTES_PER_VERTEX: u64 = 10;

/// The bitmaps that number mirrors and track changes, rounded up.
const SUBGRAPH_BITS_PER_VERTEX: u64 = 7;

/// The least budget for blocks. With less, they would become too many.
const MIN_SUBGRAPH_BYTES: u64 = 4 << 20;

/// The greatest budget for blocks, since a subgraph must fit in a plugin's windows.
pub(super) const MAX_SUBGRAPH_BYTES: u64 = 3 << 29;

/// About this many blocks fill their budget. Smaller blocks let groups fit it better, but repeat
/// more work.
const BLOCKS_PER_BUDGET: u64 = 8;

/// The number of blocks that each subgraph is made of, when the user gives the number of subgraphs.
pub const BLOCKS_PER_SUBGRAPH: u32 = 4;

/// Beyond this many subgraphs at once, each is too small for grouping to pay.
const MAX_EXECUTORS: u64 = 4;

/// Blocks grow, up to half of their budget, rather than be more than this many.
const MANY_BLOCKS: u64 = 256;

/// What the branch partitioner needs for each vertex.
const BRANCH_BYTES_PER_VERTEX: u64 = 32;

/// What deriving an undirected view needs for each vertex.
const VIEW_BYTES_PER_VERTEX: u64 = 20;

/// The sizes from which a job's memory follows. They are in bytes, unless they count something.
#[derive(Clone, Copy)]
pub struct MemoryEstimate {
    /// The number of vertices in the graph.
    pub vertices: u64,
    /// The number of arcs in the plugin's view, in all of its directions.
    pub arcs: u64,
    /// The number of threads that run locksteps.
    pub threads: u64,
    /// What each vertex takes in status arrays, declared heaps and the graph's indexes.
    pub per_vertex: u64,
    /// The plugin's workspace on the whole graph.
    pub workspace: u64,
    /// The result, with the ids and labels that writing it reads.
    pub result: u64,
    /// The text of those ids and labels, which cannot be read a part at a time.
    pub text: u64,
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
    /// Whether an undirected view has to be derived before the run.
    pub derives_view: bool,
    /// Whether a branch partition would have to be made.
    pub lacks_partition: bool,
    /// What the parts of a fragment take, if the plugin permits fragments.
    pub footprint: Option<Footprint>,
    /// What merging at the borders takes for each vertex.
    pub border_per_vertex: u64,
    /// Whether the plugin may replace its edges.
    pub mutates: bool,
}

/// The memory that one mode requires, in bytes.
pub(super) struct Requirement {
    /// The part that is the same under any budget.
    pub fixed: u64,
    /// The least budget under which the mode can run.
    pub least: u64,
}

/// How a run by subgraph cuts the graph and divides its memory.
pub(super) struct SubgraphLayout {
    pub budget: SubgraphBudget,
    /// The number of blocks to aim at.
    pub blocks: u32,
    /// The most memory that one block may take.
    pub max_block_bytes: u64,
}

impl MemoryEstimate {
    /// What a process takes in any mode.
    pub(super) fn base(&self) -> u64 {
        PROCESS_BYTES + self.threads * THREAD_BYTES + self.held
    }

    /// What mapping all edges adds to that.
    pub(super) fn mapped(&self) -> u64 {
        if self.edges_are_held { 0 } else { self.edges }
    }

    /// What `mode` requires, or none if no budget would let the job run that way in one process.
    pub(super) fn requirement(&self, mode: Mode, partitioner: Partitioner) -> Option<Requirement> {
        let least_for_graph = match mode {
            Mode::Auto | Mode::Async => return None,
            Mode::Memory if self.edges > self.window? => return None,
            Mode::Memory => self.mapped(),
            Mode::Stream if self.window.is_none() => return None,
            // A step over two hops has two blocks at hand.
            Mode::Stream => 2 * self.largest_block,
            Mode::Subgraph => self.least_for_blocks(self.footprint?),
        };

        let for_vertices = if mode == Mode::Subgraph {
            self.vertices * SUBGRAPH_BITS_PER_VERTEX / 8
        } else {
            self.workspace + self.vertices * (self.per_vertex + UNDECLARED_BYTES_PER_VERTEX)
        };
        let fixed = self.base() + for_vertices;
        let least = (fixed + least_for_graph).max(self.preparation(mode, partitioner));
        Some(Requirement { fixed, least })
    }

    /// The least that the work before and after the run takes.
    pub(super) fn preparation(&self, mode: Mode, partitioner: Partitioner) -> u64 {
        let makes_branches =
            mode == Mode::Subgraph && partitioner == Partitioner::Branch && self.lacks_partition;
        let preparing = if makes_branches {
            self.vertices * BRANCH_BYTES_PER_VERTEX + 2 * self.threads * self.largest_block
        } else if self.derives_view {
            self.vertices * VIEW_BYTES_PER_VERTEX
        } else {
            0
        };
        self.base() + preparing.max(self.text)
    }

    /// Divides what is `available` beyond the fixed part among the borders, new edges, executors
    /// and blocks, and sizes the blocks. `subgraphs` is their least number, if the user gave one.
    pub(super) fn subgraph_layout(
        &self,
        footprint: Footprint,
        available: u64,
        subgraphs: Option<u32>,
    ) -> SubgraphLayout {
        let least = self.least_for_blocks(footprint);
        let spare = available - least;
        let border_bytes = (self.vertices * self.border_per_vertex).min(spare / 2);
        let new_edge_bytes = if self.mutates { (spare / 8).min(MAX_SUBGRAPH_BYTES / 4) } else { 0 };

        // An executor has its own instances, and its own two bits a vertex to number mirrors with.
        let executor_bytes = self.threads * THREAD_BYTES + self.vertices / 4;
        let more_executors = (spare / 8 / executor_bytes).min(self.threads.min(MAX_EXECUTORS) - 1);

        let left = available - border_bytes - new_edge_bytes - more_executors * executor_bytes;
        let bytes = left.min(MAX_SUBGRAPH_BYTES).max(least);

        // Each block has its own mirrors, so together they may have more than the graph's vertices.
        let uncapped = Footprint { all_vertices: u64::MAX, ..footprint };
        let all_blocks = uncapped.total(BlockSize::at_worst(self.vertices, self.arcs));
        let max_block_bytes = bytes / 2;
        let block_bytes =
            (bytes / BLOCKS_PER_BUDGET).max(all_blocks / MANY_BLOCKS).min(max_block_bytes);
        let blocks = match subgraphs {
            Some(subgraphs) => subgraphs.saturating_mul(BLOCKS_PER_SUBGRAPH),
            None => all_blocks.div_ceil(block_bytes).clamp(1, u32::MAX.into()) as u32,
        };

        let budget = SubgraphBudget {
            bytes,
            border_bytes,
            new_edge_bytes,
            footprint,
            most_blocks: if subgraphs.is_some() { BLOCKS_PER_SUBGRAPH } else { u32::MAX },
            most_executors: 1 + more_executors as usize,
        };
        SubgraphLayout { budget, blocks, max_block_bytes }
    }

    /// The least budget for blocks. A list cannot be cut, so the longest must fit.
    fn least_for_blocks(&self, footprint: Footprint) -> u64 {
        footprint.total(BlockSize::at_worst(1, self.longest_list)).max(MIN_SUBGRAPH_BYTES)
    }
}
