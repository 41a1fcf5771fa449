//! Reads the state that release 0.1.0 saved of a run by subgraph, in version 1 of the checkpoint.
//!
//! That release kept the updates to owners in a *border*, and delivered them as each block was
//! staged. Here they are delivered as they are read. Its frames are these:
//!
//! 1. Whether another round was asked for.
//! 2. For each block: its statistics, its entries of each status array, and its lists if the plugin
//!    replaced them.
//! 3. The vertices that have updates, and those that were published, as two bitmaps.
//! 4. For each array that has an aggregator, its merged values in pages. A plugin that is not
//!    monotone has a second set of pages, which says nothing more.

use std::ops::Range;

use anyhow::{Result, ensure};
use bytemuck::pod_collect_to_vec;
use pramble_core::manifest::Aggregator;
use pramble_store::Codec;

use super::state::Subgraphs;
use crate::fixpoint::fragment::{Block, BlockLists};
use crate::fixpoint::frames::CheckpointReader;

/// The entries in a page. One that has only its initial values is an empty frame.
const PAGE_ENTRIES: u32 = 4096;

impl Subgraphs<'_> {
    /// Reads all frames, and returns the blocks, which have the cuts of the task.
    pub(super) fn restore_release_one(
        &mut self,
        checkpoint: &mut CheckpointReader,
    ) -> Result<Vec<Block>> {
        let plugin = self.context.plugin;
        self.again = checkpoint.value()?;

        let mut blocks = Vec::new();
        for &[first, end] in self.given_cuts.array_windows() {
            checkpoint.skip()?;
            for (array, status) in plugin.status.iter().enumerate() {
                let count = if status.kept { end - first } else { 0 };
                let mut entries = vec![0; count as usize * status.width()];
                checkpoint.fill(&mut entries)?;
                self.status.write(array, first..first + count, &entries)?;
            }

            let encoded: Vec<u8> = checkpoint.array()?;
            let lists = decode_lists(&encoded, first..end, self.source.weight_encoding.width());
            ensure!(lists.is_some() || encoded.is_empty(), checkpoint.damaged());
            blocks.push(self.saved_block(Block::new(first..end), lists, checkpoint)?);
        }

        checkpoint.fill(&mut self.changed.0)?;
        checkpoint.fill(&mut self.published.0)?;
        for (array, status) in plugin.status.iter().enumerate() {
            let Some(aggregator) = status.aggregator else { continue };
            self.deliver_pages(array, aggregator, checkpoint)?;
            if !plugin.is_monotone() {
                for _ in 0..self.chunks.vertices.div_ceil(PAGE_ENTRIES) {
                    checkpoint.skip()?;
                }
            }
        }
        Ok(blocks)
    }

    /// Merges the border's values of one array into the status of the vertices that have updates.
    fn deliver_pages(
        &mut self,
        array: usize,
        aggregator: Aggregator,
        checkpoint: &mut CheckpointReader,
    ) -> Result<()> {
        let status = &self.context.plugin.status[array];
        let width = status.width();
        for first in (0..self.chunks.vertices).step_by(PAGE_ENTRIES as usize) {
            let vertices = first..first.saturating_add(PAGE_ENTRIES).min(self.chunks.vertices);
            let page: Vec<u8> = checkpoint.array()?;
            if page.is_empty() || aggregator == Aggregator::Owner {
                continue;
            }

            let mut entries = self.status.read(array, vertices.clone())?;
            ensure!(page.len() == entries.len(), checkpoint.damaged());
            for vertex in self.changed.ones(vertices.clone()) {
                let start = (vertex - first) as usize * width;
                let bytes = start..start + width;
                status.element.merge_entry(aggregator, &mut entries[bytes.clone()], &page[bytes]);
            }
            self.status.write(array, vertices, &entries)?;
        }
        Ok(())
    }
}

/// Decodes the lists of `vertices`, whose weights have this `width`, unless they are malformed. The
/// `bytes` have the index, the weights, and then the targets as a store encodes them.
fn decode_lists(mut bytes: &[u8], vertices: Range<u32>, width: usize) -> Option<BlockLists> {
    let index: Vec<u32> = pod_collect_to_vec(bytes.split_off(..4 * (vertices.len() + 1))?);
    if !index.is_sorted() {
        return None;
    }
    let arcs = index[vertices.len()] as usize;
    let weights = bytes.split_off(..arcs * width)?.into();

    let mut targets = vec![0; arcs];
    Codec::new().decode_lists(vertices.start, &index, bytes, &mut targets)?;
    Some(BlockLists { index, targets, weights })
}
