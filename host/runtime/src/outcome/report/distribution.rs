//! Sums up a column of a result as a few bars.
//!
//! A column that labels rows with vertices, such as the component of each, gets a bar for each of
//! its most common labels. Any other column gets a histogram. A result can be larger than memory,
//! so both take two scans and constant space.

use std::cmp::Reverse;

use hashbrown::HashMap;
use pramble_core::manifest::Meaning;
use pramble_core::vertex::Rank;
use pramble_formats::write::{Table, Value, brief, names_vertices};

/// The most bars in a chart, besides the one for all remaining rows.
const BARS: usize = 20;

/// Positive numbers that span more than this factor get bins of equal ratio, not of equal width.
const WIDE_SPAN: f64 = 1000.0;

/// The labels that are tracked at once. Every label on more than one row in this many is sure to
/// be among them.
const CANDIDATES: usize = 4096;

/// How the values of a column are distributed.
pub(super) struct Distribution {
    /// The sentence that explains the bars.
    pub caption: &'static str,
    /// The bars, which together count every row once.
    pub bars: Vec<HistogramBar>,
}

/// A value or a range of values, and how often it occurs.
#[derive(Debug, PartialEq)]
pub(super) struct HistogramBar {
    /// The value or range, as text.
    pub label: String,
    /// The number of rows that have it.
    pub rows: u64,
}

impl Distribution {
    /// The distribution of a column. An empty result has none, nor do the rows' own ids and labels.
    pub fn of(table: &Table, column: usize) -> Option<Self> {
        let declared = &table.columns[column];
        if table.is_empty() || declared.name == "id" || table.is_labels(column) {
            return None;
        }

        if declared.meaning == Meaning::Label && names_vertices(declared) {
            Some(Self::of_labels(table, column))
        } else {
            Some(Self::of_numbers(table, column))
        }
    }

    fn of_labels(table: &Table, column: usize) -> Self {
        let labels = || table.chunks().flatten().filter_map(|row| table.rank(row, column));
        let bars = most_frequent(labels)
            .into_iter()
            .map(|(rank, rows)| HistogramBar { label: table.id(rank).to_string(), rows })
            .collect();

        let caption = "The rows with each of the most common values, on a logarithmic scale.";
        Self { caption, bars }.with_remainder("others", table)
    }

    fn of_numbers(table: &Table, column: usize) -> Self {
        let bars = histogram(|| {
            let rows = table.chunks().flatten();
            let numbers = rows.filter_map(|row| table.value(row, column).as_f64());
            numbers.filter(|number| number.is_finite())
        });

        let caption = "The rows in each range of values, on a logarithmic scale.";
        let is_distance = table.columns[column].meaning == Meaning::Distance;
        let remainder = if is_distance { "unreachable" } else { "not finite" };
        Self { caption, bars }.with_remainder(remainder, table)
    }

    /// Adds a bar with this `label` for the rows that no bar has counted, if there are any.
    fn with_remainder(mut self, label: &str, table: &Table) -> Self {
        let counted: u64 = self.bars.iter().map(|bar| bar.rows).sum();
        let rows = table.len() as u64 - counted;
        if rows > 0 {
            self.bars.push(HistogramBar { label: label.into(), rows });
        }
        self
    }
}

/// The most common of the labels that each call of `scan` yields, with their exact counts.
///
/// The first scan finds candidates by Misra and Gries' method: whenever there are too many, each
/// loses one from its count, and those at zero are dropped. The second scan counts the survivors.
fn most_frequent<I: Iterator<Item = Rank>>(scan: impl Fn() -> I) -> Vec<(Rank, u64)> {
    let mut counts = HashMap::<Rank, u64>::new();
    for label in scan() {
        *counts.entry(label).or_default() += 1;
        if counts.len() > CANDIDATES {
            for count in counts.values_mut() {
                *count -= 1;
            }
            counts.retain(|_, count| *count > 0);
        }
    }

    for count in counts.values_mut() {
        *count = 0;
    }
    // The rows are a flattened iterator, on which `for_each` is faster than `for`.
    scan().for_each(|label| {
        if let Some(count) = counts.get_mut(&label) {
            *count += 1;
        }
    });

    let mut counts = Vec::from_iter(counts);
    counts.sort_unstable_by_key(|&(label, count)| (Reverse(count), label));
    counts.truncate(BARS);
    counts
}

