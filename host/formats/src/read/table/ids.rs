//! Recovers integer ids that a spreadsheet or a data frame has *formatted* as numbers.
//!
//! The id 1200 may come back as `1200.0`, `1,200` or `1.2E+03`. Read as text, those would be four
//! vertices. So where all ids of a sample are whole numbers, formatted ones are read as integers.
//! An id that has lost digits on the way is refused.

use anyhow::{Result, bail, ensure};
use pramble_core::text::quoted;
use pramble_store::is_integer;

use crate::read::numbers::{EXACT_IN_FLOAT, Readings};
use crate::read::options::DecimalMark;

/// Whether `id` is an integer, plain or formatted.
pub(super) fn is_whole(id: &[u8]) -> bool {
    if is_integer(id) {
        return true;
    }
    let Readings { point, comma } = whole_readings(id);
    point.is_some() || comma.is_some()
}

/// Whether a sample's ids are all whole numbers, and not addresses such as `10.100.200.123`.
pub(super) fn are_whole<'a>(mut ids: impl Iterator<Item = &'a [u8]> + Clone) -> bool {
    let points = |id: &[u8]| id.iter().filter(|&&byte| byte == b'.').count();
    ids.clone().all(is_whole) && ids.any(|id| points(id) < 2)
}

/// The integer behind a formatted id, or `None` for any other id. Fails if the id was rounded, or
/// if it depends on a decimal `mark` that is unknown.
pub(super) fn parse_formatted(id: &[u8], mark: Option<DecimalMark>) -> Result<Option<i64>> {
    let Readings { point, comma } = whole_readings(id);
    let number = match (point, comma, mark) {
        (Some(_), Some(comma), Some(DecimalMark::Comma)) => comma,
        (Some(point), Some(comma), None) if point != comma => bail!(
            "the id {} may be {point} or {comma}; pass --decimal point, --decimal comma or \
             --verbatim-ids",
            quoted(id)
        ),
        (Some(number), _, _) | (None, Some(number), _) => number,
        (None, None, _) => return Ok(None),
    };

    let mantissa = id.iter().take_while(|byte| !b"eE".contains(byte));
    let shown_digits = mantissa.filter(|byte| byte.is_ascii_digit()).count();
    // R writes 100000 as 1e+05, exactly. A spreadsheet starts to round at twelve digits.
    let exact_digits = if shown_digits == 1 { 11 } else { shown_digits as i32 };
    ensure!(
        number.abs() < EXACT_IN_FLOAT.min(10f64.powi(exact_digits)),
        "the id {} was rounded, so different vertices may share it; export the ids as text, or \
         pass --verbatim-ids",
        quoted(id)
    );
    Ok(Some(number as i64))
}

/// The whole number that a formatted `id` shows under each decimal mark. Ids such as `007` and
/// `1e3` show none, since no program formats an integer so.
fn whole_readings(id: &[u8]) -> Readings {
    let is_formatted = id.iter().any(|byte| b"., '".contains(byte) || !byte.is_ascii())
        || id.iter().skip(1).any(|&byte| byte == b'+');
    if !is_formatted {
        return Readings::default();
    }

    let Readings { point, comma } = Readings::of(id);
    let has_no_fraction = |number: &f64| number.fract() == 0.0;
    Readings { point: point.filter(has_no_fraction), comma: comma.filter(has_no_fraction) }
}
