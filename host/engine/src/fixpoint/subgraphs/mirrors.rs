//! A block's mirrors that are not hubs, with the entries that they start a phase from.
//!
//! Looking these up whenever a subgraph is staged would read most of an array for each subgraph. So
//! each block keeps its own copy, in the order of its mirrors. The copies are made between rounds by
//! a join: a chunk of the array is read once, and every block takes what it needs of that.

use std::ops::Range;

use anyhow::{Context, Result};
use bytemuck::cast_slice;
use pramble_core::spool::{Spool, Spooled};
use pramble_core::vertex::StoreVertex;
use pramble_store::{Codec, PADDING};

use super::status::Chunks;
use crate::fixpoint::batch::{gather, scatter};
use crate::fixpoint::fragment::Local;

/// An array that mirrors need their entries of.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Column {
    /// The ranks of the ids.
    Ranks,
    /// The status array with this number.
    Status(usize),
}

/// The entries of one chunk of the vertices, in some [`Column`].
pub(super) struct ChunkEntries<'a> {
    pub column: Column,
    /// The chunk's number.
    pub chunk: usize,
    pub vertices: Range<u32>,
    pub entries: &'a [u8],
}

/// Where the mirrors of one chunk are.
struct Slice {
    chunk: usize,
    /// Their positions among the block's mirrors.
    mirrors: Range<usize>,
    /// Their place in the encoded list.
    bytes: Range<usize>,
}

/// The mirrors of one block. Its methods fail if the spool does.
pub(super) struct StoredMirrors {
    /// The vertices, as a delta-encoded list for each slice.
    encoded: Spooled<u8>,
    /// One for each chunk that has a mirror, in order.
    slices: Vec<Slice>,
    /// The entries in each column that has been fetched.
    columns: Vec<(Column, Spooled<u8>)>,
}

impl StoredMirrors {
    /// Keeps some ascending `mirrors`, so far without entries.
    pub fn new(mirrors: &[StoreVertex], chunks: Chunks, spool: &Spool) -> Result<Self> {
        let codec = Codec::new();
        let mut encoded = Vec::new();
        let mut slices = Vec::new();
        let mut first = 0;
        for run in mirrors.chunk_by(|one, other| one.0 / chunks.size == other.0 / chunks.size) {
            let start = encoded.len();
            codec.encode(0, cast_slice(run), &mut encoded);
            slices.push(Slice {
                chunk: (run[0].0 / chunks.size) as usize,
                mirrors: first..first + run.len(),
                bytes: start..encoded.len(),
            });
            first += run.len();
        }
        Ok(Self { encoded: spool.put(encoded)?, slices, columns: Vec::new() })
    }

    /// Whether it has a mirror in `chunk`.
    pub fn needs(&self, chunk: usize) -> bool {
        self.slice(chunk).is_some()
    }

    /// Copies the entries of its mirrors out of those of a chunk.
    pub fn fetch(&mut self, from: &ChunkEntries, spool: &Spool) -> Result<()> {
        let Some(slice) = self.slice(from.chunk) else { return Ok(()) };
        let width = from.entries.len() / from.vertices.len();
        let positions = self.decode(slice, spool)?.into_iter();
        let positions = positions.map(|vertex| (vertex - from.vertices.start) as usize);
        let mut entries = vec![0; slice.mirrors.len() * width];
        gather(width, from.entries, positions, &mut entries);

        let start = slice.mirrors.start * width;
        let position = self.columns.iter().position(|(column, _)| *column == from.column);
        let position = position.unwrap_or(self.columns.len());
        if position == self.columns.len() {
            let count = self.slices.last().map_or(0, |last| last.mirrors.end);
            self.columns.push((from.column, spool.zeroed(count * width)?));
        }
        spool.write(&mut self.columns[position].1, start, &entries)
    }

    /// Copies its entries in `column`, if it has any, to those of a subgraph's `mirrors`.
    pub fn show(
        &self,
        column: Column,
        local: &Local,
        mirrors: &mut [u8],
        spool: &Spool,
    ) -> Result<()> {
        let Some((_, stored)) = self.columns.iter().find(|(kept, _)| *kept == column) else {
            return Ok(());
        };
        // Another block of the same subgraph may own the vertex.
        let place =
            |vertex: u32| Some((local.mirror(StoreVertex(vertex))?.0 - local.owned) as usize);
        let width = stored.len() / self.slices.last().map_or(1, |last| last.mirrors.end);
        for slice in &self.slices {
            let entries =
                spool.read(stored, slice.mirrors.start * width..slice.mirrors.end * width)?;
            scatter(width, &entries, self.decode(slice, spool)?.into_iter().map(place), mirrors);
        }
        Ok(())
    }

    /// Gives back what it takes in the spool.
    pub fn free(self, spool: &Spool) {
        spool.free(self.encoded);
        for (_, entries) in self.columns {
            spool.free(entries);
        }
    }

    fn slice(&self, chunk: usize) -> Option<&Slice> {
        let position = self.slices.binary_search_by_key(&chunk, |slice| slice.chunk).ok()?;
        Some(&self.slices[position])
    }

    fn decode(&self, slice: &Slice, spool: &Spool) -> Result<Vec<u32>> {
        let mut bytes = vec![0; slice.bytes.len() + PADDING];
        spool.read_into(&self.encoded, slice.bytes.start, &mut bytes[..slice.bytes.len()])?;
        let mut vertices = vec![0; slice.mirrors.len()];
        Codec::new()
            .decode_lists(0, &[0, vertices.len() as u32], &bytes, &mut vertices)
            .context("the scratch file of mirrors is damaged")?;
        Ok(vertices)
    }
}
