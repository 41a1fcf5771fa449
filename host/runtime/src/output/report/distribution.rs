//! Summarises a column in two scans and constant memory.

use std::cmp::Reverse;

use hashbrown::HashMap;
use pramble_core::manifest::Meaning;
use pramble_formats::write::{Table, Value, names_vertices};

use pramble_formats::write::brief;

const BARS: usize = 20;

/// Positive numbers that span more than this factor get bins of equal ratio, not of equal width.
const WIDE_SPAN: f64 = 1000.0;

/// Every label on more than one row in this many is sure to be counted.
const CANDIDATES: usize = 4096;

pub struct Distribution {
    pub caption: &'static str,
    /// Each with its number of rows.
    pub bars: Vec<(String, u64)>,
}

impl Distribution {
    /// None for the rows' own ids and labels, and for an empty result.
    pub fn of(table: &Table, column: usize) -> Option<Self> {
        let declared = &table.columns[column];
        if table.len() == 0 || declared.name == "id" || table.is_labels(column) {
            return None;
        }
        let rows = || table.chunks().flatten();
        Some(if declared.meaning == Meaning::Label && names_vertices(declared) {
            let largest = most_frequent(|| {
                rows().filter_map(|row| table.rank(row, column).map(|rank| rank.0))
            });
            let bars = largest.into_iter().map(|(rank, count)| {
                (table.id(pramble_core::vertex::Rank(rank)).to_string(), count)
            });
            Self::with_rest(
                "The rows with each of the most common values, on a logarithmic scale.",
                bars.collect(),
                "others",
                table,
            )
        } else {
            let numbers = || {
                rows()
                    .filter_map(|row| table.value(row, column).as_f64())
                    .filter(|number| number.is_finite())
            };
            let rest =
                if declared.meaning == Meaning::Distance { "unreachable" } else { "not finite" };
            Self::with_rest(
                "The rows in each range of values, on a logarithmic scale.",
                histogram(numbers),
                rest,
                table,
            )
        })
    }

    fn with_rest(
        caption: &'static str,
        mut bars: Vec<(String, u64)>,
        rest: &str,
        table: &Table,
    ) -> Self {
        let left = table.len() as u64 - bars.iter().map(|bar| bar.1).sum::<u64>();
        bars.extend((left > 0).then(|| (rest.into(), left)));
        Self { caption, bars }
    }
}

/// Finds candidates as Misra and Gries do, and then counts them exactly.
fn most_frequent<I: Iterator<Item = u32>>(labels: impl Fn() -> I) -> Vec<(u32, u64)> {
    let mut counts = HashMap::<u32, u64>::new();
    for label in labels() {
        *counts.entry(label).or_default() += 1;
        if counts.len() > CANDIDATES {
            counts.values_mut().for_each(|count| *count -= 1);
            counts.retain(|_, count| *count > 0);
        }
    }
    counts.values_mut().for_each(|count| *count = 0);
    labels().for_each(|label| counts.get_mut(&label).into_iter().for_each(|count| *count += 1));
    let mut counts = Vec::from_iter(counts);
    counts.sort_unstable_by_key(|&(label, count)| (Reverse(count), label));
    counts.into_iter().take(BARS).collect()
}

fn histogram<I: Iterator<Item = f64>>(numbers: impl Fn() -> I) -> Vec<(String, u64)> {
    let widen = |(least, most, whole): (f64, f64, bool), number: f64| {
        (least.min(number), most.max(number), whole && number.fract() == 0.0)
    };
    let (least, most, whole) = numbers().fold((f64::INFINITY, f64::NEG_INFINITY, true), widen);
    let mut starts = Vec::from_iter((0..BARS).filter(|_| least <= most).map(|bar| {
        let part = bar as f64 / BARS as f64;
        match least > 0.0 && most > WIDE_SPAN * least {
            true => (least.ln() * (1.0 - part) + most.ln() * part).exp(),
            false if whole => {
                least + bar as f64 * (most / BARS as f64 - (least - 1.0) / BARS as f64).ceil()
            }
            false => least * (1.0 - part) + most * part,
        }
    }));
    starts
        .iter_mut()
        .for_each(|start| *start = if whole { start.round() } else { *start }.max(least));
    starts.retain(|&start| start <= most);
    starts.dedup();
    let mut counts = vec![0; starts.len()];
    numbers().for_each(|number| counts[starts[1..].partition_point(|&start| start <= number)] += 1);

    let show = |number: f64| match whole && number.abs() < 1e15 {
        true => format!("{number}"),
        false => brief(Value::Real(format!("{number:.2e}").parse().unwrap_or(number))),
    };
    let ends = starts.iter().skip(1).map(|next| next - f64::from(u8::from(whole))).chain([most]);
    let label = |(&start, end)| {
        if start == end { show(start) } else { format!("{} to {}", show(start), show(end)) }
    };
    starts.iter().zip(ends).map(label).zip(counts).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bins_suit_the_numbers_and_hold_them_all() {
        let bins = |numbers: &[f64]| histogram(|| numbers.iter().copied());
        assert_eq!(bins(&[]), []);
        assert_eq!(bins(&[0.25, 0.25]), [("0.25".into(), 2)]);
        assert_eq!(bins(&[0.0, 2.0, 2.0]), [("0".into(), 1), ("1".into(), 0), ("2".into(), 2)]);
        assert_eq!(bins(&[0.0, 4.0, 99.0])[0], ("0 to 4".into(), 2));
        assert_eq!(bins(&[1e-10, 1.5e-9, 1e10])[1], ("1e-9 to 1e-8".into(), 1));
        assert_eq!(bins(&[f64::MIN, 0.5, f64::MAX]).iter().map(|bin| bin.1).sum::<u64>(), 3);
    }

    #[test]
    fn a_common_label_is_counted_exactly_among_many_rare_ones() {
        let labels = || (0..100_000).map(|row| if row % 100 == 0 { 7 } else { 1000 + row });
        assert_eq!(most_frequent(labels)[0], (7, 1000));
    }
}
