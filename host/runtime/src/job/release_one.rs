//! The number of blocks that release 0.1.0 aimed at, if the user gave none.
//!
//! A checkpoint names its branch partition only by a digest. So to resume a run that the release
//! saved, the partition must be made again for the same number of blocks. These are the formulas by
//! which it divided its memory, and they must never change.

use anyhow::Result;
use pramble_core::manifest::{Description, Weights};
use pramble_engine::schedule::MemoryEstimate;
use pramble_store::Store;

use super::estimate::{ViewSize, status_bytes};

const MIB: u64 = 1 << 20;
const MAX_SUBGRAPH_BYTES: u64 = 1536 * MIB;

/// The blocks for a job of this `estimate` under a `budget`. Fails if the store is damaged.
pub(crate) fn blocks(
    plugin: &Description,
    store: &Store,
    estimate: &MemoryEstimate,
    budget: u64,
) -> Result<u32> {
    let MemoryEstimate { vertices, arcs, threads, held, longest_list, mutates, .. } = *estimate;
    let view = ViewSize::of(plugin, store)?;
    let workspace = plugin.workspace;

    let has_wide_weights = mutates && plugin.view.weights != Weights::Ignored;
    let arc_bytes = if has_wide_weights { 12 } else { view.arc_bytes };
    let per_arc =
        (2 + u64::from(mutates)) * arc_bytes + u64::from(workspace.bits_per_arc.div_ceil(8));
    let per_local = 14
        + 4 * view.indexes
        + plugin.status_bytes() as u64
        + u64::from(workspace.bytes_per_vertex)
        + u64::from(workspace.heap_bytes_per_vertex) * (threads + 1);
    let per_owned = 4 * view.indexes + estimate.kept_per_vertex + 12 * u64::from(mutates);
    let copies = if plugin.is_monotone() { 1 } else { 2 };
    let per_border = 4 + copies * status_bytes(plugin, |status| status.aggregator.is_some());

    let fixed = 28 * MIB + threads * 2 * MIB + held + vertices * 7 / 8;
    let available = budget.saturating_sub(fixed);
    let longest = longest_list * per_arc + (1 + longest_list).min(vertices) * per_local + per_owned;
    let least = longest.max(4 * MIB);
    let spare = available.saturating_sub(least);

    let for_border = (vertices * per_border).min(spare / 2);
    let for_new_edges = if mutates { (spare / 8).min(MAX_SUBGRAPH_BYTES / 4) } else { 0 };
    let per_executor = threads * 2 * MIB + vertices / 4;
    let for_executors = (spare / 8 / per_executor).min(threads.min(4) - 1) * per_executor;
    let left = available - for_border - for_new_edges - for_executors;
    let bytes = left.min(MAX_SUBGRAPH_BYTES).max(least);

    let all_blocks = arcs * per_arc + (vertices + arcs) * per_local + vertices * per_owned;
    let block_bytes = (bytes / 8).max(all_blocks / 256).min(bytes / 2);
    Ok(all_blocks.div_ceil(block_bytes).clamp(1, u32::MAX.into()) as u32)
}
