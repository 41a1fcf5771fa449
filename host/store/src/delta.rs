//! The delta encoding of an edge list. Each list stands alone, so any one can be read by itself.
//!
//! ```text
//! | first target | width | 128 gaps | ... | width | up to 32 gaps | ...
//!     varint     |<-- wide frame -->|     |<--- narrow frame --->|
//! ```
//!
//! The first target is a zigzag varint, relative to the list's own vertex. Each later target is
//! its gap from the one before, less one, since a list has no repeats. The gaps are bit-packed in
//! *frames*, each of which starts with a byte that gives the bits of its widest gap. There are as
//! many wide frames as fit, in the SIMD layout of the `bitpacking` crate. Narrow frames hold the
//! rest, packed from the lowest bit.
//!
//! In a web crawl most gaps are zero, and one link to another site would widen a whole frame. So a
//! narrow frame is *sparse* if that is shorter: it has a bit for each gap that says whether the gap
//! is above zero, and then only those gaps. The top bit of its first byte marks it.
//!
//! The length of a list is not encoded: the index has it.

use bitpacking::{BitPacker, BitPacker4x};

use crate::format::Version;

/// The gaps in a wide frame.
const WIDE: usize = BitPacker4x::BLOCK_LEN;

/// The most gaps in a narrow frame.
const NARROW: usize = 32;

/// Marks a sparse frame, in the byte that gives its width. Version 1 of the format has none.
const SPARSE: u8 = 0x80;

/// The bytes that must follow the last encoded list.
///
/// The decoder views every narrow frame as this many bytes, which spares it a bounds check for
/// each gap.
pub const PADDING: usize = 4 * NARROW + 8;

/// Encodes edge lists as bit-packed gaps, and decodes them.
pub struct Codec {
    packer: BitPacker4x,
    writes_sparse_frames: bool,
}

impl Default for Codec {
    fn default() -> Self {
        Self::new()
    }
}

impl Codec {
    /// A codec that uses the SIMD instructions that this processor has.
    pub fn new() -> Self {
        Self::of_version(Version::Two)
    }

    /// A codec that writes only what this `version` of the format has.
    pub(crate) fn of_version(version: Version) -> Self {
        Self { packer: BitPacker4x::new(), writes_sparse_frames: version != Version::One }
    }

    /// Appends the strictly ascending `targets` of `vertex` to `out`.
    pub fn encode(&self, vertex: u32, targets: &[u32], out: &mut Vec<u8>) {
        let Some((&first, rest)) = targets.split_first() else { return };
        encode_first_target(vertex, first, out);

        let mut previous = first;
        let (wide, narrow) = rest.as_chunks::<WIDE>();
        for frame in wide {
            let width = self.packer.num_bits_strictly_sorted(Some(previous), frame);
            let mut packed = [0; 4 * WIDE];
            let length =
                self.packer.compress_strictly_sorted(Some(previous), frame, &mut packed, width);
            out.push(width);
            out.extend_from_slice(&packed[..length]);
            previous = frame[WIDE - 1];
        }
        for frame in narrow.chunks(NARROW) {
            encode_narrow_frame(previous, frame, self.writes_sparse_frames, out);
            previous = frame[frame.len() - 1];
        }
    }

    /// Fills `targets` with the lists of the vertices from `first` on, whose arcs `index` numbers.
    ///
    /// Returns `None` unless `bytes` are exactly those lists, well formed, and then [`PADDING`].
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

    /// Fills `targets` from the list that `bytes` start with, and returns the bytes after it.
    /// Returns `None` if the list is malformed.
    #[inline]
    fn decode<'a>(
        &self,
        vertex: u32,
        mut bytes: &'a [u8],
        targets: &mut [u32],
    ) -> Option<&'a [u8]> {
        let Some((first, rest)) = targets.split_first_mut() else { return Some(bytes) };
        *first = decode_first_target(vertex, &mut bytes)?;

        let mut previous = *first;
        let (wide, narrow) = rest.as_chunks_mut::<WIDE>();
        for frame in wide {
            let width = checked_width(*bytes.split_off_first()?)?;
            let packed = bytes.split_off(..BitPacker4x::compressed_block_size(width))?;
            self.packer.decompress_strictly_sorted(Some(previous), packed, frame, width);
            previous = frame[WIDE - 1];
        }

        for frame in narrow.chunks_mut(NARROW) {
            let header = *bytes.split_off_first()?;
            let width = usize::from(checked_width(header & !SPARSE)?);
            let packed = bytes.first_chunk::<PADDING>()?;
            let mask = ((1u64 << width) - 1) as u32;
            let mut bit = 0;
            if header & SPARSE == 0 {
                for target in frame {
                    previous = previous.wrapping_add(bits_at(packed, bit)? & mask).wrapping_add(1);
                    *target = previous;
                    bit += width;
                }
            } else {
                let mut flags = bits_at(packed, 0)?;
                bit = frame.len();
                for target in frame {
                    // All ones if the gap is there and otherwise zero, which spares a branch.
                    let is_there = (flags & 1).wrapping_neg();
                    flags >>= 1;
                    let gap = bits_at(packed, bit)? & mask & is_there;
                    previous = previous.wrapping_add(gap).wrapping_add(1);
                    *target = previous;
                    bit += width & is_there as usize;
                }
            }
            bytes = &bytes[bit.div_ceil(8)..];
        }
        Some(bytes)
    }
}

