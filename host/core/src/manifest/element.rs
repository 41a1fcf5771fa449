//! The entries of status arrays, as bits whose type is known only at run time.

use serde::{Deserialize, Serialize};

use super::aggregate::Aggregator;

/// The type of an entry of a status array or a cell of the result.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Element {
    Uint32,
    Uint64,
    Int64,
    Float32,
    Float64,
    /// A 32-bit vertex number. Results show the user's id; all ones means no vertex.
    Vertex,
    /// A 32-bit position in the order of the user's ids. Results show that id.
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

    #[inline]
    pub fn read(self, entries: &[u8], at: u32) -> u64 {
        match self.width() {
            4 => u32::from_le_bytes(entries.as_chunks().0[at as usize]).into(),
            _ => u64::from_le_bytes(entries.as_chunks().0[at as usize]),
        }
    }

    #[inline]
    pub fn write(self, entries: &mut [u8], at: u32, bits: u64) {
        match self.width() {
            4 => entries.as_chunks_mut().0[at as usize] = (bits as u32).to_le_bytes(),
            _ => entries.as_chunks_mut().0[at as usize] = bits.to_le_bytes(),
        }
    }

    #[inline]
    pub fn number(self, bits: u64) -> f64 {
        match self {
            Self::Uint32 | Self::Uint64 | Self::Vertex | Self::Id => bits as f64,
            Self::Int64 => bits as i64 as f64,
            Self::Float32 => f32::from_bits(bits as u32).into(),
            Self::Float64 => f64::from_bits(bits),
        }
    }

    /// [`Aggregator::apply`] on bits.
    #[inline]
    pub fn merge(self, aggregator: Aggregator, held: u64, offered: u64) -> u64 {
        let single = |bits| f32::from_bits(bits as u32);
        match self {
            Self::Uint32 | Self::Vertex | Self::Id => {
                aggregator.apply(held as u32, offered as u32).into()
            }
            Self::Uint64 => aggregator.apply(held, offered),
            Self::Int64 => aggregator.apply(held as i64, offered as i64) as u64,
            Self::Float32 => aggregator.apply(single(held), single(offered)).to_bits().into(),
            Self::Float64 => {
                aggregator.apply(f64::from_bits(held), f64::from_bits(offered)).to_bits()
            }
        }
    }
}
