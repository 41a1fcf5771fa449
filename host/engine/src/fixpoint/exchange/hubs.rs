//! The transport in memory: a table with the entries of the vertices that are mirrored most.
//!
//! In a skewed graph, nearly every subgraph mirrors the same few vertices, and a store in degree
//! order has those *hubs* first. Their entries stay in memory, which spares most of the traffic
//! with the disk. If the budget allows, all vertices count as hubs.
//!
//! | Aggregator | The table has |
//! |---|---|
//! | `min`, `max`, `owner` | The value that a mirror starts from |
//! | `sum` | What mirrors have gathered in this round, which goes to the owners when it ends |

use std::ops::Range;

use anyhow::Result;
use pramble_core::manifest::{Aggregator, Description};
use pramble_core::vertex::StoreVertex;

use crate::fixpoint::batch::{BATCH_ENTRIES, Topic, UpdateBatch, gather};

/// The entries of the first vertices of a store, in each array that has an aggregator.
pub(crate) struct HubTable<'a> {
    plugin: &'a Description,
    /// The number of hubs.
    pub count: u32,
    /// One for each status array. That of an array without an aggregator is empty.
    arrays: Vec<Vec<u8>>,
}

impl<'a> HubTable<'a> {
    /// A table for so many hubs, which have their initial values.
    pub fn new(plugin: &'a Description, count: u32) -> Self {
        let arrays = plugin.status.iter().map(|status| {
            let entries = if status.aggregator.is_some() { count as usize } else { 0 };
            status.entries_of(status.neutral(), entries)
        });
        Self { plugin, count, arrays: arrays.collect() }
    }

    /// Takes what it can of a batch for owners, and returns what must still reach them.
    ///
    /// It adds up the sums of hubs. If the plugin is monotone, it also drops a value that is no
    /// better than one which another mirror has sent.
    pub fn absorb(&mut self, array: usize, batch: UpdateBatch) -> UpdateBatch {
        let status = &self.plugin.status[array];
        let Some(aggregator) = status.aggregator else { return batch };
        let is_sum = aggregator == Aggregator::Sum;
        let has_hubs = batch.vertices.first().is_some_and(|first| first.0 < self.count);
        if !(has_hubs && (is_sum || self.plugin.is_monotone())) {
            return batch;
        }

        let width = status.width();
        batch.filter(|vertex, entry| {
            if vertex.0 >= self.count {
                return true;
            }
            let held = &mut self.arrays[array][vertex.index() * width..][..width];
            status.element.merge_entry(aggregator, held, entry) && !is_sum
        })
    }

    /// Hands `send` the sums that hubs have gathered, and starts them again at zero.
    pub fn send_sums(&mut self, mut send: impl FnMut(UpdateBatch) -> Result<()>) -> Result<()> {
        for (number, (status, sums)) in self.plugin.status.iter().zip(&mut self.arrays).enumerate()
        {
            if status.aggregator != Some(Aggregator::Sum) {
                continue;
            }
            let mut vertices = (0..).map(StoreVertex);
            for chunk in sums.chunks_mut(BATCH_ENTRIES * status.width()) {
                let mut batch = UpdateBatch::new(Topic::ToOwners(number));
                for (sum, vertex) in chunk.chunks(status.width()).zip(&mut vertices) {
                    if sum.iter().any(|&byte| byte != 0) {
                        batch.push(vertex, sum);
                    }
                }
                chunk.fill(0);
                send(batch)?;
            }
        }
        Ok(())
    }

    /// Has mirrors start from the `entries` that the owners of these `vertices` hold.
    pub fn publish(&mut self, array: usize, vertices: Range<u32>, entries: &[u8]) {
        let status = &self.plugin.status[array];
        let Some(aggregator) = status.aggregator.filter(|&kind| kind != Aggregator::Sum) else {
            return;
        };
        let hubs = vertices.start.min(self.count)..vertices.end.min(self.count);
        let bytes = hubs.len() * status.width();
        let held = &mut self.arrays[array][hubs.start as usize * status.width()..][..bytes];
        // In a monotone plugin, a mirror may have sent a better value that has yet to be delivered.
        let rule = if self.plugin.is_monotone() { aggregator } else { Aggregator::Owner };
        status.element.merge_entry(rule, held, &entries[..bytes]);
    }

    /// Fills the first `entries` with the values that the hubs among `mirrors` start from.
    pub fn show(&self, array: usize, mirrors: &[StoreVertex], entries: &mut [u8]) {
        let hubs = &mirrors[..mirrors.partition_point(|vertex| vertex.0 < self.count)];
        let width = self.plugin.status[array].width();
        gather(width, &self.arrays[array], hubs.iter().map(|hub| hub.index()), entries);
    }
}
