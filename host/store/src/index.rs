//! The index of a shard, which says where each vertex's list starts.
//!
//! A graph can have more than 2^32 arcs, but the index keeps only the low 32 bits of each arc's
//! number. A wrapping subtraction still gives the length of a list. For the full number, the lists
//! are grouped into *blocks* of fewer than 2^32 arcs, and each block records its start in 64 bits:
//!
//! ```text
//! first_arc(v) = block.first_arc + (index[v] - block.first_arc) mod 2^32
//! ```
//!
//! The byte positions of delta-encoded lists are kept in the same way. A block is also the unit in
//! which threads share a large read.

use std::ops::Range;

use anyhow::Result;
use bytemuck::{Pod, Zeroable};
use pramble_core::spool::Spool;

use crate::series::Series;

/// Where a block of consecutive lists starts. One more after the last block marks the end.
///
/// The index holds only the low 32 bits of arc numbers and positions; the blocks supply the rest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct BlockStart {
    /// The vertex whose list is the block's first.
    pub first_vertex: u64,
    /// The number of arcs before the block.
    pub first_arc: u64,
    /// Where the block starts within the section of targets.
    pub first_byte: u64,
}

/// The number of arcs of consecutive `vertices`. It must be below 2^32, where `index` wraps.
#[inline]
pub fn arcs_in(index: &[u32], vertices: Range<u32>) -> u32 {
    index[vertices.end as usize].wrapping_sub(index[vertices.start as usize])
}

/// Builds an index from the lengths of the lists.
///
/// It cuts blocks by the degrees alone, so that a store does not depend on the number of threads
/// or the memory that built it. Its methods fail if the spool does.
pub(crate) struct IndexBuilder<'a> {
    /// A block ends before the list that would take it past this many arcs.
    block_arcs: u64,
    pub blocks: Vec<BlockStart>,
    /// The low bits of the number of each list's first arc.
    pub first_arcs: Series<'a, u32>,
    /// The low bits of each list's position, if the lists are delta-encoded.
    pub first_bytes: Series<'a, u32>,
    /// Where the next list will start.
    pub end: BlockStart,
    pub max_degree: u32,
}

impl<'a> IndexBuilder<'a> {
    pub fn new(block_arcs: u32, spool: &'a Spool) -> Result<Self> {
        let end = BlockStart::default();
        let mut builder = Self {
            block_arcs: block_arcs.into(),
            blocks: vec![end],
            first_arcs: Series::new(spool),
            first_bytes: Series::new(spool),
            end,
            max_degree: 0,
        };
        builder.first_arcs.push(0)?;
        builder.first_bytes.push(0)?;
        Ok(builder)
    }

    /// Adds the next vertex's list, which has `encoded_bytes` if it is delta-encoded.
    pub fn push(&mut self, degree: u32, encoded_bytes: Option<u64>) -> Result<()> {
        let filled = self.end.first_arc - self.blocks[self.blocks.len() - 1].first_arc;
        if filled > 0 && filled + u64::from(degree) > self.block_arcs {
            self.blocks.push(self.end);
        }

        self.end.first_vertex += 1;
        self.end.first_arc += u64::from(degree);
        self.end.first_byte += encoded_bytes.unwrap_or(4 * u64::from(degree));
        self.max_degree = self.max_degree.max(degree);

        self.first_arcs.push(self.end.first_arc as u32)?;
        if encoded_bytes.is_some() {
            self.first_bytes.push(self.end.first_byte as u32)?;
        }
        Ok(())
    }

    /// Ends the last block.
    pub fn close(&mut self) {
        self.blocks.push(self.end);
    }
}
