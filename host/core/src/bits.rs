//! Bitmaps of vertices.

use std::ops::Range;

/// A bit for each of some vertices.
#[derive(Clone, Default)]
pub struct Bitmap(pub Vec<u64>);

impl Bitmap {
    pub fn new(len: u32) -> Self {
        Self(vec![0; len.div_ceil(64) as usize])
    }

    #[inline]
    pub fn get(&self, at: u32) -> bool {
        self.0[at as usize / 64] >> (at % 64) & 1 != 0
    }

    #[inline]
    pub fn set(&mut self, at: u32) {
        self.0[at as usize / 64] |= 1 << (at % 64);
    }

    #[inline]
    pub fn unset(&mut self, at: u32) {
        self.0[at as usize / 64] &= !(1 << (at % 64));
    }

    pub fn clear(&mut self, range: Range<u32>) {
        masks(range).for_each(|(word, mask)| self.0[word] &= !mask);
    }

    pub fn count(&self, range: Range<u32>) -> u32 {
        masks(range).map(|(word, mask)| (self.0[word] & mask).count_ones()).sum()
    }

    pub fn ones(&self, range: Range<u32>) -> impl Iterator<Item = u32> {
        ones_in(&self.0, range)
    }
}

/// The words that `range` touches, each with the bits of it.
fn masks(range: Range<u32>) -> impl Iterator<Item = (usize, u64)> {
    let words = range.start / 64..if range.is_empty() { 0 } else { range.end.div_ceil(64) };
    words.map(move |word| {
        let (below, above) = (range.start.saturating_sub(word * 64), range.end - word * 64);
        (word as usize, u64::MAX << below & u64::MAX >> (64 - above.min(64)))
    })
}

/// The positions of the set bits, in ascending order.
pub fn ones(words: &[u64]) -> impl Iterator<Item = u32> {
    words.iter().copied().enumerate().filter(|&(_, word)| word != 0).flat_map(ones_of)
}

/// As [`ones`], within `range`.
pub fn ones_in(words: &[u64], range: Range<u32>) -> impl Iterator<Item = u32> {
    masks(range).map(|(word, mask)| (word, words[word] & mask)).flat_map(ones_of)
}

fn ones_of((at, mut word): (usize, u64)) -> impl Iterator<Item = u32> {
    (0..word.count_ones()).map(move |_| {
        let bit = word.trailing_zeros();
        word &= word - 1;
        at as u32 * 64 + bit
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
            members().for_each(|at| bitmap.set(at));
            let inside: Vec<_> = members().filter(|at| range.contains(at)).collect();
            assert_eq!(Vec::from_iter(bitmap.ones(range.clone())), inside);
            assert_eq!(bitmap.count(range.clone()) as usize, inside.len());
            bitmap.clear(range.clone());
            assert!(ones(&bitmap.0).eq(members().filter(|at| !range.contains(at))));
        }
    }
}