/// Appends `target - vertex` in LEB128. The zigzag order 0, -1, 1, -2, ... keeps it unsigned.
#[inline]
fn encode_first_target(vertex: u32, target: u32, out: &mut Vec<u8>) {
    let offset = target.wrapping_sub(vertex) as i32;
    let mut zigzag = ((offset << 1) ^ (offset >> 31)) as u32;
    while zigzag >= 0x80 {
        out.push(zigzag as u8 | 0x80);
        zigzag >>= 7;
    }
    out.push(zigzag as u8);
}

/// Takes what [`encode_first_target`] wrote off the start of `bytes`.
#[inline(always)]
fn decode_first_target(vertex: u32, bytes: &mut &[u8]) -> Option<u32> {
    let mut zigzag = 0;
    for shift in (0..32).step_by(7) {
        let byte = *bytes.split_off_first()?;
        zigzag |= u32::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            break;
        }
    }
    let offset = (zigzag >> 1) ^ (zigzag & 1).wrapping_neg();
    Some(vertex.wrapping_add(offset))
}

/// Appends a narrow frame of the `targets` that follow the target `previous`.
#[inline]
fn encode_narrow_frame(previous: u32, targets: &[u32], may_be_sparse: bool, out: &mut Vec<u8>) {
    let gaps = targets.iter().scan(previous, |previous, &target| {
        let gap = target - *previous - 1;
        *previous = target;
        Some(gap)
    });
    let mut all_bits = 0;
    let mut flags = 0u32;
    for (at, gap) in gaps.clone().enumerate() {
        all_bits |= gap;
        flags |= u32::from(gap > 0) << at;
    }
    let width = u32::BITS - all_bits.leading_zeros();
    let count = targets.len() as u32;
    let sparse_bytes = (count + flags.count_ones() * width).div_ceil(8);
    let is_sparse = may_be_sparse && sparse_bytes < (count * width).div_ceil(8);
    out.push(if is_sparse { width as u8 | SPARSE } else { width as u8 });

    let mut pending = 0u64;
    let mut pending_bits = 0;
    let mut append = |value: u32, bits: u32| {
        pending |= u64::from(value) << pending_bits;
        pending_bits += bits;
        if pending_bits >= 32 {
            out.extend_from_slice(&(pending as u32).to_le_bytes());
            pending >>= 32;
            pending_bits -= 32;
        }
    };
    if is_sparse {
        append(flags, count);
    }
    for gap in gaps {
        append(gap, if is_sparse && gap == 0 { 0 } else { width });
    }
    out.extend_from_slice(&pending.to_le_bytes()[..pending_bits.div_ceil(8) as usize]);
}

/// The 32 bits of a narrow frame from `bit` on.
#[inline(always)]
fn bits_at(frame: &[u8; PADDING], bit: usize) -> Option<u32> {
    // The remainder changes nothing, but shows the compiler that the load is in bounds.
    let word = u64::from_le_bytes(*frame[bit / 8 % (4 * NARROW)..].first_chunk()?);
    Some((word >> (bit % 8)) as u32)
}

/// The width of a frame, if a gap can be that wide.
#[inline(always)]
fn checked_width(width: u8) -> Option<u8> {
    (width <= 32).then_some(width)
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    #[test]
    fn lists_of_every_length_and_spread_come_back() {
        let codec = Codec::new();
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        for length in 0..400 {
            let spread = u32::MAX >> (length % 28);
            let mut targets: Vec<u32> =
                (0..length).map(|_| u32::MAX - random.random_range(0..=spread)).collect();
            targets.sort_unstable();
            targets.dedup();

            let vertex = random.random();
            let mut bytes = Vec::new();
            codec.encode(vertex, &targets, &mut bytes);
            bytes.extend([0; PADDING]);
            let mut decoded = vec![0; targets.len()];
            assert_eq!(codec.decode(vertex, &bytes, &mut decoded).map(<[u8]>::len), Some(PADDING));
            assert_eq!(decoded, targets);
        }
    }

    #[test]
    fn a_far_target_among_consecutive_ones_does_not_widen_them() {
        let codec = Codec::new();
        for length in 3..=1 + NARROW as u32 {
            for jump in 1..length {
                let target = |at| if at < jump { at } else { at + (3 << 30) };
                let targets: Vec<u32> = (0..length).map(target).collect();
                let mut bytes = Vec::new();
                codec.encode(0, &targets, &mut bytes);
                assert_eq!(bytes.len() as u32, 2 + (length - 1).div_ceil(8) + 4);

                bytes.extend([0; PADDING]);
                let mut decoded = vec![0; targets.len()];
                assert_eq!(codec.decode_lists(0, &[0, length], &bytes, &mut decoded), Some(()));
                assert_eq!(decoded, targets);
            }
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
