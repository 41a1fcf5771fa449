//! A fragment's side of the exchange: what it sends, and how it merges what it is sent.
//!
//! A fragment remembers the value that it last *shared* of an entry, by sending or receiving it. The
//! entry needs to be sent only when it differs from that.
//!
//! | Aggregator | A mirror sends its owner | The owner sends its mirrors |
//! |---|---|---|
//! | `min`, `max` | A value better than it last shared | Each change, if the border *relays* |
//! | `sum` | What it gathered, and starts again at zero | Nothing |
//! | `owner` | Nothing | Each change |

use std::mem::replace;
use std::ops::Range;

use anyhow::Result;
use pramble_core::manifest::{Aggregator, Description, Element};
use pramble_core::vertex::FragmentVertex;

use crate::fixpoint::batch::{BATCH_ENTRIES, Topic, UpdateBatch};
use crate::fixpoint::fragment::Local;
use crate::lockstep::StatusArray;

/// A scan compares this many entries at a time.
const ENTRIES_PER_CHUNK: u32 = 64;

/// What a new border takes the other fragments to know.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Baseline {
    /// The initial values, so every entry that has another will be sent.
    #[cfg(feature = "cluster")]
    Initial,
    /// The values that the fragment has now.
    Present,
}

/// Keeps the status of one fragment in step with that of the others.
pub(crate) struct Border {
    /// One for each of the plugin's status arrays, if that has an aggregator.
    arrays: Vec<Option<BorderArray>>,
}

/// What a border knows of one status array, besides its entries.
struct BorderArray {
    element: Element,
    width: usize,
    aggregator: Aggregator,
    /// The first vertex whose entry is ever sent: 0 if owners send theirs, or else the first mirror.
    first: u32,
    /// The entry that was last shared of each vertex from `first` on. For a sum it stays zero.
    shared: Vec<u8>,
}

impl Border {
    /// The border of a fragment that has just been staged with this `status`. It zeroes the mirrors
    /// of a sum.
    pub fn new(
        plugin: &Description,
        local: &Local,
        status: &mut [StatusArray],
        baseline: Baseline,
        relays: bool,
    ) -> Self {
        let arrays = plugin.status.iter().zip(status).map(|(declared, entries)| {
            let aggregator = declared.aggregator?;
            let owners_send = match aggregator {
                Aggregator::Owner => true,
                Aggregator::Min | Aggregator::Max => relays,
                Aggregator::Sum => {
                    entries.fill_from(FragmentVertex(local.owned), 0);
                    false
                }
            };
            let first = if owners_send { 0 } else { local.owned };

            let width = declared.width();
            let shared = match baseline {
                #[cfg(feature = "cluster")]
                Baseline::Initial => {
                    declared.entries_of(declared.neutral(), local.vertices.len() - first as usize)
                }
                Baseline::Present => entries.bytes()[first as usize * width..].to_vec(),
            };
            Some(BorderArray { element: declared.element, width, aggregator, first, shared })
        });
        Self { arrays: arrays.collect() }
    }

    /// Resets the mirrors in the kept arrays that never cross a border, as each phase must find them.
    pub fn begin_phase(plugin: &Description, local: &Local, status: &mut [StatusArray]) {
        for (declared, entries) in plugin.status.iter().zip(status) {
            if declared.kept && declared.aggregator.is_none() {
                entries.fill_from(FragmentVertex(local.owned), declared.initial);
            }
        }
    }

    /// Hands `send` every change, however it came about.
    pub fn send_all(
        &mut self,
        local: &Local,
        status: &mut [StatusArray],
        mut send: impl FnMut(UpdateBatch) -> Result<()>,
    ) -> Result<()> {
        let end = local.vertices.len() as u32;
        for (number, (array, entries)) in self.arrays.iter_mut().zip(status).enumerate() {
            let Some(array) = array else { continue };
            let owned = (Topic::ToMirrors(number), array.first..local.owned);
            let mirrors = (Topic::ToOwners(number), local.owned..end);

            for (topic, vertices) in [owned, mirrors] {
                let mut batch = UpdateBatch::new(topic);
                for first in vertices.clone().step_by(ENTRIES_PER_CHUNK as usize) {
                    let chunk = first..vertices.end.min(first + ENTRIES_PER_CHUNK);
                    if array.is_unchanged(entries, chunk.clone()) {
                        continue;
                    }
                    for vertex in chunk.map(FragmentVertex) {
                        array.take_update(vertex, local, entries, &mut batch);
                    }
                    if batch.len() >= BATCH_ENTRIES {
                        send(replace(&mut batch, UpdateBatch::new(topic)))?;
                    }
                }
                if !batch.is_empty() {
                    send(batch)?;
                }
            }
        }
        Ok(())
    }

