//! The sizes of a shard, which is all that planning a job needs.
//!
//! An outline is read without the index, and without mapping the store. So it costs next to nothing,
//! and a process that only plans is safe from whatever happens to the file.

use anyhow::{Result, ensure};
use bytemuck::pod_collect_to_vec;

use crate::catalog::ShardEntry;
use crate::container::Container;
use crate::delta::PADDING;
use crate::format::Section;
use crate::index::BlockStart;

/// The delta encoding at its best: a frame of 128 consecutive targets takes one byte.
const MOST_ARCS_PER_BYTE: u64 = 128;

/// The sizes of a shard, which have been checked against the size of its file.
pub struct ShardOutline {
    /// The shard's counts, and where its sections are.
    pub entry: ShardEntry,
    /// The most arcs in one block.
    pub largest_block: u64,
}

impl ShardOutline {
    pub(crate) fn read(container: &Container, entry: ShardEntry, vertices: u32) -> Result<Self> {
        let blocks: Vec<BlockStart> = pod_collect_to_vec(&container.copy(entry.blocks)?);
        let is_sound = sizes_agree(entry, &blocks, vertices)
            && blocks.is_sorted_by_key(|block| block.first_arc)
            && entry.index.length == 4 * (u64::from(vertices) + 1)
            && container.contains(entry.index)
            && container.contains(entry.targets);
        ensure!(is_sound, container.damaged("its index is malformed"));

        let sizes = blocks.array_windows().map(|[block, next]| next.first_arc - block.first_arc);
        Ok(Self { entry, largest_block: sizes.max().unwrap_or(0) })
    }
}

/// Whether the `blocks` of a shard and the sizes of its sections agree with its counts.
pub(crate) fn sizes_agree(entry: ShardEntry, blocks: &[BlockStart], vertices: u32) -> bool {
    let ShardEntry { arcs, targets, weights, .. } = entry;
    let padding = if entry.is_delta_encoded() { PADDING as u64 } else { 0 };
    let list_bytes = targets.length.saturating_sub(padding);

    let end = BlockStart { first_vertex: vertices.into(), first_arc: arcs, first_byte: list_bytes };
    let blocks_cover_all = blocks.len() > 1
        && blocks.first() == Some(&BlockStart::default())
        && blocks.last() == Some(&end);

    let has_all_arcs = |section: Section, width| arcs.checked_mul(width) == Some(section.length);
    let targets_fit = if entry.is_delta_encoded() {
        arcs / MOST_ARCS_PER_BYTE <= list_bytes
    } else {
        has_all_arcs(targets, 4)
    };
    let weights_fit =
        weights.is_none_or(|weights| has_all_arcs(weights.values, weights.weight_type.width()));

    blocks_cover_all && targets_fit && weights_fit
}
