//! The dictionary of the user's ids.

use std::cmp::Ordering;

use anyhow::{Result, ensure};

use super::Container;
use super::format::{IdsEntry, TextEntry};

/// The user's ids in ascending order. The position of an id is its rank.
#[derive(Clone, Copy)]
pub enum Ids<'a> {
    Integers(&'a [i64]),
    Numerals(TextColumn<'a>),
    Text(TextColumn<'a>),
}

impl<'a> Ids<'a> {
    pub(super) fn open(container: &'a Container, entry: &IdsEntry, count: u32) -> Result<Self> {
        Ok(match entry {
            IdsEntry::Integers(section) => Self::Integers(container.array(*section, count.into())?),
            IdsEntry::Numerals(text) => Self::Numerals(TextColumn::open(container, text, count)?),
            IdsEntry::Text(text) => Self::Text(TextColumn::open(container, text, count)?),
        })
    }

    pub fn rank_of(&self, id: &str) -> Option<pramble_core::vertex::Rank> {
        let rank = match self {
            Self::Integers(ids) => ids.binary_search(&parse_integer(id.as_bytes())?).ok(),
            Self::Numerals(ids) => {
                ids.search(|other| compare_integers(other.as_bytes(), id.as_bytes()))
            }
            Self::Text(ids) => ids.search(|other| other.cmp(id)),
        };
        rank.map(|rank| pramble_core::vertex::Rank(rank as u32))
    }
}

/// A sequence of strings.
#[derive(Clone, Copy)]
pub struct TextColumn<'a> {
    ends: &'a [u64],
    text: &'a str,
}

impl<'a> TextColumn<'a> {
    pub(super) fn open(container: &'a Container, entry: &TextEntry, count: u32) -> Result<Self> {
        let ends: &[u64] = container.array(entry.ends, count.into())?;
        let text = str::from_utf8(container.bytes(entry.bytes)?).unwrap_or_default();
        let whole = ends.is_sorted() && ends.iter().all(|&end| text.is_char_boundary(end as usize));
        ensure!(whole, container.damaged("its text is malformed"));
        Ok(Self { ends, text })
    }

    /// The position of the string that `order` finds equal to what it seeks, if they are sorted so.
    fn search(&self, order: impl Fn(&str) -> Ordering) -> Option<usize> {
        let (mut low, mut high) = (0, self.ends.len());
        while low < high {
            let middle = low.midpoint(high);
            match order(self.get(middle)) {
                Ordering::Less => low = middle + 1,
                Ordering::Greater => high = middle,
                Ordering::Equal => return Some(middle),
            }
        }
        None
    }

    pub fn get(&self, position: usize) -> &'a str {
        let start = position.checked_sub(1).map_or(0, |previous| self.ends[previous]);
        &self.text[start as usize..self.ends[position] as usize]
    }
}

/// The i64 that prints as exactly `text`. `007` and `+7` are other ids than `7`.
pub fn parse_integer(text: &[u8]) -> Option<i64> {
    match text {
        [b'0'] => Some(0),
        [b'1'..=b'9', ..] | [b'-', b'1'..=b'9', ..] => str::from_utf8(text).ok()?.parse().ok(),
        _ => None,
    }
}

/// Whether `text` is an integer of any size and spelling.
pub fn is_integer(text: &[u8]) -> bool {
    let digits = split_sign(text).1;
    !digits.is_empty() && digits.iter().all(u8::is_ascii_digit)
}

/// Orders integers of any size by value, and two spellings of one value by their text.
pub fn compare_integers(left: &[u8], right: &[u8]) -> Ordering {
    fn value(text: &[u8]) -> (bool, (usize, &[u8])) {
        let (negative, digits) = split_sign(text);
        let digits = &digits[digits.iter().take_while(|&&digit| digit == b'0').count()..];
        (negative && !digits.is_empty(), (digits.len(), digits))
    }
    let by_value = match (value(left), value(right)) {
        ((false, left), (false, right)) => left.cmp(&right),
        ((true, left), (true, right)) => right.cmp(&left),
        ((left_is_negative, _), (right_is_negative, _)) => right_is_negative.cmp(&left_is_negative),
    };
    by_value.then_with(|| left.cmp(right))
}

fn split_sign(text: &[u8]) -> (bool, &[u8]) {
    match text {
        [b'-', digits @ ..] => (true, digits),
        [b'+', digits @ ..] | digits => (false, digits),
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
