//! The memory that each way of running a job takes.

use super::{Mode, Partitioner, Strategy, SubgraphBudget};
use crate::schedule::{BlockSize, Footprint};

/// The code, stacks and compiler of the command and its worker.
const PROCESS_BYTES: u64 = 28 << 20;

/// An instance, and what its thread reads into.
const THREAD_BYTES: u64 = 2 << 20;

/// An allowance for frontiers, buckets and the plugin's heaps, which it does not declare, and for
/// putting a column of the result in order.
const UNDECLARED_BYTES_PER_VERTEX: u64 = 10;

/// Bitmaps that number mirrors and track changes, rounded up.
const SUBGRAPH_BITS_PER_VERTEX: u64 = 7;

/// The least for subgraphs, so that blocks do not become too many, and the most, which the windows set.
pub(super) const SUBGRAPH_BYTES: (u64, u64) = (4 << 20, 3 << 29);

/// Smaller blocks let groups fit their room better, but repeat more work.
const BLOCKS_PER_ROOM: u64 = 8;

/// When the number of subgraphs is given.
pub const BLOCKS_PER_SUBGRAPH: u32 = 4;

/// Beyond this many subgraphs at once, each is too small for grouping to pay.
const MAX_LANES: u64 = 4;

/// Blocks grow, up to half of the room, rather than be more than this many.
const MANY_BLOCKS: u64 = 256;

/// What the branch partitioner needs for each vertex, and what deriving an undirected view does.
const BRANCH_BYTES_PER_VERTEX: u64 = 32;
const VIEW_BYTES_PER_VERTEX: u64 = 20;

/// What a job needs, in bytes unless named otherwise.
#[derive(Clone, Copy)]
pub struct MemoryEstimate {
    pub vertices: u64,
    pub arcs: u64,
    pub threads: u64,
    /// Status arrays, declared heaps and the graph's indexes.
    pub per_vertex: u64,
    /// The plugin's workspace on the whole graph.
    pub workspace: u64,
    /// The result, with the ids and labels that writing it reads.
    pub result: u64,
    /// The part of those that cannot be read piece by piece.
    pub text: u64,
    /// What stays in every mode: a store that was built in memory, arrays by id and unsorted rows.
    pub held: u64,
    /// The edges of the view, decoded.
    pub edges: u64,
    /// Whether those edges are among `held` already.
    pub edges_are_held: bool,
    /// The most of them that a plugin can see at once, or none if the vertices alone are too many.
    pub window: Option<u64>,
    /// No block of the store has more.
    pub largest_block: u64,
    /// The arcs of the vertex that has most.
    pub longest_list: u64,
    pub derives_view: bool,
    /// Whether a branch partition would have to be made.
    pub lacks_partition: bool,
    /// For a plugin that permits fragments.
    pub footprint: Option<Footprint>,
    /// What merging at the borders takes for each vertex.
    pub border_per_vertex: u64,
    pub mutates: bool,
}

/// One way to run.
pub(super) struct Way {
    pub fixed: u64,
    pub least: u64,
}

impl MemoryEstimate {
    pub(super) fn base(&self) -> u64 {
        PROCESS_BYTES + self.threads * THREAD_BYTES + self.held
    }

    /// The edges that running in memory adds.
    pub(super) fn mapped(&self) -> u64 {
        if self.edges_are_held { 0 } else { self.edges }
    }

    pub(super) fn way(&self, mode: Mode, partitioner: Partitioner) -> Option<Way> {
        let whole = self.base()
            + self.workspace
            + self.vertices * (self.per_vertex + UNDECLARED_BYTES_PER_VERTEX);
        let (fixed, least) = match mode {
            Mode::Auto | Mode::Async => return None,
            Mode::Memory => self
                .window
                .filter(|&window| self.edges <= window)
                .map(|_| (whole, self.mapped()))?,
            // A step over two hops has two blocks at hand.
            Mode::Stream => self.window.map(|_| (whole, 2 * self.largest_block))?,
            Mode::Subgraph => (
                self.base() + self.vertices * SUBGRAPH_BITS_PER_VERTEX / 8,
                self.footprint?
                    .total(BlockSize::at_worst(1, self.longest_list))
                    .max(SUBGRAPH_BYTES.0),
            ),
        };
        Some(Way { fixed, least: (fixed + least).max(self.preparation(mode, partitioner)) })
    }

    /// The least that the work before and after the run takes.
    pub(super) fn preparation(&self, mode: Mode, partitioner: Partitioner) -> u64 {
        let branches =
            mode == Mode::Subgraph && partitioner == Partitioner::Branch && self.lacks_partition;
        let preparing = match (branches, self.derives_view) {
            (true, _) => {
                self.vertices * BRANCH_BYTES_PER_VERTEX + 2 * self.threads * self.largest_block
            }
            (false, true) => self.vertices * VIEW_BYTES_PER_VERTEX,
            (false, false) => 0,
        };
        self.base() + preparing.max(self.text)
    }

    /// Divides `room` between the borders and the blocks, and sizes the blocks.
    pub(super) fn subgraphs(
        &self,
        footprint: Footprint,
        room: u64,
        count: Option<u32>,
    ) -> (Strategy, (u32, u64)) {
        let least =
            footprint.total(BlockSize::at_worst(1, self.longest_list)).max(SUBGRAPH_BYTES.0);
        let spare = room - least;
        let border_bytes = (self.vertices * self.border_per_vertex).min(spare / 2);
        let new_edge_bytes = if self.mutates { (spare / 8).min(SUBGRAPH_BYTES.1 / 4) } else { 0 };
        // A lane has its own instances, and its own two bits a vertex to number mirrors with.
        let lane_bytes = self.threads * THREAD_BYTES + self.vertices / 4;
        let more_lanes = (spare / 8 / lane_bytes).min(self.threads.min(MAX_LANES) - 1);
        let bytes = room - border_bytes - new_edge_bytes - more_lanes * lane_bytes;
        let (bytes, most_executors) =
            (bytes.min(SUBGRAPH_BYTES.1).max(least), 1 + more_lanes as usize);
        let all = Footprint { all_vertices: u64::MAX, ..footprint }
            .total(BlockSize::at_worst(self.vertices, self.arcs));
        let block_bytes = (bytes / BLOCKS_PER_ROOM).max(all / MANY_BLOCKS).min(bytes / 2);
        let (blocks, most_blocks) = match count {
            Some(count) => (count.saturating_mul(BLOCKS_PER_SUBGRAPH), BLOCKS_PER_SUBGRAPH),
            None => (all.div_ceil(block_bytes).clamp(1, u32::MAX.into()) as u32, u32::MAX),
        };
        (
            Strategy::Subgraphs(SubgraphBudget {
                bytes,
                border_bytes,
                new_edge_bytes,
                footprint,
                most_blocks,
                most_executors,
            }),
            (blocks, bytes / 2),
        )
    }
}
