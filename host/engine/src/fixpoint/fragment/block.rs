//! A block: a range of the store's vertices with their lists.
//!
//! The store is never written. A block reads its lists from there until it is given its own, which
//! happens when the plugin replaces its edges, or when the run samples them.

use std::mem::take;
use std::ops::Range;

use anyhow::Result;
use pramble_core::spool::Spooled;

use super::lists::BlockLists;
use super::source::BlockSource;

/// A range of vertices, which knows where its lists are. Its methods fail if the store or the spool
/// cannot be used.
pub(crate) struct Block {
    /// Its vertices, in the store's numbers.
    pub vertices: Range<u32>,
    /// Its own lists on each side, or none while it has the store's.
    own: Vec<SpooledLists>,
}

/// [`BlockLists`] in the spool.
struct SpooledLists {
    index: Spooled<u32>,
    targets: Spooled<u32>,
    weights: Spooled<u8>,
}

impl Block {
    /// The block of these `vertices`, with the store's lists.
    pub fn new(vertices: Range<u32>) -> Self {
        Self { vertices, own: Vec::new() }
    }

    pub fn has_own_lists(&self) -> bool {
        !self.own.is_empty()
    }

    /// Gives the block its own lists on these `sides`, or with none, the store's again.
    pub fn set_lists(&mut self, sides: Vec<BlockLists>, source: &BlockSource) -> Result<()> {
        let spool = &source.spool;
        for SpooledLists { index, targets, weights } in take(&mut self.own) {
            spool.free(index);
            spool.free(targets);
            spool.free(weights);
        }
        for BlockLists { index, targets, weights } in sides {
            self.own.push(SpooledLists {
                index: spool.put(index)?,
                targets: spool.put(targets)?,
                weights: spool.put(weights)?,
            });
        }
        Ok(())
    }

    /// The number of its arcs on one side.
    pub fn arcs(&self, side: usize, source: &BlockSource) -> usize {
        match self.own.get(side) {
            Some(lists) => lists.targets.len(),
            None => source.arcs(side, self.vertices.clone()),
        }
    }

    /// Fills `index` with the first arc of each vertex and then with the end, counted from `first`.
    pub fn read_index(
        &self,
        side: usize,
        first: u32,
        index: &mut [u32],
        source: &BlockSource,
    ) -> Result<()> {
        match self.own.get(side) {
            Some(lists) => source.spool.read_into(&lists.index, 0, index)?,
            None => source.shards[side].read_index(self.vertices.start, index)?,
        }
        let shift = first.wrapping_sub(index[0]);
        for arc in index {
            *arc = arc.wrapping_add(shift);
        }
        Ok(())
    }

    /// Fills `targets` and `weights` with its arcs on one side. The targets are not checked.
    pub fn read_arcs(
        &self,
        side: usize,
        targets: &mut [u32],
        weights: &mut [u8],
        source: &BlockSource,
    ) -> Result<()> {
        let Some(lists) = self.own.get(side) else {
            return source.read_arcs(side, self.vertices.clone(), targets, weights);
        };
        source.spool.read_into(&lists.targets, 0, targets)?;
        source.spool.read_into(&lists.weights, 0, weights)
    }

    /// A copy of its lists on one side.
    pub fn lists(&self, side: usize, source: &BlockSource) -> Result<BlockLists> {
        let arcs = self.arcs(side, source);
        let mut lists = BlockLists {
            index: vec![0; self.vertices.len() + 1],
            targets: vec![0; arcs],
            weights: vec![0; arcs * source.weight_encoding.width()],
        };
        self.read_index(side, 0, &mut lists.index, source)?;
        self.read_arcs(side, &mut lists.targets, &mut lists.weights, source)?;
        Ok(lists)
    }

    /// Has the kernel start to read its lists on so many `sides`, if they are the store's.
    pub fn prefetch(&self, sides: usize, source: &BlockSource) {
        for shard in source.shards[..sides].iter().filter(|_| !self.has_own_lists()) {
            shard.prefetch(self.vertices.clone(), source.weight_encoding.width() > 0);
        }
    }
}
