//! Saves a run by subgraph between two rounds, when no update is on its way.
//!
//! The frames are these:
//!
//! 1. Whether another round was asked for, and the cuts.
//! 2. The vertices that are changed, published and completed, as three bitmaps.
//! 3. Each kept status array, as a series of chunks.
//! 4. For each block, the index, the targets and the weights of its lists if the plugin replaced
//!    them, and otherwise three empty frames.
//!
//! All that mirrors hold follows from these, and is worked out again.

use anyhow::{Result, ensure};

use super::state::Subgraphs;
use crate::fixpoint::fragment::{Block, BlockLists};
use crate::fixpoint::frames::{CheckpointReader, CheckpointWriter};
use crate::fixpoint::rounds::Resumable;

impl Resumable for Subgraphs<'_> {
    fn save(&mut self, checkpoint: &mut CheckpointWriter) -> Result<()> {
        checkpoint.value(&(self.again, &self.cuts))?;
        for bitmap in [&self.changed, &self.published, &self.completed] {
            checkpoint.array(&bitmap.0)?;
        }
        for array in self.context.kept_arrays() {
            for vertices in self.chunks.ranges() {
                checkpoint.array(&self.status.read(array, vertices)?)?;
            }
            checkpoint.end_chunks()?;
        }

        let is_sampled = self.context.setting.sampled_arcs.is_some();
        for block in self.blocks.iter().map(|state| &state.block) {
            let mut lists = BlockLists { index: Vec::new(), ..BlockLists::empty() };
            if block.has_own_lists() && !is_sampled {
                self.evaluator.engine()?.clear_stage(0, 0, 0);
                lists = block.lists(0, &self.source)?;
            }
            checkpoint.array(&lists.index)?;
            checkpoint.array(&lists.targets)?;
            checkpoint.array(&lists.weights)?;
        }
        Ok(())
    }

    fn restore(&mut self, checkpoint: &mut CheckpointReader) -> Result<()> {
        let blocks = if checkpoint.is_of_version_one() {
            self.restore_release_one(checkpoint)?
        } else {
            self.restore_state(checkpoint)?
        };
        self.adopt(blocks)?;
        self.publish(|_| true)
    }
}

impl Subgraphs<'_> {
    /// Reads all frames, and returns the blocks.
    fn restore_state(&mut self, checkpoint: &mut CheckpointReader) -> Result<Vec<Block>> {
        let all_vertices = self.chunks.vertices;
        let (again, cuts): (bool, Vec<u32>) = checkpoint.value()?;
        let covers = cuts.len() > 1 && cuts[0] == 0 && cuts.last() == Some(&all_vertices);
        ensure!(covers && cuts.is_sorted(), checkpoint.damaged());
        self.again = again;
        for bitmap in [&mut self.changed, &mut self.published, &mut self.completed] {
            checkpoint.fill(&mut bitmap.0)?;
        }

        for array in self.context.kept_arrays() {
            let width = self.context.plugin.status[array].width();
            let mut first = 0;
            while first < all_vertices {
                let entries: Vec<u8> = checkpoint.array()?;
                let count = (entries.len() / width).min((all_vertices - first) as usize);
                ensure!(count > 0 && entries.len() == count * width, checkpoint.damaged());
                self.status.write(array, first..first + count as u32, &entries)?;
                first += count as u32;
            }
            checkpoint.fill::<u8>(&mut [])?;
        }

        let mut blocks = Vec::new();
        for &[first, end] in cuts.array_windows() {
            let lists = BlockLists {
                index: checkpoint.array()?,
                targets: checkpoint.array()?,
                weights: checkpoint.array()?,
            };
            let lists = Some(lists).filter(|lists| !lists.index.is_empty());
            blocks.push(self.saved_block(Block::new(first..end), lists, checkpoint)?);
        }
        Ok(blocks)
    }
}
