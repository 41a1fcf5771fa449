//! An array that is written once from front to back, and read once in the same way.

use std::mem::take;

use anyhow::Result;
use bytemuck::Pod;
use pramble_core::spool::{Spool, Spooled};

/// The usual size of a chunk, which is large enough for a disk to read at full speed.
const CHUNK_BYTES: usize = 1 << 20;

/// A growing array, of which only the last chunk is sure to be in memory. The others are in a
/// spool, and the methods fail if that does.
pub(crate) struct Series<'a, T> {
    spool: &'a Spool,
    chunk_len: usize,
    chunks: Vec<Spooled<T>>,
    last: Vec<T>,
}

impl<'a, T: Pod> Series<'a, T> {
    pub fn new(spool: &'a Spool) -> Self {
        Self::within(usize::MAX, spool)
    }

    /// A series whose chunks have at most about so many `bytes`.
    pub fn within(bytes: usize, spool: &'a Spool) -> Self {
        let chunk_len = bytes.min(CHUNK_BYTES) / size_of::<T>();
        Self { spool, chunk_len, chunks: Vec::new(), last: Vec::new() }
    }

    #[inline]
    pub fn push(&mut self, entry: T) -> Result<()> {
        self.last.push(entry);
        self.end_chunk_if_full()
    }

    /// Appends some `pieces`, which all go into one chunk.
    #[inline]
    pub fn extend(&mut self, pieces: &[&[T]]) -> Result<()> {
        for piece in pieces {
            self.last.extend_from_slice(piece);
        }
        self.end_chunk_if_full()
    }

    #[inline]
    fn end_chunk_if_full(&mut self) -> Result<()> {
        if self.last.len() >= self.chunk_len {
            self.chunks.push(self.spool.put(take(&mut self.last))?);
        }
        Ok(())
    }

    /// The chunks in order. None is empty, and each leaves the spool as it is read.
    pub fn into_chunks(self) -> impl Iterator<Item = Result<Vec<T>>> {
        let spooled = self.chunks.into_iter().map(|chunk| self.spool.take(chunk));
        spooled.chain((!self.last.is_empty()).then_some(Ok(self.last)))
    }
}
