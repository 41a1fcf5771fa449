//! The transport on disk: a log for each block, of the batches that wait for it.
//!
//! Batches collect in a buffer for each block. When the buffers together outgrow their budget, all
//! are written to the spool as one *spill*, in which each is a *segment*. A segment starts by saying
//! where the block's previous one is, so the memory does not grow with the logs:
//!
//! ```text
//! spill 0:  | block 0 | block 2      |
//!               ^         ^
//! spill 1:  | block 0 | block 2 | block 3 |
//!               ^         ^         ^
//!           the last segment of each block
//! ```
//!
//! So every update is written once and read once, however many blocks there are.

use std::mem::take;
use std::sync::Arc;

use anyhow::Result;
use bytemuck::{Pod, Zeroable, bytes_of, cast_slice, pod_collect_to_vec, pod_read_unaligned};
use pramble_core::spool::{Spool, Spooled};

use crate::fixpoint::batch::{Topic, UpdateBatch};

/// Stands for [`Topic::NewEdges`] in place of the number of an array.
const NEW_EDGES: u32 = u32::MAX;

/// Where a segment is. One without bytes stands for none.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct Segment {
    spill: usize,
    start: usize,
    bytes: usize,
}

/// What precedes the vertices and the entries of a batch.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct BatchHeader {
    array: u32,
    count: u32,
    width: u32,
}

#[derive(Clone, Default)]
struct BlockLog {
    /// The batches since the last spill.
    buffer: Vec<u8>,
    last_segment: Segment,
}

/// The batches for the owners of vertices, by block. Its methods fail if the spool does.
pub(crate) struct UpdateLog {
    blocks: Vec<BlockLog>,
    spool: Arc<Spool>,
    spills: Vec<Spooled<u8>>,
    /// The bytes that the buffers may take.
    budget: usize,
    buffered_bytes: usize,
}

impl UpdateLog {
    /// Empty logs for so many `blocks`, which keep `budget` bytes in memory.
    pub fn new(blocks: usize, budget: u64, spool: Arc<Spool>) -> Self {
        Self {
            blocks: vec![BlockLog::default(); blocks],
            spool,
            spills: Vec::new(),
            budget: budget as usize,
            buffered_bytes: 0,
        }
    }

    /// Adds a batch to the log of the block that owns its vertices.
    pub fn append(&mut self, block: usize, batch: &UpdateBatch) -> Result<()> {
        let array = match batch.topic {
            Topic::ToOwners(array) | Topic::ToMirrors(array) => array as u32,
            Topic::NewEdges => NEW_EDGES,
        };
        let header = BatchHeader { array, count: batch.len() as u32, width: batch.width() as u32 };

        let buffer = &mut self.blocks[block].buffer;
        self.buffered_bytes -= buffer.capacity();
        for bytes in [bytes_of(&header), cast_slice(&batch.vertices), &batch.entries] {
            buffer.extend_from_slice(bytes);
        }
        self.buffered_bytes += buffer.capacity();
        if self.buffered_bytes > self.budget { self.spill() } else { Ok(()) }
    }

    /// Whether any batch waits for `block`.
    pub fn has_any(&self, block: usize) -> bool {
        let BlockLog { buffer, last_segment } = &self.blocks[block];
        !buffer.is_empty() || last_segment.bytes > 0
    }

    /// Empties the log of `block` into `receive`. Equal logs give their batches in the same order.
    pub fn drain(
        &mut self,
        block: usize,
        mut receive: impl FnMut(UpdateBatch) -> Result<()>,
    ) -> Result<()> {
        let BlockLog { buffer, last_segment } = take(&mut self.blocks[block]);
        self.buffered_bytes -= buffer.capacity();
        decode(&buffer, &mut receive)?;
        drop(buffer);

        let mut segment = last_segment;
        while segment.bytes > 0 {
            let Segment { spill, start, bytes } = segment;
            let bytes = self.spool.read(&self.spills[spill], start..start + bytes)?;
            let (previous, batches) = bytes.split_at(size_of::<Segment>());
            decode(batches, &mut receive)?;
            segment = pod_read_unaligned(previous);
        }
        Ok(())
    }

