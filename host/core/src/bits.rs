//! Bitmaps, which hold sets of vertices at one bit for each.
//!
//! Position `p` is bit `p % 64` of word `p / 64`. A position is a plain `u32`, because a bitmap may
//! be over any numbering of the vertices, or over the offsets within a range of them. The free
//! functions read words that no [`Bitmap`] owns, such as a frontier in a plugin's window.

use std::ops::Range;

/// A set of positions below a fixed bound. Its methods panic at a position past its last word.
#[derive(Clone, Default)]
pub struct Bitmap(pub Vec<u64>);

impl Bitmap {
    /// An empty set that can hold the positions below `len`.
    pub fn new(len: u32) -> Self {
        Self(vec![0; len.div_ceil(64) as usize])
    }

    /// Whether `position` is in the set.
    #[inline]
    pub fn get(&self, position: u32) -> bool {
        (self.0[position as usize / 64] >> (position % 64)) & 1 != 0
    }

    /// Adds `position` to the set.
    #[inline]
    pub fn set(&mut self, position: u32) {
        self.0[position as usize / 64] |= 1 << (position % 64);
    }

    /// Removes `position` from the set.
    #[inline]
    pub fn unset(&mut self, position: u32) {
        self.0[position as usize / 64] &= !(1 << (position % 64));
    }

    /// Removes all positions in `range`.
    pub fn clear(&mut self, range: Range<u32>) {
        for WordMask { index, mask } in masks(range) {
            self.0[index] &= !mask;
        }
    }

    /// Whether `range` has a member.
    pub fn any(&self, range: Range<u32>) -> bool {
        self.ones(range).next().is_some()
    }

    /// The number of members in `range`.
    pub fn count(&self, range: Range<u32>) -> u32 {
        masks(range).map(|WordMask { index, mask }| (self.0[index] & mask).count_ones()).sum()
    }

    /// The members in `range`, in ascending order.
    #[inline]
    pub fn ones(&self, range: Range<u32>) -> impl Iterator<Item = u32> {
        ones_in(&self.0, range)
    }
}

/// The positions of the set bits, in ascending order.
#[inline]
pub fn ones(words: &[u64]) -> impl Iterator<Item = u32> {
    let nonzero = words.iter().copied().enumerate().filter(|&(_, word)| word != 0);
    nonzero.flat_map(|(index, word)| ones_of_word(index, word))
}

/// The positions of the set bits within `range`, in ascending order.
#[inline]
pub fn ones_in(words: &[u64], range: Range<u32>) -> impl Iterator<Item = u32> {
    masks(range).flat_map(|WordMask { index, mask }| ones_of_word(index, words[index] & mask))
}

/// The positions of the set bits of `word`, which is at `index` in its bitmap.
#[inline]
fn ones_of_word(index: usize, mut word: u64) -> impl Iterator<Item = u32> {
    (0..word.count_ones()).map(move |_| {
        let bit = word.trailing_zeros();
        word &= word - 1;
        index as u32 * 64 + bit
    })
}

/// The part of a range of positions that falls in one word.
struct WordMask {
    /// Which word it is.
    index: usize,
    /// The word's bits that are in the range.
    mask: u64,
}

/// Cuts `range` at the boundaries of words.
#[inline]
fn masks(range: Range<u32>) -> impl Iterator<Item = WordMask> {
    let end_word = if range.is_empty() { 0 } else { range.end.div_ceil(64) };
    (range.start / 64..end_word).map(move |index| {
        let first_bit = range.start.saturating_sub(index * 64);
        let end_bit = (range.end - index * 64).min(64);
        let mask = (u64::MAX << first_bit) & (u64::MAX >> (64 - end_bit));
        WordMask { index: index as usize, mask }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_may_start_and_end_anywhere_in_a_word() {
        let members = || (0..200).filter(|at| at % 3 != 1);
        for range in [0..0, 0..200, 5..5, 3..9, 63..65, 64..128, 70..199] {
            let mut bitmap = Bitmap::new(200);
            for at in members() {
                bitmap.set(at);
            }

            let inside: Vec<_> = members().filter(|at| range.contains(at)).collect();
            assert_eq!(Vec::from_iter(bitmap.ones(range.clone())), inside);
            assert_eq!(bitmap.count(range.clone()) as usize, inside.len());
            bitmap.clear(range.clone());
            assert!(ones(&bitmap.0).eq(members().filter(|at| !range.contains(at))));
        }
    }
}
