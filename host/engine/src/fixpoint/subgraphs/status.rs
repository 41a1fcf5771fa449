//! The kept status of all vertices, in the order of the store.

use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use pramble_core::manifest::Status;
use pramble_core::spool::{Spool, Spooled};

/// Equal ranges of the vertices, whose entries in one array are few enough to read at once.
#[derive(Clone, Copy)]
pub(super) struct Chunks {
    /// The vertices in each chunk but the last.
    pub size: u32,
    /// The vertices in all.
    pub vertices: u32,
}

impl Chunks {
    pub fn ranges(self) -> impl Iterator<Item = Range<u32>> {
        let firsts = (0..self.vertices).step_by(self.size as usize);
        firsts.map(move |first| first..first.saturating_add(self.size).min(self.vertices))
    }
}

struct StoredArray {
    /// Empty if the array is not kept.
    entries: Spooled<u8>,
    width: usize,
    /// For each chunk, whether it was written since that was last asked.
    is_written: Vec<bool>,
}

/// The status arrays in a spool. Its methods name an array by its number, and fail if the spool does.
pub(super) struct StoredStatus {
    arrays: Vec<StoredArray>,
    chunks: Chunks,
    spool: Arc<Spool>,
}

impl StoredStatus {
    /// The `declared` arrays. Their entries are to be written before they are read.
    pub fn new(declared: &[Status], chunks: Chunks, spool: Arc<Spool>) -> Result<Self> {
        let mut arrays = Vec::new();
        for status in declared {
            let width = if status.kept { status.width() } else { 0 };
            let entries = spool.zeroed(chunks.vertices as usize * width)?;
            arrays.push(StoredArray {
                entries,
                width,
                is_written: vec![false; chunks.ranges().count()],
            });
        }
        Ok(Self { arrays, chunks, spool })
    }

    /// Fills `entries` with those of the vertices from `first` on.
    pub fn read_into(&self, array: usize, first: u32, entries: &mut [u8]) -> Result<()> {
        let StoredArray { entries: stored, width, .. } = &self.arrays[array];
        self.spool.read_into(stored, first as usize * width, entries)
    }

    /// A copy of the entries of `vertices`.
    pub fn read(&self, array: usize, vertices: Range<u32>) -> Result<Vec<u8>> {
        let mut entries = vec![0; vertices.len() * self.arrays[array].width];
        self.read_into(array, vertices.start, &mut entries)?;
        Ok(entries)
    }

    /// Overwrites the entries of `vertices`.
    pub fn write(&mut self, array: usize, vertices: Range<u32>, entries: &[u8]) -> Result<()> {
        let StoredArray { entries: stored, width, is_written } = &mut self.arrays[array];
        let chunks = vertices.start / self.chunks.size..vertices.end.div_ceil(self.chunks.size);
        is_written[chunks.start as usize..chunks.end as usize].fill(true);
        self.spool.write(stored, vertices.start as usize * *width, entries)
    }

    /// Whether a chunk has been written since this was last asked.
    pub fn take_is_written(&mut self, array: usize, chunk: usize) -> bool {
        std::mem::take(&mut self.arrays[array].is_written[chunk])
    }
}
