//! Divides the memory of a run by subgraph.
//!
//! The subgraph on stage gets most of it, since a larger one has fewer mirrors and takes fewer
//! rounds. What is left once that is as large as it can be keeps the other blocks off the disk.

use super::estimate::MemoryEstimate;
use super::strategy::SubgraphBudget;
use crate::schedule::blocks::{BlockSize, Footprint};

/// The greatest budget for a subgraph, which must fit in a plugin's windows.
pub(super) const MAX_SUBGRAPH_BYTES: u64 = 3 << 29;

/// The number of blocks that make a subgraph, if they have few mirrors. Smaller blocks let a
/// subgraph follow the work, but together have more mirrors.
pub const BLOCKS_PER_SUBGRAPH: u32 = 4;

/// The hubs take at most one part in this many of the memory.
const HUB_FRACTION: u64 = 4;

/// So much each for the log, for a chunk, and for new edges.
const BUFFER_FRACTION: u64 = 16;

/// How a run by subgraph cuts the graph and divides its memory.
pub(super) struct SubgraphLayout {
    pub budget: SubgraphBudget,
    /// The number of blocks that the graph would make if they had no mirrors.
    pub blocks: u32,
    /// The most memory that it all takes.
    pub peak: u64,
}

impl SubgraphLayout {
    /// Divides what is `available`. `subgraphs` is their least number, if the user gave one.
    pub fn new(
        estimate: &MemoryEstimate,
        footprint: Footprint,
        available: u64,
        subgraphs: Option<u32>,
    ) -> Self {
        let MemoryEstimate { vertices, arcs, per_hub, mutates, .. } = *estimate;
        let least = estimate.least_for_subgraphs(footprint);

        // Without hubs at the front, a table that lacks most vertices would serve few mirrors.
        let room_for_hubs = (available / HUB_FRACTION).min(available - least) / per_hub;
        let has_table = estimate.has_hubs_first || room_for_hubs >= vertices;
        let hubs = if has_table { room_for_hubs.min(vertices) } else { 0 };

        let graph = footprint.of(BlockSize::at_worst(vertices, arcs));
        let buffer_bytes = (available.min(MAX_SUBGRAPH_BYTES).min(graph) / BUFFER_FRACTION)
            .max(least / BUFFER_FRACTION);
        let new_edge_bytes = if mutates { buffer_bytes } else { 0 };
        let beside = hubs * per_hub + 2 * buffer_bytes + new_edge_bytes;
        let bytes = available.saturating_sub(beside).min(MAX_SUBGRAPH_BYTES).max(least);

        let staged = bytes.min(graph);
        let off_stage =
            vertices * estimate.kept_per_vertex + if mutates { estimate.edges } else { 0 };
        let spool_bytes = available.saturating_sub(beside + staged).min(2 * off_stage);

        // New edges tie together the vertices that were evaluated together, so those stay one block.
        let block_bytes = if mutates { bytes } else { bytes / u64::from(BLOCKS_PER_SUBGRAPH) };
        let without_mirrors = footprint.of(BlockSize { vertices, mirrors: 0, arcs });
        let blocks = match subgraphs {
            Some(subgraphs) => subgraphs.saturating_mul(BLOCKS_PER_SUBGRAPH),
            None => without_mirrors.div_ceil(block_bytes).clamp(1, u32::MAX.into()) as u32,
        };

        let budget = SubgraphBudget {
            bytes,
            block_bytes,
            hubs: hubs as u32,
            log_bytes: buffer_bytes,
            chunk_bytes: buffer_bytes,
            spool_bytes,
            new_edge_bytes,
            footprint,
            most_blocks: if subgraphs.is_some() { BLOCKS_PER_SUBGRAPH } else { u32::MAX },
        };
        Self { budget, blocks, peak: available.min(staged + beside + spool_bytes) }
    }
}
