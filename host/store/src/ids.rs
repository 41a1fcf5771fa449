//! The dictionary of the user's ids.
//!
//! An id must come back exactly as it was written, so `007` and `7` are two vertices. The ids of a
//! graph are kept as i64s only if each of them survives that. Otherwise they are kept as text,
//! which is still sorted by value if all of it is integers.

use std::cmp::Ordering;

use anyhow::{Result, ensure};
use pramble_core::vertex::Rank;

use crate::catalog::{IdsEntry, TextEntry};
use crate::container::Container;

/// Text is checked so many strings at a time, so that it need not all be in memory.
const STRINGS_PER_CHECK: usize = 1 << 16;

/// The user's ids in ascending order. The position of an id is its [`Rank`].
#[derive(Clone, Copy)]
pub enum Ids<'a> {
    /// Every id is an i64 in its usual spelling.
    Integers(&'a [i64]),
    /// Every id is an integer, but some are too large or spelled otherwise. They ascend by value.
    Numerals(TextColumn<'a>),
    /// Some id is not an integer. They ascend by their bytes.
    Text(TextColumn<'a>),
}

impl<'a> Ids<'a> {
    pub(crate) fn open(container: &'a Container, entry: &IdsEntry, count: u32) -> Result<Self> {
        Ok(match entry {
            IdsEntry::Integers(section) => Self::Integers(container.array(*section, count.into())?),
            IdsEntry::Numerals(text) => Self::Numerals(TextColumn::open(container, text, count)?),
            IdsEntry::Text(text) => Self::Text(TextColumn::open(container, text, count)?),
        })
    }

    /// The rank of the id that is spelled exactly so, if the graph has it.
    pub fn rank_of(&self, id: &str) -> Option<Rank> {
        let position = match self {
            Self::Integers(ids) => ids.binary_search(&parse_integer(id.as_bytes())?).ok(),
            Self::Numerals(ids) => {
                ids.binary_search_by(|other| compare_integers(other.as_bytes(), id.as_bytes()))
            }
            Self::Text(ids) => ids.binary_search_by(|other| other.cmp(id)),
        };
        position.map(|position| Rank(position as u32))
    }
}

/// A sequence of strings in a store, such as its ids or its labels.
#[derive(Clone, Copy)]
pub struct TextColumn<'a> {
    /// Where each string ends in `text`.
    ends: &'a [u64],
    text: &'a str,
}

impl<'a> TextColumn<'a> {
    pub(crate) fn open(container: &'a Container, entry: &TextEntry, count: u32) -> Result<Self> {
        let ends: &[u64] = container.array(entry.ends, count.into())?;
        let text = container.bytes(entry.bytes)?;
        let mut start = 0;
        for ends in ends.chunks(STRINGS_PER_CHECK) {
            container.release_pages();
            let last = ends[ends.len() - 1];
            let strings = text.get(start as usize..last as usize).map(str::from_utf8);
            let is_well_formed = strings.and_then(Result::ok).is_some_and(|strings| {
                let is_boundary =
                    |&end: &u64| strings.is_char_boundary(end.wrapping_sub(start) as usize);
                ends.is_sorted() && ends.iter().all(is_boundary)
            });
            ensure!(is_well_formed, container.damaged("its text is malformed"));
            start = last;
        }
        // SAFETY: the loop has checked these bytes, in pieces that leave no gap.
        Ok(Self { ends, text: unsafe { str::from_utf8_unchecked(&text[..start as usize]) } })
    }

    /// The string at `position`.
    ///
    /// # Panics
    ///
    /// Panics if there are not so many strings.
    #[inline]
    pub fn get(&self, position: usize) -> &'a str {
        let start = position.checked_sub(1).map_or(0, |previous| self.ends[previous]);
        &self.text[start as usize..self.ends[position] as usize]
    }

    /// The position of the string for which `compare` gives `Equal`, as in a sorted slice.
    fn binary_search_by(&self, compare: impl Fn(&str) -> Ordering) -> Option<usize> {
        let mut low = 0;
        let mut high = self.ends.len();
        while low < high {
            let middle = low.midpoint(high);
            match compare(self.get(middle)) {
                Ordering::Less => low = middle + 1,
                Ordering::Greater => high = middle,
                Ordering::Equal => return Some(middle),
            }
        }
        None
    }
}

/// The i64 that prints as exactly `text`. `007` and `+7` are other ids than `7`.
#[inline]
pub fn parse_integer(text: &[u8]) -> Option<i64> {
    match text {
        [b'0'] => Some(0),
        [b'1'..=b'9', ..] | [b'-', b'1'..=b'9', ..] => str::from_utf8(text).ok()?.parse().ok(),
        _ => None,
    }
}

/// Whether `text` is an integer of any size and spelling.
#[inline]
pub fn is_integer(text: &[u8]) -> bool {
    let digits = without_sign(text);
    !digits.is_empty() && digits.iter().all(u8::is_ascii_digit)
}

#[inline]
fn without_sign(text: &[u8]) -> &[u8] {
    match text {
        [b'-' | b'+', digits @ ..] | digits => digits,
    }
}

/// Orders integers of any size by value, and two spellings of one value by their text.
pub(crate) fn compare_integers(left: &[u8], right: &[u8]) -> Ordering {
    let by_value = SignedDigits::of(left).compare(&SignedDigits::of(right));
    by_value.then_with(|| left.cmp(right))
}

/// The value of an integer of any size, apart from its spelling.
struct SignedDigits<'a> {
    is_negative: bool,
    /// The digits without leading zeros, so zero has none.
    digits: &'a [u8],
}

impl<'a> SignedDigits<'a> {
    fn of(text: &'a [u8]) -> Self {
        let digits = without_sign(text);
        let zeros = digits.iter().take_while(|&&digit| digit == b'0').count();
        let digits = &digits[zeros..];
        Self { is_negative: text.first() == Some(&b'-') && !digits.is_empty(), digits }
    }

    fn compare(&self, other: &Self) -> Ordering {
        if self.is_negative != other.is_negative {
            return if self.is_negative { Ordering::Less } else { Ordering::Greater };
        }
        let by_length = self.digits.len().cmp(&other.digits.len());
        let by_magnitude = by_length.then_with(|| self.digits.cmp(other.digits));
        if self.is_negative { by_magnitude.reverse() } else { by_magnitude }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn integers_of_any_size_sort_by_value() {
        let sorted = [
            "-99999999999999999999",
            "-10",
            "-9",
            "-0",
            "0",
            "+7",
            "007",
            "7",
            "18446744073709551616",
        ];
        let mut shuffled = sorted;
        shuffled.reverse();
        shuffled.sort_by(|left, right| compare_integers(left.as_bytes(), right.as_bytes()));
        assert_eq!(shuffled, sorted);
    }

    #[test]
    fn only_the_usual_spelling_is_an_i64() {
        assert_eq!(parse_integer(b"-9223372036854775808"), Some(i64::MIN));
        for other in ["007", "+7", "-0", "9223372036854775808", "", "-", "1.0"] {
            assert_eq!(parse_integer(other.as_bytes()), None, "{other}");
        }
    }
}
