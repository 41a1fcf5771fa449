//! Parses numbers as graph files write them.
//!
//! Formats with a specification write plain digits and a decimal point, which [`whole`] and
//! [`weight`] read. Tables come from spreadsheets, which write numbers in their user's locale:
//! `1,234.5` here is `1.234,5` or `1 234,5` there. Such a number can have two [`Readings`]. A
//! [`WeightReader`] chooses by the table's decimal mark, and refuses to guess if that is unknown.

use anyhow::{Context, Result, bail, ensure};
use pramble_core::text::quoted;

use super::options::DecimalMark;

/// Every whole number below this is exact in an f64.
pub(crate) const EXACT_IN_FLOAT: f64 = (1u64 << 53) as f64;

/// The number that `word` is, if it has only digits and fits.
#[inline]
pub(crate) fn as_whole(word: &[u8]) -> Option<u64> {
    if word.is_empty() {
        return None;
    }
    let mut number = 0u64;
    for &byte in word {
        number = number.checked_mul(10)?.checked_add(char::from(byte).to_digit(10)?.into())?;
    }
    Some(number)
}

/// Parses a count or an index that a line must have. `what` names it in the error.
#[inline]
pub(crate) fn whole(word: Option<&[u8]>, what: &str) -> Result<u64> {
    let word = word.with_context(|| format!("{what} is missing; complete the line"))?;
    as_whole(word).with_context(|| {
        format!("{what} must be a whole number, not {}; correct it, or set --format", quoted(word))
    })
}

/// Parses a weight that a line must have, in a format whose decimal mark is the point.
#[inline]
pub(crate) fn weight(word: Option<&[u8]>) -> Result<f64> {
    let word = word.context("the weight is missing; add it, or pass --unweighted")?;
    finite(fast_float2::parse(word).ok(), word)
}

/// Checks that a weight could be parsed and is finite. The error quotes how it was `written`.
pub(crate) fn finite(weight: Option<f64>, written: &[u8]) -> Result<f64> {
    let weight = weight.filter(|weight| weight.is_finite());
    weight.map(without_negative_zero).with_context(|| {
        format!(
            "the weight {} is not a finite number; correct it, or pass --unweighted",
            quoted(written)
        )
    })
}

/// Turns -0 into 0, and leaves any other number as it is.
#[inline(always)]
pub(crate) fn without_negative_zero(number: f64) -> f64 {
    number + 0.0
}

/// Parses a number as a spreadsheet shows it, with `mark` and perhaps groups of thousands.
pub(crate) fn localized(text: &[u8], mark: DecimalMark) -> Option<f64> {
    // Most numbers need no rewriting.
    if !text.contains(&b',')
        && (mark == DecimalMark::Point || !text.contains(&b'.'))
        && let Ok(number) = fast_float2::parse(text)
    {
        return Some(number);
    }

    let (decimal, grouping) = match mark {
        DecimalMark::Point => ('.', ','),
        DecimalMark::Comma => (',', '.'),
    };
    // Some locales have a typographic minus, and group by fixed spaces or by apostrophes.
    let text = str::from_utf8(text).ok()?.replace('\u{2212}', "-");
    let (integer, fraction) = text.split_once(decimal).unwrap_or((&text, ""));
    let groups: Vec<_> =
        integer.split([grouping, ' ', '\u{a0}', '\u{202f}', '\'', '\u{2019}']).collect();
    if groups.len() > 1 && !are_thousands(&groups) {
        return None;
    }

    let point = if fraction.is_empty() { "" } else { "." };
    fast_float2::parse([&groups.concat(), point, fraction].concat()).ok()
}

/// Whether `groups` have the lengths of thousands, as in `-12,345,678`.
fn are_thousands(groups: &[&str]) -> bool {
    let first = groups[0].trim_start_matches(['-', '+']);
    (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3)
}

/// Whether `text` is a number under either decimal mark.
pub(crate) fn is_number(text: &[u8]) -> bool {
    localized(text, DecimalMark::Point).is_some() || localized(text, DecimalMark::Comma).is_some()
}

/// The number that a text is under each decimal mark, if it is one. `1,234` has both readings.
#[derive(Clone, Copy, Default)]
pub(crate) struct Readings {
    pub point: Option<f64>,
    pub comma: Option<f64>,
}

impl Readings {
    #[inline]
    pub fn of(text: &[u8]) -> Self {
        Self {
            point: localized(text, DecimalMark::Point),
            comma: localized(text, DecimalMark::Comma),
        }
    }
}

/// The decimal mark of the first of `samples` that is a number under one mark only.
pub(crate) fn proven_mark<'a>(samples: impl Iterator<Item = &'a [u8]>) -> Option<DecimalMark> {
    samples.map(Readings::of).find_map(|readings| match readings {
        Readings { point: Some(_), comma: None } => Some(DecimalMark::Point),
        Readings { point: None, comma: Some(_) } => Some(DecimalMark::Comma),
        _ => None,
    })
}

/// The decimal mark that a sample's numeric `cells` prove, or else the customary one: locales that
/// separate columns by semicolons write decimal commas.
pub(crate) fn guess_mark<'a>(
    cells: impl Iterator<Item = &'a [u8]> + Clone,
    delimiter: u8,
) -> Option<DecimalMark> {
    let suggests_comma = delimiter == b';' && cells.clone().any(|cell| cell.contains(&b','));
    proven_mark(cells).or(suggests_comma.then_some(DecimalMark::Comma))
}

/// Reads the weights of a table.
#[derive(Clone, Copy)]
pub(crate) struct WeightReader {
    /// The table's decimal mark, if it is known.
    pub mark: Option<DecimalMark>,
}

impl WeightReader {
    /// Parses a weight. Fails if it is ambiguous or not finite, or has the other mark.
    pub fn read(self, text: &[u8]) -> Result<f64> {
        let number = match self.mark {
            Some(mark) => localized(text, mark),
            None if !text.contains(&b',') => localized(text, DecimalMark::Point),
            None => match Readings::of(text) {
                Readings { point: Some(thousands), comma: Some(fraction) } => bail!(
                    "the weight {} may be {thousands} or {fraction}; pass --decimal point or \
                     --decimal comma",
                    quoted(text)
                ),
                Readings { point, comma } => point.or(comma),
            },
        };

        let has_other_mark = number.is_none() && is_number(text);
        ensure!(
            !has_other_mark,
            "the weight {} has another decimal mark than expected; make them alike, or set \
             --decimal",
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
