//! Compares the results of two runs.
//!
//! They must have the same cells in the same order. Only real numbers may differ a little, because
//! the rounding of a sum depends on the order of its terms.

use pramble_core::text::printable;
use pramble_formats::write::Value;

use crate::outcome::Outcome;

/// Sums of 32-bit floats differ by about this much, relatively, with the order of their terms.
const RELATIVE_TOLERANCE: f64 = 1e-4;

/// Terms that should cancel may leave this much, which no relative tolerance would allow.
const ABSOLUTE_TOLERANCE: f64 = 1e-12;

/// A copy of what a run gave, which outlives its [`Outcome`].
pub(super) struct ComparableResult {
    rows: Vec<ComparableRow>,
    /// Each scalar of the summary, as a row of one cell.
    summary: Vec<ComparableRow>,
}

type ComparableRow = Vec<ComparableCell>;

struct ComparableCell {
    /// The name of its column or scalar.
    name: String,
    /// The value as it is printed.
    text: String,
    /// The value, if it is a real number.
    real: Option<f64>,
}

impl ComparableResult {
    /// Copies the rows and the summary of `outcome`.
    pub fn of(outcome: &Outcome) -> Self {
        let rows = outcome.rows().map(|row| {
            let cells = outcome.columns().zip(row);
            cells.map(|(name, value)| ComparableCell::new(name, value)).collect()
        });
        let summary = outcome.summary().map(|(name, value)| vec![ComparableCell::new(name, value)]);
        Self { rows: rows.collect(), summary: summary.collect() }
    }

    /// Describes the first row that disagrees with `expected`, which is the plain run's result.
    pub fn first_difference(&self, expected: &Self) -> Option<String> {
        first_different_row("the result", &self.rows, &expected.rows)
            .or_else(|| first_different_row("the summary", &self.summary, &expected.summary))
    }
}

impl ComparableCell {
    fn new(name: &str, value: Value) -> Self {
        let real = if let Value::Real(real) = value { Some(real) } else { None };
        Self { name: name.into(), text: printable(&value.to_string()), real }
    }

    fn agrees(&self, other: &Self) -> bool {
        let is_close = match (self.real, other.real) {
            (Some(one), Some(other)) => {
                let magnitude = one.abs().min(other.abs());
                (one - other).abs() <= RELATIVE_TOLERANCE * magnitude + ABSOLUTE_TOLERANCE
            }
            _ => false,
        };
        self.name == other.name && (self.text == other.text || is_close)
    }
}

/// Describes the first row in which two tables disagree. The message calls them `part`.
fn first_different_row(
    part: &str,
    found: &[ComparableRow],
    expected: &[ComparableRow],
) -> Option<String> {
    let agrees_at = |at: usize| match (found.get(at), expected.get(at)) {
        (Some(one), Some(other)) => one.iter().zip(other).all(|(one, other)| one.agrees(other)),
        _ => false,
    };
    let at = (0..found.len().max(expected.len())).find(|&at| !agrees_at(at))?;

    let found = describe_row(found.get(at));
    let expected = describe_row(expected.get(at));
    Some(format!(
        "{part} has\n    {found}\nbut one thread on the whole graph gives\n    {expected}"
    ))
}

fn describe_row(row: Option<&ComparableRow>) -> String {
    let Some(row) = row else { return "no more rows".into() };
    let cells: Vec<_> = row.iter().map(|cell| format!("{} {}", cell.name, cell.text)).collect();
    cells.join(", ")
}