    /// Frees the spills, once every log has been drained.
    pub fn clear(&mut self) {
        for spill in self.spills.drain(..) {
            self.spool.free(spill);
        }
    }

    fn spill(&mut self) -> Result<()> {
        let segment_bytes = |log: &BlockLog| size_of::<Segment>() + log.buffer.len();
        let has_batches = |log: &BlockLog| !log.buffer.is_empty();
        let total = self.blocks.iter().filter(|log| has_batches(log)).map(segment_bytes).sum();

        let mut spill = self.spool.zeroed(total)?;
        let mut start = 0;
        for log in self.blocks.iter_mut().filter(|log| has_batches(log)) {
            let bytes = [bytes_of(&log.last_segment), &take(&mut log.buffer)].concat();
            self.spool.write(&mut spill, start, &bytes)?;
            log.last_segment = Segment { spill: self.spills.len(), start, bytes: bytes.len() };
            start += bytes.len();
        }
        self.spills.push(spill);
        self.buffered_bytes = 0;
        Ok(())
    }
}

fn decode(mut bytes: &[u8], receive: &mut impl FnMut(UpdateBatch) -> Result<()>) -> Result<()> {
    while let Some(header) = bytes.split_off(..size_of::<BatchHeader>()) {
        let BatchHeader { array, count, width } = pod_read_unaligned(header);
        let (vertices, rest) = bytes.split_at(count as usize * size_of::<u32>());
        let (entries, rest) = rest.split_at(count as usize * width as usize);
        bytes = rest;

        let topic =
            if array == NEW_EDGES { Topic::NewEdges } else { Topic::ToOwners(array as usize) };
        receive(UpdateBatch {
            topic,
            vertices: pod_collect_to_vec(vertices),
            entries: entries.into(),
        })?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use pramble_core::vertex::StoreVertex;
    use rand::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    #[test]
    fn each_block_gets_its_own_updates_of_any_width_however_few_fit_in_memory() {
        let cuts = [0, 10, 11, 500, 1000];
        for budget in [0, 3000, u32::MAX.into()] {
            let spool = Arc::new(Spool::new(0, std::env::temp_dir()));
            let mut log = UpdateLog::new(4, budget, spool.clone());
            let mut random = Xoshiro256PlusPlus::seed_from_u64(budget);
            let mut expected = vec![Vec::new(); 4];

            for width in (0..60).map(|turn| [1, 4, 8, 12, 512][turn % 5]) {
                let mut batch = UpdateBatch::new(Topic::ToOwners(width));
                for vertex in
                    (random.random_range(0..1000)..1000).step_by(random.random_range(1..90))
                {
                    let entry = Vec::from_iter((0..width).map(|_| random.random::<u8>()));
                    batch.push(StoreVertex(vertex), &entry);
                    let block = cuts.iter().rposition(|&cut| cut <= vertex).unwrap();
                    expected[block].push((width, StoreVertex(vertex), entry));
                }
                for (block, part) in batch.by_block(&cuts) {
                    log.append(block, &part).unwrap();
                }
            }

            for (block, mut expected) in expected.into_iter().enumerate() {
                let mut found = Vec::new();
                let collect = |batch: UpdateBatch| {
                    let Topic::ToOwners(array) = batch.topic else { panic!("another topic") };
                    found.extend(
                        batch.iter().map(|(vertex, entry)| (array, vertex, entry.to_vec())),
                    );
                    Ok(())
                };
                log.drain(block, collect).unwrap();
                found.sort();
                expected.sort();
                assert_eq!(found, expected);
                assert!(!log.has_any(block));
            }
            assert_eq!(spool.bytes_written() == 0, budget > 3000);
            assert!(spool.bytes_read() <= spool.bytes_written());
        }
    }
}
