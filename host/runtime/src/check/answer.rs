//! What a run gave, in a form that outlives it and can be compared.

use pramble_core::text::printable;
use pramble_formats::write::Value;

use crate::output::Outcome;

/// Sums of 32-bit floats differ by about this much, relatively, with the order of their terms.
const ROUNDING: f64 = 1e-4;

/// What is left of terms that cancel.
const NEARLY_ZERO: f64 = 1e-12;

#[derive(Clone)]
struct Cell {
    text: String,
    real: Option<f64>,
}

impl Cell {
    fn of(value: Value) -> Self {
        let real = if let Value::Real(real) = value { Some(real) } else { None };
        Self { text: printable(&value.to_string()), real }
    }

    fn agrees(&self, other: &Self) -> bool {
        let is_close = |(one, other): (f64, f64)| {
            (one - other).abs() <= ROUNDING * one.abs().min(other.abs()) + NEARLY_ZERO
        };
        self.text == other.text || self.real.zip(other.real).is_some_and(is_close)
    }
}

/// The rows, and then each scalar of the summary, as named cells.
pub struct Answer([Vec<Vec<(String, Cell)>>; 2]);

impl Answer {
    pub fn of(outcome: &Outcome) -> Self {
        let named = |row: Vec<Value>| {
            outcome.columns().map(String::from).zip(row.into_iter().map(Cell::of)).collect()
        };
        let scalars = outcome.summary().map(|(name, value)| vec![(name.into(), Cell::of(value))]);
        Self([outcome.rows().map(named).collect(), scalars.collect()])
    }

    /// The first place where this is not what one thread gives on the whole graph.
    pub fn difference(&self, expected: &Self) -> Option<String> {
        let parts = ["the result", "the summary"].into_iter().zip(self.0.iter().zip(&expected.0));
        parts.into_iter().find_map(|(part, (found, expected))| {
            let differs = |&at: &usize| match (found.get(at), expected.get(at)) {
                (Some(one), Some(other)) => !one
                    .iter()
                    .zip(other)
                    .all(|(one, other)| one.0 == other.0 && one.1.agrees(&other.1)),
                _ => true,
            };
            let at = (0..found.len().max(expected.len())).find(differs)?;
            let [found, expected] = [found, expected].map(|rows| match rows.get(at) {
                Some(row) => {
                    Vec::from_iter(row.iter().map(|(name, cell)| format!("{name} {}", cell.text)))
                        .join(", ")
                }
                None => "no more rows".into(),
            });
            Some(format!(
                "{part} has\n    {found}\nbut one thread on the whole graph gives\n    {expected}"
            ))
        })
    }
}
