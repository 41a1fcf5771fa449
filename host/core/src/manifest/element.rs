//! The entries of status arrays, as bits whose type is known only at run time.
//!
//! The host moves and merges entries without being compiled for each plugin's types. An array is
//! little-endian bytes to it, and one entry is a `u64` of *bits*, of which a 32-bit type uses the
//! lower half. An [`Element`] says what those bits mean.

use serde::{Deserialize, Serialize};

use super::aggregate::Aggregator;

/// The type of an entry of a status array or a cell of the result.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Element {
    /// A `u32`.
    Uint32,
    /// A `u64`.
    Uint64,
    /// An `i64`.
    Int64,
    /// An `f32`.
    Float32,
    /// An `f64`.
    Float64,
    /// A [`FragmentVertex`](crate::vertex::FragmentVertex), where all ones means no vertex. Results
    /// show the user's id for it.
    Vertex,
    /// A [`Rank`](crate::vertex::Rank), which is the same in every fragment. Results show the
    /// user's id for it.
    Id,
}

impl Element {
    /// The bytes in an entry.
    #[inline]
    pub fn width(self) -> usize {
        match self {
            Self::Uint32 | Self::Float32 | Self::Vertex | Self::Id => 4,
            Self::Uint64 | Self::Int64 | Self::Float64 => 8,
        }
    }

    /// The bits of the entry at `index` in an array. Panics if the array is too short.
    #[inline]
    pub fn read(self, entries: &[u8], index: u32) -> u64 {
        match self.width() {
            4 => u32::from_le_bytes(entries.as_chunks().0[index as usize]).into(),
            _ => u64::from_le_bytes(entries.as_chunks().0[index as usize]),
        }
    }

    /// Sets the entry at `index` in an array. Panics if the array is too short.
    #[inline]
    pub fn write(self, entries: &mut [u8], index: u32, bits: u64) {
        match self.width() {
            4 => entries.as_chunks_mut().0[index as usize] = (bits as u32).to_le_bytes(),
            _ => entries.as_chunks_mut().0[index as usize] = bits.to_le_bytes(),
        }
    }

    /// The number that an entry's `bits` stand for. A large 64-bit integer is rounded.
    #[inline]
    pub fn number(self, bits: u64) -> f64 {
        match self {
            Self::Uint32 | Self::Uint64 | Self::Vertex | Self::Id => bits as f64,
            Self::Int64 => bits as i64 as f64,
            Self::Float32 => f32::from_bits(bits as u32).into(),
            Self::Float64 => f64::from_bits(bits),
        }
    }

    /// Merges the bits of two entries, as [`Aggregator::apply`] merges their values.
    #[inline]
    pub fn merge(self, aggregator: Aggregator, held: u64, incoming: u64) -> u64 {
        let to_f32 = |bits| f32::from_bits(bits as u32);
        match self {
            Self::Uint32 | Self::Vertex | Self::Id => {
                aggregator.apply(held as u32, incoming as u32).into()
            }
            Self::Uint64 => aggregator.apply(held, incoming),
            Self::Int64 => aggregator.apply(held as i64, incoming as i64) as u64,
            Self::Float32 => aggregator.apply(to_f32(held), to_f32(incoming)).to_bits().into(),
            Self::Float64 => {
                aggregator.apply(f64::from_bits(held), f64::from_bits(incoming)).to_bits()
            }
        }
    }

    /// Merges an `incoming` entry into the one that is `held`, element by element. Returns whether
    /// that changed any bit, so a NaN that stays a NaN is no change.
    #[inline]
    pub fn merge_entry(self, aggregator: Aggregator, held: &mut [u8], incoming: &[u8]) -> bool {
        let mut has_changed = false;
        let mut index = 0;
        while index as usize * self.width() < held.len() {
            let before = self.read(held, index);
            let merged = self.merge(aggregator, before, self.read(incoming, index));
            self.write(held, index, merged);
            has_changed |= merged != before;
            index += 1;
        }
        has_changed
    }
}