/// Counts in bins the finite numbers that each call of `scan` yields.
fn histogram<I: Iterator<Item = f64>>(scan: impl Fn() -> I) -> Vec<HistogramBar> {
    let range = scan().fold(NumberRange::EMPTY, NumberRange::including);
    let starts = range.bin_starts();

    let mut counts = vec![0; starts.len()];
    // The rows are a flattened iterator, on which `for_each` is faster than `for`.
    scan().for_each(|number| {
        let bin = starts[1..].partition_point(|&start| start <= number);
        counts[bin] += 1;
    });

    let bars = counts.into_iter().enumerate().map(|(bin, rows)| {
        let label = range.bin_label(starts[bin], starts.get(bin + 1).copied());
        HistogramBar { label, rows }
    });
    bars.collect()
}

/// What a histogram needs to know of its numbers to choose its bins.
#[derive(Clone, Copy)]
struct NumberRange {
    least: f64,
    most: f64,
    all_whole: bool,
}

impl NumberRange {
    const EMPTY: Self = Self { least: f64::INFINITY, most: f64::NEG_INFINITY, all_whole: true };

    fn including(self, number: f64) -> Self {
        Self {
            least: self.least.min(number),
            most: self.most.max(number),
            all_whole: self.all_whole && number.fract() == 0.0,
        }
    }

    /// The least number of each bin, in ascending order. A narrow range has fewer than [`BARS`].
    fn bin_starts(self) -> Vec<f64> {
        if self.least > self.most {
            return Vec::new();
        }

        let mut starts: Vec<f64> = (0..BARS).map(|bin| self.bin_start(bin)).collect();
        starts.retain(|&start| start <= self.most);
        starts.dedup();
        starts
    }

    /// Where a bin would start. The formulas avoid `most - least`, which could overflow.
    fn bin_start(self, bin: usize) -> f64 {
        let Self { least, most, all_whole } = self;
        let part = bin as f64 / BARS as f64;
        let start = if least > 0.0 && most > WIDE_SPAN * least {
            (least.ln() * (1.0 - part) + most.ln() * part).exp()
        } else if all_whole {
            let width = (most / BARS as f64 - (least - 1.0) / BARS as f64).ceil();
            least + bin as f64 * width
        } else {
            least * (1.0 - part) + most * part
        };

        let start = if all_whole { start.round() } else { start };
        start.max(least)
    }

    /// The label of the bin that goes from `start` to the start of the next bin, if there is one.
    fn bin_label(self, start: f64, next_start: Option<f64>) -> String {
        let end = match next_start {
            Some(next) if self.all_whole => next - 1.0,
            Some(next) => next,
            None => self.most,
        };
        if start == end {
            return self.show(start);
        }
        format!("{} to {}", self.show(start), self.show(end))
    }

    /// Writes a whole number in full, unless it is huge, and any other to three significant digits.
    fn show(self, number: f64) -> String {
        if self.all_whole && number.abs() < 1e15 {
            return number.to_string();
        }
        let rounded = format!("{number:.2e}").parse().unwrap_or(number);
        brief(Value::Real(rounded))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bar(label: &str, rows: u64) -> HistogramBar {
        HistogramBar { label: label.into(), rows }
    }

    #[test]
    fn bins_suit_the_numbers_and_hold_them_all() {
        let bins = |numbers: &[f64]| histogram(|| numbers.iter().copied());
        assert_eq!(bins(&[]), []);
        assert_eq!(bins(&[0.25, 0.25]), [bar("0.25", 2)]);
        assert_eq!(bins(&[0.0, 2.0, 2.0]), [bar("0", 1), bar("1", 0), bar("2", 2)]);
        assert_eq!(bins(&[0.0, 4.0, 99.0])[0], bar("0 to 4", 2));
        assert_eq!(bins(&[1e-10, 1.5e-9, 1e10])[1], bar("1e-9 to 1e-8", 1));
        assert_eq!(bins(&[f64::MIN, 0.5, f64::MAX]).iter().map(|bin| bin.rows).sum::<u64>(), 3);
    }

    #[test]
    fn a_common_label_is_counted_exactly_among_many_rare_ones() {
        let labels = || (0..100_000).map(|row| Rank(if row % 100 == 0 { 7 } else { 1000 + row }));
        assert_eq!(most_frequent(labels)[0], (Rank(7), 1000));
    }
}
