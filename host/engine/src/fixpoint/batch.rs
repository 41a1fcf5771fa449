//! The batches in which updates travel.

use std::ops::Range;

use pramble_core::vertex::StoreVertex;
use serde::{Deserialize, Serialize};

/// The most entries that a sender puts in one batch. Small batches stay in the cache.
pub(crate) const BATCH_ENTRIES: usize = 1 << 14;

/// What the entries of a batch are, and so who they are for.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Topic {
    /// What mirrors have for their owners, in the status array with this number.
    ToOwners(usize),
    /// What owners have for their mirrors, in the status array with this number.
    ToMirrors(usize),
    /// Edges that a plugin added, for the owners of their sources.
    NewEdges,
}

/// Entries of one width for some vertices. Each fragment numbers vertices in its own way, so a
/// batch has the store's numbers.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct UpdateBatch {
    pub topic: Topic,
    /// The vertices, of which none is less than the one before.
    pub vertices: Vec<StoreVertex>,
    /// Their entries, one after another.
    #[serde(with = "serde_bytes")]
    pub entries: Vec<u8>,
}

impl UpdateBatch {
    pub fn new(topic: Topic) -> Self {
        Self { topic, vertices: Vec::new(), entries: Vec::new() }
    }

    pub fn len(&self) -> usize {
        self.vertices.len()
    }

    pub fn is_empty(&self) -> bool {
        self.vertices.is_empty()
    }

    /// The bytes of an entry.
    pub fn width(&self) -> usize {
        self.entries.len().checked_div(self.len()).unwrap_or(1)
    }

    #[inline]
    pub fn push(&mut self, vertex: StoreVertex, entry: &[u8]) {
        self.vertices.push(vertex);
        // A copy of a constant length is one instruction, and any other is a call.
        match entry.len() {
            4 => self.entries.extend_from_slice(&entry[..4]),
            8 => self.entries.extend_from_slice(&entry[..8]),
            _ => self.entries.extend_from_slice(entry),
        }
    }

    /// Each vertex with its entry.
    pub fn iter(&self) -> impl Iterator<Item = (StoreVertex, &[u8])> {
        self.vertices.iter().copied().zip(self.entries.chunks_exact(self.width()))
    }

    /// The batch of those updates that `keep` accepts.
    pub fn filter(&self, mut keep: impl FnMut(StoreVertex, &[u8]) -> bool) -> Self {
        let mut kept = Self::new(self.topic);
        for (vertex, entry) in self.iter() {
            if keep(vertex, entry) {
                kept.push(vertex, entry);
            }
        }
        kept
    }

    /// The batch of the updates at these `positions`.
    pub fn part(&self, positions: Range<usize>) -> Self {
        let width = self.width();
        Self {
            topic: self.topic,
            entries: self.entries[positions.start * width..positions.end * width].to_vec(),
            vertices: self.vertices[positions].to_vec(),
        }
    }

    /// Divides the batch among the blocks that `cuts` defines. Yields the number of each block that
    /// has updates, with those.
    pub fn by_block<'a>(&'a self, cuts: &'a [u32]) -> impl Iterator<Item = (usize, Self)> + 'a {
        let mut start = 0;
        std::iter::from_fn(move || {
            let first = self.vertices.get(start)?;
            let block = cuts.partition_point(|&cut| cut <= first.0) - 1;
            let count = self.vertices[start..].partition_point(|vertex| vertex.0 < cuts[block + 1]);
            start += count;
            Some((block, self.part(start - count..start)))
        })
    }
}

/// Fills `entries` with those of `array` at these `positions`. Each has `width` bytes.
pub(crate) fn gather(
    width: usize,
    array: &[u8],
    positions: impl Iterator<Item = usize>,
    entries: &mut [u8],
) {
    copy_entries(width, array, entries, positions.zip(0..));
}

/// Copies `entries` to these `positions` of `array`, but for those that have none.
pub(crate) fn scatter(
    width: usize,
    entries: &[u8],
    positions: impl Iterator<Item = Option<usize>>,
    array: &mut [u8],
) {
    let moves = (0..).zip(positions).filter_map(|(from, to)| Some((from, to?)));
    copy_entries(width, entries, array, moves);
}

/// For each of the `moves`, copies the entry at its first position to its second.
fn copy_entries(
    width: usize,
    from: &[u8],
    to: &mut [u8],
    moves: impl Iterator<Item = (usize, usize)>,
) {
    #[inline(always)]
    fn copy(width: usize, from: &[u8], to: &mut [u8], moves: impl Iterator<Item = (usize, usize)>) {
        for (source, target) in moves {
            to[target * width..][..width].copy_from_slice(&from[source * width..][..width]);
        }
    }
    match width {
        4 => copy(4, from, to, moves),
        8 => copy(8, from, to, moves),
        _ => copy(width, from, to, moves),
    }
}
