//! Finds which spans the members of a step over two hops have neighbours in.
//!
//! Passing every span by every other would take time in the square of their number. So the host
//! reads the members' lists first. A far span is then shown only if it has a neighbour, only the
//! neighbours' lists are read from it, and only the members that have one there are visited.

use std::ops::Range;

use anyhow::Result;
use pramble_core::bits::Bitmap;
use pramble_core::pipeline;
use pramble_core::vertex::{FragmentVertex, StoreVertex};
use pramble_sandbox::bindings::windows::Members;

use super::arena::SharedArray;
use super::spans::SpannedShard;
use super::visit_set::VisitSet;

/// The second hops of one lockstep on the whole graph, a near span at a time.
pub struct SecondHops<'a> {
    /// A copy of the step's members, unless it visits all vertices.
    members: Option<Bitmap>,
    /// The vertices that the arguments name, whose lists every member may read.
    named: &'a [StoreVertex],
    /// The vertices whose lists the members in the present near span may read.
    reached: Bitmap,
    /// Where the instances see the members of a pass.
    list: &'a mut SharedArray<FragmentVertex>,
}

impl<'a> SecondHops<'a> {
    /// For a step on a graph of so many `vertices`. The `list` has room for those of any span.
    pub fn new(
        visited: VisitSet,
        vertices: u32,
        named: &'a [StoreVertex],
        list: &'a mut SharedArray<FragmentVertex>,
    ) -> Self {
        let members = match visited {
            VisitSet::All => None,
            VisitSet::Masked { bits, .. } => Some(Bitmap(bits.to_vec())),
            VisitSet::Listed { list, .. } => {
                let mut members = Bitmap::new(vertices);
                for vertex in list {
                    members.set(vertex.0);
                }
                Some(members)
            }
        };
        Self { members, named, reached: Bitmap::new(vertices), list }
    }

    /// Goes on to the members in the span `near`. Returns for each span of the shard those of them
    /// that need it. A member needs its own span, so each is visited.
    pub fn follow(
        &mut self,
        shard: &SpannedShard,
        near: usize,
    ) -> Result<Vec<Vec<FragmentVertex>>> {
        let spans = Vec::from_iter(shard.spans());
        let span_of = |vertex: u32| spans.partition_point(|span| span.end <= vertex);
        let mut members_by_span = vec![Vec::new(); spans.len()];
        self.reached.0.fill(0);

        let has_members = |piece: &Range<u32>| {
            self.members.as_ref().is_none_or(|members| members.any(piece.clone()))
        };
        let pieces = Vec::from_iter(shard.shard.pieces(spans[near].clone()).filter(has_members));
        let read = |piece: Range<u32>| Ok((shard.shard.checked_targets(piece.clone())?, piece));
        pipeline::ordered(pieces.into_iter().map(Ok), read, |(targets, piece)| {
            let mut rest = &targets[..];
            for member in piece {
                let list =
                    rest.split_off(..shard.shard.degree(member) as usize).unwrap_or_default();
                if self.members.as_ref().is_some_and(|members| !members.get(member)) {
                    continue;
                }

                let named = self.named.iter().map(|vertex| vertex.0);
                let mut last_span = 0..0;
                for vertex in list.iter().copied().chain([member]).chain(named) {
                    self.reached.set(vertex);
                    if !last_span.contains(&vertex) {
                        let span = span_of(vertex);
                        last_span = spans[span].clone();
                        if members_by_span[span].last() != Some(&FragmentVertex(member)) {
                            members_by_span[span].push(FragmentVertex(member));
                        }
                    }
                }
            }
            Ok(())
        })?;
        Ok(members_by_span)
    }

    /// The vertices whose lists the present members may read.
    pub fn reached(&self) -> VisitSet<'_> {
        VisitSet::Masked { address: 0, bits: &self.reached.0 }
    }

    /// Shows the instances the `members` of a pass.
    pub fn list(&mut self, members: &[FragmentVertex]) -> Members {
        self.list[..members.len()].copy_from_slice(members);
        Members::Listed(self.list.address)
    }
}
