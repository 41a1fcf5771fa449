//! The vertices that a lockstep visits, and the batches and reads that follow from them.

use std::ops::Range;

use anyhow::Result;
use pramble_core::bits::ones_in;
use pramble_sandbox::bindings::windows::{Batch, Members};
use pramble_store::ReadCost;

use super::batches::Cutter;
use super::frontier::Frontier;

/// All vertices, or a frontier with the address at which instances see it.
#[derive(Clone, Copy)]
pub enum Visit<'a> {
    All,
    Masked(u32, &'a [u64]),
    Listed(u32, &'a [u32]),
}

impl<'a> Visit<'a> {
    pub fn of(frontier: &'a mut Frontier, must_ascend: bool) -> Result<Self> {
        if !frontier.is_sparse() {
            return Ok(Self::Masked(frontier.bits().address, frontier.bits()));
        }
        frontier.list(must_ascend).map(|(address, list)| Self::Listed(address, list))
    }

    pub fn members(self) -> Members {
        match self {
            Self::All => Members::All,
            Self::Masked(address, _) => Members::Masked(address),
            Self::Listed(address, _) => Members::Listed(address),
        }
    }

    /// Batches for the members among `vertices`. A list ascends unless those are all vertices.
    pub fn cut(self, cutter: Cutter, vertices: Range<u32>) -> Vec<Batch> {
        match self {
            Self::All => cutter.cut_range(vertices, |_| true),
            Self::Masked(_, bits) => cutter
                .cut_range(vertices, |vertex| bits[vertex as usize / 64] >> (vertex % 64) & 1 != 0),
            Self::Listed(_, list) => {
                let position = |bound| list.partition_point(|&vertex| vertex < bound) as u32;
                cutter.cut_list(list, position(vertices.start)..position(vertices.end))
            }
        }
    }

    /// The ranges of `vertices` to read, so that the members among them have their lists.
    pub fn reads(self, vertices: Range<u32>, index: &[u32], cost: &ReadCost) -> Vec<Range<u32>> {
        match self {
            Self::All => vec![vertices],
            Self::Masked(_, bits) => cost.ranges(ones_in(bits, vertices), index),
            Self::Listed(_, list) => {
                let members = &list[list.partition_point(|&vertex| vertex < vertices.start)..];
                cost.ranges(
                    members.iter().copied().take_while(|&vertex| vertex < vertices.end),
                    index,
                )
            }
        }
    }
}
