//! Numbers as graph files write them.

use anyhow::{Context, Result, bail, ensure};
use pramble_core::text::quoted;

use super::DecimalMark;

/// Every whole number below this is exact in an f64.
pub const EXACT_IN_FLOAT: f64 = (1u64 << 53) as f64;

/// A count or an index. `what` names it in the error.
#[inline]
pub fn whole(word: Option<&[u8]>, what: &str) -> Result<u64> {
    let word = word.with_context(|| format!("{what} is missing; complete the line"))?;
    let digit = |number: u64, byte: &u8| {
        number.checked_mul(10)?.checked_add(char::from(*byte).to_digit(10)?.into())
    };
    let number = word.iter().try_fold(0, digit).filter(|_| !word.is_empty());
    number.with_context(|| {
        format!("{what} must be a whole number, not {}; correct it, or set --format", quoted(word))
    })
}

/// A weight with a decimal point, in the formats that fix that.
#[inline]
pub fn weight(word: Option<&[u8]>) -> Result<f64> {
    let word = word.context("the weight is missing; add it, or pass --unweighted")?;
    finite(fast_float2::parse(word).ok(), word)
}

pub fn finite(weight: Option<f64>, written: &[u8]) -> Result<f64> {
    let weight = weight.filter(|weight| weight.is_finite());
    // Adding zero turns -0 into 0.
    weight.map(|weight| weight + 0.0).with_context(|| {
        format!(
            "the weight {} is not a finite number; correct it, or pass --unweighted",
            quoted(written)
        )
    })
}

/// Reads a number as a spreadsheet shows it, with `mark` and perhaps groups of thousands.
pub fn localized(text: &[u8], mark: DecimalMark) -> Option<f64> {
    let (decimal, grouping) = if mark == DecimalMark::Point { ('.', ',') } else { (',', '.') };
    if !text.contains(&b',')
        && (mark == DecimalMark::Point || !text.contains(&b'.'))
        && let Ok(number) = fast_float2::parse(text)
    {
        return Some(number);
    }
    let text = str::from_utf8(text).ok()?.replace('\u{2212}', "-");
    let (integer, fraction) = text.split_once(decimal).unwrap_or((&text, ""));
    let groups: Vec<_> =
        integer.split([grouping, ' ', '\u{a0}', '\u{202f}', '\'', '\u{2019}']).collect();
    let first = groups[0].trim_start_matches(['-', '+']);
    let grouped = (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3);
    let point = if fraction.is_empty() { "" } else { "." };
    (groups.len() == 1 || grouped)
        .then(|| fast_float2::parse([&groups.concat(), point, fraction].concat()).ok())?
}

/// Reads the weights of a table, whose decimal mark may be unknown.
#[derive(Clone, Copy)]
pub struct WeightReader(pub Option<DecimalMark>);

impl WeightReader {
    /// The mark that `samples` prove, by making sense with that one only.
    pub fn proven_by<'a>(mut samples: impl Iterator<Item = &'a [u8]>) -> Option<DecimalMark> {
        samples.find_map(|text| {
            match (localized(text, DecimalMark::Point), localized(text, DecimalMark::Comma)) {
                (Some(_), None) => Some(DecimalMark::Point),
                (None, Some(_)) => Some(DecimalMark::Comma),
                _ => None,
            }
        })
    }

    pub fn is_number(text: &[u8]) -> bool {
        localized(text, DecimalMark::Point)
            .or_else(|| localized(text, DecimalMark::Comma))
            .is_some()
    }

    pub fn read(self, text: &[u8]) -> Result<f64> {
        ensure!(
            !text.is_empty(),
            "the weight is missing; add it, pass --unweighted, or pass `--format adjacency` for lists of neighbours"
        );
        let number = match self.0 {
            Some(mark) => localized(text, mark),
            None if !text.contains(&b',') => localized(text, DecimalMark::Point),
            None => {
                match (localized(text, DecimalMark::Point), localized(text, DecimalMark::Comma)) {
                    (Some(thousands), Some(fraction)) => {
                        bail!(
                            "the weight {} may be {thousands} or {fraction}; pass --decimal point or --decimal comma",
                            quoted(text)
                        )
                    }
                    (thousands, fraction) => thousands.or(fraction),
                }
            }
        };
        let mixed = number.is_none() && Self::is_number(text);
        ensure!(
            !mixed,
            "the weight {} has another decimal mark than expected; make them alike, or set --decimal",
            quoted(text)
        );
        finite(number, text)
    }
}

#[cfg(test)]
mod tests {
    use super::DecimalMark::{Comma, Point};
    use super::*;

    #[test]
    fn marks_and_groups_are_read_as_spreadsheets_write_them() {
        let cases = [
            ("1.5", Some(1.5), None),
            ("1,5", None, Some(1.5)),
            ("1,234", Some(1234.0), Some(1.234)),
            ("0,234", None, Some(0.234)),
            ("1.234,5", None, Some(1234.5)),
            ("-1\u{a0}234,5", None, Some(-1234.5)),
            ("1,5E-03", None, Some(0.0015)),
            ("\u{2212}2", Some(-2.0), Some(-2.0)),
            ("1.2.2024", None, None),
            ("", None, None),
        ];
        for (text, point, comma) in cases {
            assert_eq!(
                [Point, Comma].map(|mark| localized(text.as_bytes(), mark)),
                [point, comma],
                "{text}"
            );
        }
    }
}