    /// Hands `send` the changes to some ascending `vertices`, which are all owned or all mirrors.
    #[cfg(feature = "cluster")]
    pub fn send_some(
        &mut self,
        vertices: &[FragmentVertex],
        local: &Local,
        status: &mut [StatusArray],
        mut send: impl FnMut(UpdateBatch) -> Result<()>,
    ) -> Result<()> {
        let Some(&first) = vertices.first() else { return Ok(()) };
        let topic = if local.owns(first) { Topic::ToMirrors } else { Topic::ToOwners };
        for (number, (array, entries)) in self.arrays.iter_mut().zip(status).enumerate() {
            let Some(array) = array.as_mut().filter(|array| array.first <= first.0) else {
                continue;
            };
            for chunk in vertices.chunks(BATCH_ENTRIES) {
                let mut batch = UpdateBatch::new(topic(number));
                for &vertex in chunk {
                    array.take_update(vertex, local, entries, &mut batch);
                }
                if !batch.is_empty() {
                    send(batch)?;
                }
            }
        }
        Ok(())
    }

    /// Merges a `batch` of status whose vertices the fragment has. Calls `changed` with those that
    /// IncEval must be given: owned vertices that changed, and mirrors of an `owner` array that did.
    pub fn merge(
        &mut self,
        batch: &UpdateBatch,
        local: &Local,
        status: &mut [StatusArray],
        mut changed: impl FnMut(FragmentVertex),
    ) {
        let (Topic::ToOwners(number) | Topic::ToMirrors(number)) = batch.topic else { return };
        let Some(array) = &mut self.arrays[number] else { return };
        let BorderArray { element, aggregator, .. } = *array;

        for (vertex, incoming) in batch.iter() {
            let vertex = local.number(vertex);
            let has_changed = status[number]
                .edit_entry(vertex, |entry| element.merge_entry(aggregator, entry, incoming));
            let is_news = if local.owns(vertex) {
                has_changed
            } else {
                let is_new = element.merge_entry(aggregator, array.shared(vertex), incoming);
                is_new && aggregator == Aggregator::Owner
            };
            if is_news {
                changed(vertex);
            }
        }
    }
}

impl BorderArray {
    /// The entry that was last shared of `vertex`.
    #[inline]
    fn shared(&mut self, vertex: FragmentVertex) -> &mut [u8] {
        &mut self.shared[(vertex.0 - self.first) as usize * self.width..][..self.width]
    }

    /// Whether the `entries` of all these `vertices` are as they were last shared.
    #[inline]
    fn is_unchanged(&self, entries: &StatusArray, vertices: Range<u32>) -> bool {
        let bytes_from = |first: u32| {
            let offset = |vertex: u32| (vertex - first) as usize * self.width;
            offset(vertices.start)..offset(vertices.end)
        };
        entries.bytes()[bytes_from(0)] == self.shared[bytes_from(self.first)]
    }

    /// Adds to `batch` what `vertex` has to send, if anything. Its entry becomes what it should be
    /// once that is sent.
    #[inline]
    fn take_update(
        &mut self,
        vertex: FragmentVertex,
        local: &Local,
        entries: &mut StatusArray,
        batch: &mut UpdateBatch,
    ) {
        let Self { element, aggregator, .. } = *self;
        let shared = self.shared(vertex);
        let entry = entries.entry(vertex);
        let in_store = local.store_vertex(vertex);

        if local.owns(vertex) {
            if element.merge_entry(Aggregator::Owner, shared, entry) {
                batch.push(in_store, entry);
            }
            return;
        }
        let has_update = match aggregator {
            Aggregator::Min | Aggregator::Max => element.merge_entry(aggregator, shared, entry),
            Aggregator::Sum => entry.iter().any(|&byte| byte != 0),
            Aggregator::Owner => false,
        };
        if has_update {
            batch.push(in_store, entry);
        }
        // A sum starts again at zero, and any other mirror shows what the owner knows.
        entries.edit_entry(vertex, |entry| element.merge_entry(Aggregator::Owner, entry, shared));
    }
}
