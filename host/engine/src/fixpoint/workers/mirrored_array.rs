//! One status array as workers share it, and what each of its aggregators sends.
//!
//! A worker remembers the value that it last *shared* of each entry, by sending or receiving it. An
//! entry needs to be sent only when it differs from that.
//!
//! | Aggregator | A mirror sends its owner | The owner sends its mirrors |
//! |---|---|---|
//! | `min`, `max` | A value better than it last shared | Each change, or nothing if monotone |
//! | `sum` | What it gathered, and starts again at zero | Nothing |
//! | `owner` | Nothing | Each change |

use std::ops::Range;

use pramble_core::manifest::{Aggregator, Element, Status};
use pramble_core::vertex::FragmentVertex;

use crate::fixpoint::fragment::Local;
use crate::lockstep::StatusArray;

/// What a worker knows of a status array that has an aggregator, besides its entries.
pub(super) struct MirroredArray {
    /// The array's number among all of the plugin's.
    pub status: usize,
    pub element: Element,
    pub aggregator: Aggregator,
    /// Whether owners send their changes to the mirrors.
    pub is_published: bool,
    /// The first vertex whose entry is ever sent: 0 if the array is published, and otherwise the
    /// first mirror.
    pub first: u32,
    /// The value that was last shared of each vertex from `first` on. For a sum it stays zero.
    shared: Vec<u8>,
}

impl MirroredArray {
    /// The array with the number `status` in the fragment that `local` numbers, before anything has
    /// been shared. Returns `None` if it was `declared` without an aggregator.
    pub fn new(status: usize, declared: &Status, is_monotone: bool, local: &Local) -> Option<Self> {
        let aggregator = declared.aggregator?;
        let is_published = match aggregator {
            Aggregator::Owner => true,
            Aggregator::Min | Aggregator::Max => !is_monotone,
            Aggregator::Sum => false,
        };
        let first = if is_published { 0 } else { local.owned };

        let element = declared.element;
        let entries = local.vertices.len() - first as usize;
        let shared = declared.neutral().to_le_bytes()[..element.width()].repeat(entries);
        Some(Self { status, element, aggregator, is_published, first, shared })
    }

    /// The bits that were last shared of `vertex`.
    #[inline]
    pub fn shared(&self, vertex: FragmentVertex) -> u64 {
        self.element.read(&self.shared, vertex.0 - self.first)
    }

    /// Records that these `bits` are shared of `vertex`. Returns whether they differ from the last.
    #[inline]
    pub fn share(&mut self, vertex: FragmentVertex, bits: u64) -> bool {
        let is_new = self.shared(vertex) != bits;
        self.element.write(&mut self.shared, vertex.0 - self.first, bits);
        is_new
    }

    /// Whether the `entries` of all these `vertices` are as they were last shared.
    #[inline]
    pub fn is_unchanged(&self, entries: &StatusArray, vertices: Range<u32>) -> bool {
        let width = self.element.width();
        let bytes_from = |first: u32| {
            (vertices.start - first) as usize * width..(vertices.end - first) as usize * width
        };
        entries.bytes()[bytes_from(0)] == self.shared[bytes_from(self.first)]
    }

    /// The bits that `mirror` has to send its owner, if any. Its entry in `entries` becomes what it
    /// should be once they are sent.
    #[inline]
    pub fn take_update_to_owner(
        &mut self,
        entries: &mut StatusArray,
        mirror: FragmentVertex,
    ) -> Option<u64> {
        let value = entries.get(mirror);
        let shared = self.shared(mirror);
        match self.aggregator {
            Aggregator::Min | Aggregator::Max => {
                let best = self.element.merge(self.aggregator, shared, value);
                entries.set(mirror, best);
                self.share(mirror, best).then_some(best)
            }
            // A sum starts again at zero.
            Aggregator::Sum => {
                entries.set(mirror, shared);
                (value != shared).then_some(value)
            }
            // The mirror shows its owner's value, so a write to it is lost.
            Aggregator::Owner => {
                entries.set(mirror, shared);
                None
            }
        }
    }
}
