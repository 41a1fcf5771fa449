//! Integer ids that a spreadsheet or a data frame has dressed up as `1.0`, `1,234` or `1.2E+03`.

use anyhow::{Result, bail, ensure};
use pramble_core::text::quoted;
use pramble_store::is_integer;

use crate::read::DecimalMark;
use crate::read::numbers::{EXACT_IN_FLOAT, localized};

/// The whole number that `id` shows under each decimal mark. `007` and `1e3` are no such dress.
fn readings(id: &[u8]) -> [Option<f64>; 2] {
    let is_dressed = id.iter().any(|byte| b"., '".contains(byte) || !byte.is_ascii())
        || id.iter().skip(1).any(|&byte| byte == b'+');
    let whole = |mark| localized(id, mark).filter(|number| number.fract() == 0.0);
    [DecimalMark::Point, DecimalMark::Comma].map(|mark| is_dressed.then(|| whole(mark)).flatten())
}

pub fn is_whole(id: &[u8]) -> bool {
    is_integer(id) || readings(id) != [None; 2]
}

/// Whether a sample's ids are all whole numbers, and not addresses such as `10.100.200.123`.
pub fn are_whole<'a>(mut ids: impl Iterator<Item = &'a [u8]> + Clone) -> bool {
    ids.clone().all(is_whole) && ids.any(|id| id.iter().filter(|&&byte| byte == b'.').count() < 2)
}

/// The integer behind a dressed id, if it is one.
pub fn undress(id: &[u8], mark: Option<DecimalMark>) -> Result<Option<i64>> {
    let number = match (readings(id), mark) {
        ([Some(_), Some(comma)], Some(DecimalMark::Comma)) => comma,
        ([Some(point), Some(comma)], None) if point != comma => {
            bail!(
                "the id {} may be {point} or {comma}; pass --decimal point, --decimal comma or --verbatim-ids",
                quoted(id)
            )
        }
        ([Some(number), _] | [_, Some(number)], _) => number,
        ([None, None], _) => return Ok(None),
    };
    let shown = id
        .iter()
        .take_while(|byte| !b"eE".contains(byte))
        .filter(|byte| byte.is_ascii_digit())
        .count();
    // R writes 100000 as 1e+05, exactly. A spreadsheet starts to round at twelve digits.
    let exact_digits = if shown == 1 { 11 } else { shown as i32 };
    ensure!(
        number.abs() < EXACT_IN_FLOAT.min(10f64.powi(exact_digits)),
        "the id {} was rounded, so different vertices may share it; export the ids as text, or pass --verbatim-ids",
        quoted(id)
    );
    Ok(Some(number as i64))
}
