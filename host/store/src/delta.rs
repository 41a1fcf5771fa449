//! The delta encoding of an edge list. Each list stands alone, so any one can be read by itself.
//!
//! The first target is a zigzag varint relative to the list's own vertex. The gaps after it, less
//! one, are bit-packed in frames that each start with their width in a byte: as many frames of 128
//! as fit, in the SIMD layout of the `bitpacking` crate, and then plain frames of up to 32.

use bitpacking::{BitPacker, BitPacker4x};

const WIDE: usize = BitPacker4x::BLOCK_LEN;
const NARROW: usize = 32;

/// The decoder loads a narrow frame as this many bytes, so that it needs no bounds check a gap.
/// Encoded lists must be followed by as much padding.
pub const PADDING: usize = 4 * NARROW + 8;

pub struct Codec(BitPacker4x);

impl Codec {
    pub fn new() -> Self {
        Self(BitPacker4x::new())
    }

    /// Appends the strictly ascending `targets` of `vertex`.
    pub fn encode(&self, vertex: u32, targets: &[u32], out: &mut Vec<u8>) {
        let Some((&first, rest)) = targets.split_first() else { return };
        let offset = first.wrapping_sub(vertex) as i32;
        let mut zigzag = (offset << 1 ^ offset >> 31) as u32;
        while zigzag >= 0x80 {
            out.push(zigzag as u8 | 0x80);
            zigzag >>= 7;
        }
        out.push(zigzag as u8);

        let mut previous = first;
        let (wide, narrow) = rest.as_chunks::<WIDE>();
        for frame in wide {
            let (width, mut packed) =
                (self.0.num_bits_strictly_sorted(Some(previous), frame), [0; 4 * WIDE]);
            let length = self.0.compress_strictly_sorted(Some(previous), frame, &mut packed, width);
            out.push(width);
            out.extend_from_slice(&packed[..length]);
            previous = frame[WIDE - 1];
        }
        for frame in narrow.chunks(NARROW) {
            let gaps = frame.iter().scan(previous, |previous, &target| {
                Some(target - std::mem::replace(previous, target) - 1)
            });
            let width = u32::BITS - gaps.clone().fold(0, |all, gap| all | gap).leading_zeros();
            out.push(width as u8);
            let (mut pending, mut bits) = (0u64, 0);
            for gap in gaps {
                (pending, bits) = (pending | u64::from(gap) << bits, bits + width);
                if bits >= 32 {
                    out.extend_from_slice(&(pending as u32).to_le_bytes());
                    (pending, bits) = (pending >> 32, bits - 32);
                }
            }
            out.extend_from_slice(&pending.to_le_bytes()[..bits.div_ceil(8) as usize]);
            previous = frame[frame.len() - 1];
        }
    }

    /// Fills `targets` with the lists of the vertices from `first` on, whose arcs `index` numbers.
    /// Those must be all of `bytes` but for the padding.
    pub fn decode_lists(
        &self,
        first: u32,
        index: &[u32],
        mut bytes: &[u8],
        mut targets: &mut [u32],
    ) -> Option<()> {
        for (vertex, [start, end]) in (first..).zip(index.array_windows()) {
            let list = targets.split_off_mut(..end.wrapping_sub(*start) as usize)?;
            bytes = self.decode(vertex, bytes, list)?;
        }
        (bytes.len() == PADDING).then_some(())
    }

    /// Fills `targets` from the list that `bytes` start with, and returns the bytes after it; or
    /// nothing if they are malformed.
    #[inline]
    fn decode<'a>(
        &self,
        vertex: u32,
        mut bytes: &'a [u8],
        targets: &mut [u32],
    ) -> Option<&'a [u8]> {
        let Some((first, rest)) = targets.split_first_mut() else { return Some(bytes) };
        let mut zigzag = 0;
        for shift in (0..32).step_by(7) {
            let byte = *bytes.split_off_first()?;
            zigzag |= u32::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                break;
            }
        }
        *first = vertex.wrapping_add(zigzag >> 1 ^ (zigzag & 1).wrapping_neg());

        let mut previous = *first;
        let (wide, narrow) = rest.as_chunks_mut::<WIDE>();
        for frame in wide {
            let width = *bytes.split_off_first().filter(|&&width| width <= 32)?;
            let packed = bytes.split_off(..BitPacker4x::compressed_block_size(width))?;
            self.0.decompress_strictly_sorted(Some(previous), packed, frame, width);
            previous = frame[WIDE - 1];
        }
        for frame in narrow.chunks_mut(NARROW) {
            let width = usize::from(*bytes.split_off_first().filter(|&&width| width <= 32)?);
            let (packed, mask) = (bytes.first_chunk::<PADDING>()?, ((1u64 << width) - 1) as u32);
            let mut bit = 0;
            for target in frame {
                let word = u64::from_le_bytes(*packed[bit / 8 % (4 * NARROW)..].first_chunk()?);
                previous = previous.wrapping_add((word >> (bit % 8)) as u32 & mask).wrapping_add(1);
                (*target, bit) = (previous, bit + width);
            }
            bytes = &bytes[bit.div_ceil(8)..];
        }
        Some(bytes)
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    #[test]
    fn lists_of_every_length_and_spread_come_back() {
        let (codec, mut random) = (Codec::new(), Xoshiro256PlusPlus::seed_from_u64(1));
        for length in 0..400 {
            let spread = u32::MAX >> (length % 28);
            let mut targets: Vec<u32> =
                (0..length).map(|_| u32::MAX - random.random_range(0..=spread)).collect();
            targets.sort_unstable();
            targets.dedup();
            let (vertex, mut bytes) = (random.random(), Vec::new());
            codec.encode(vertex, &targets, &mut bytes);
            bytes.extend([0; PADDING]);
            let mut decoded = vec![0; targets.len()];
            assert_eq!(codec.decode(vertex, &bytes, &mut decoded).map(<[u8]>::len), Some(PADDING));
            assert_eq!(decoded, targets);
        }
    }

    #[test]
    fn an_impossible_width_or_a_short_frame_is_refused() {
        for length in [2, 1 + WIDE] {
            let mut targets = vec![0; length];
            assert_eq!(Codec::new().decode(0, &[33; 1000], &mut targets), None);
            assert_eq!(Codec::new().decode(0, &[32; 100], &mut targets), None);
        }
    }
}
