//! The vertices that a lockstep visits, and the batches and reads that follow from them.

use std::ops::Range;

use anyhow::Result;
use pramble_core::bits::ones_in;
use pramble_core::vertex::FragmentVertex;
use pramble_sandbox::bindings::windows::{Batch, Members};
use pramble_store::ReadCost;

use super::batches::Cutter;
use super::frontier::Frontier;

/// The vertices that a lockstep visits, in the form that its batches go through. An `address` is
/// where instances see the slice beside it.
#[derive(Clone, Copy)]
pub enum VisitSet<'a> {
    /// Every vertex.
    All,
    /// The vertices of a dense frontier.
    Masked { address: u32, bits: &'a [u64] },
    /// The vertices of a sparse frontier.
    Listed { address: u32, list: &'a [FragmentVertex] },
}

impl<'a> VisitSet<'a> {
    /// The members of `frontier`. A list of them `must_ascend` if it is to be cut span by span.
    /// Fails if the frontier lists a vertex that does not exist.
    pub fn of(frontier: &'a mut Frontier, must_ascend: bool) -> Result<Self> {
        if frontier.is_sparse() {
            Ok(Self::Listed { address: frontier.list_address(), list: frontier.list(must_ascend)? })
        } else {
            Ok(Self::Masked { address: frontier.bits().address, bits: frontier.bits() })
        }
    }

    /// What the instances are told of the set.
    pub fn members(self) -> Members {
        match self {
            Self::All => Members::All,
            Self::Masked { address, .. } => Members::Masked(address),
            Self::Listed { address, .. } => Members::Listed(address),
        }
    }

    /// Cuts the members among `vertices` into batches. A list must ascend, unless those are all
    /// vertices.
    pub fn cut(self, cutter: Cutter, vertices: Range<u32>) -> Vec<Batch> {
        match self {
            Self::All => cutter.cut_range(vertices, |_| true),
            Self::Masked { bits, .. } => {
                let is_member =
                    |vertex: FragmentVertex| bits[vertex.index() / 64] >> (vertex.0 % 64) & 1 != 0;
                cutter.cut_range(vertices, is_member)
            }
            Self::Listed { list, .. } => {
                let position = |bound| list.partition_point(|vertex| vertex.0 < bound) as u32;
                cutter.cut_list(list, position(vertices.start)..position(vertices.end))
            }
        }
    }

    /// The ranges of `vertices` to read, so that the members among them have their lists. A list
    /// must ascend.
    pub fn reads(self, vertices: Range<u32>, index: &[u32], cost: &ReadCost) -> Vec<Range<u32>> {
        match self {
            Self::All => vec![vertices],
            Self::Masked { bits, .. } => cost.ranges(ones_in(bits, vertices), index),
            Self::Listed { list, .. } => {
                let first = list.partition_point(|vertex| vertex.0 < vertices.start);
                let numbers = list[first..].iter().map(|vertex| vertex.0);
                cost.ranges(numbers.take_while(|&number| number < vertices.end), index)
            }
        }
    }
}
