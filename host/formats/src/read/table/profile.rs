//! What the sample shows of a column's values, by which its meaning is judged.

use std::collections::HashSet;
use std::ops::{Range, RangeInclusive};

use pramble_store::parse_integer;

use super::cell::MissingMark;
use super::ids;
use crate::read::numbers::is_number;

/// Unix times from 1990 to 2040, in seconds.
const UNIX_TIMES: Range<i64> = 631_152_000..2_208_988_800;

/// The ticks in a second, for each unit in which Unix times are written.
const TICKS_PER_SECOND: [i64; 4] = [1, 1_000, 1_000_000, 1_000_000_000];

/// What a column holds, as far as a sample or a schema shows.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum ColumnContent {
    Numbers,
    /// Numbers that all could be dates or Unix times.
    Times,
    /// Dates or times of day that are no numbers.
    Dates,
    Other,
}

/// The sampled cells of a column, apart from those that are blank or mark a missing value.
pub(super) struct ColumnProfile {
    pub content: ColumnContent,
    pub cells: Vec<Vec<u8>>,
    distinct: HashSet<Vec<u8>>,
    /// The cells as integers, if all are.
    integers: Option<Vec<i64>>,
}

impl ColumnProfile {
    pub fn of<'a>(cells: impl Iterator<Item = &'a [u8]>) -> Self {
        let cells = cells.filter(|cell| !cell.is_empty() && MissingMark::of(cell).is_none());
        let cells: Vec<_> = cells.map(<[u8]>::to_vec).collect();
        let all =
            |test: fn(&[u8]) -> bool| !cells.is_empty() && cells.iter().all(|cell| test(cell));
        let content = if all(is_time) {
            ColumnContent::Times
        } else if mostly(cells.iter().map(Vec::as_slice), is_number) {
            ColumnContent::Numbers
        } else if all(is_date) {
            ColumnContent::Dates
        } else {
            ColumnContent::Other
        };
        let integers = cells.iter().map(|cell| parse_integer(cell)).collect();
        Self { content, distinct: cells.iter().cloned().collect(), integers, cells }
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> + Clone {
        self.cells.iter().map(Vec::as_slice)
    }

    pub fn is_numeric(&self) -> bool {
        matches!(self.content, ColumnContent::Numbers | ColumnContent::Times)
    }

    /// Whether the column measures something, since most of its numbers are not whole.
    pub fn has_fractions(&self) -> bool {
        self.is_numeric() && mostly(self.iter(), |cell| is_number(cell) && !ids::is_whole(cell))
    }

    /// Whether no value comes twice.
    pub fn is_unique(&self) -> bool {
        self.distinct.len() == self.cells.len()
    }

    pub fn distinct_values(&self) -> usize {
        self.distinct.len()
    }

    /// Whether the cells are integers that never fall.
    pub fn is_sorted(&self) -> bool {
        self.integers.as_ref().is_some_and(|integers| integers.is_sorted())
    }

    /// Whether there are several cells, and each is one more than the last.
    pub fn counts_rows(&self) -> bool {
        let counts = |[one, next]: &[i64; 2]| one.checked_add(1) == Some(*next);
        self.cells.len() > 1
            && self.integers.as_ref().is_some_and(|all| all.array_windows().all(counts))
    }

    /// From the least cell to the greatest, if there are any and all are integers.
    pub fn range(&self) -> Option<RangeInclusive<i64>> {
        let integers = self.integers.as_ref()?;
        Some(*integers.iter().min()?..=*integers.iter().max()?)
    }

    /// The number of distinct values that `other` has too.
    pub fn shared_with(&self, other: &Self) -> usize {
        self.distinct.intersection(&other.distinct).count()
    }

    /// The share of the two columns' distinct values that both have: their Jaccard index.
    pub fn overlap_with(&self, other: &Self) -> f64 {
        let shared = self.shared_with(other);
        shared as f64 / (self.distinct.len() + other.distinct.len() - shared).max(1) as f64
    }
}

/// Whether there are `cells`, and at least half of them pass `test`.
pub(super) fn mostly<'a>(
    cells: impl Iterator<Item = &'a [u8]> + Clone,
    test: impl Fn(&[u8]) -> bool,
) -> bool {
    let passed = cells.clone().filter(|cell| test(cell)).count();
    2 * passed >= cells.count().max(1)
}

/// Whether `cell` could be a date such as 20240131, or a Unix time in seconds or finer.
fn is_time(cell: &[u8]) -> bool {
    let whole_part = cell.split(|&byte| byte == b'.').next().unwrap_or(cell);
    let Some(number) = parse_integer(whole_part) else { return false };

    let is_date = (1900..2100).contains(&(number / 10_000))
        && (1..=12).contains(&(number / 100 % 100))
        && (1..=31).contains(&(number % 100));
    is_date || TICKS_PER_SECOND.iter().any(|ticks| UNIX_TIMES.contains(&(number / ticks)))
}

/// Whether `cell` starts as `2024-01-31`, `31.1.2024`, `1/31/24` or `12:30:00` does.
pub(super) fn is_date(cell: &[u8]) -> bool {
    let date = cell.split(|byte| b"T ".contains(byte)).next().unwrap_or(cell);
    let Some(&separator) = date.iter().find(|byte| !byte.is_ascii_digit()) else { return false };
    let mut parts = date.split(|&byte| byte == separator);
    let lengths: Vec<_> = parts.clone().take(4).map(<[u8]>::len).collect();
    let has_shape = match lengths[..] {
        [4, 1..=2, 1..=2] | [1..=2, 1..=2, 4] => b"-/.".contains(&separator),
        [1..=2, 1..=2, 2] => b"/:".contains(&separator),
        _ => false,
    };
    has_shape && parts.all(|part| part.iter().all(u8::is_ascii_digit))
}
