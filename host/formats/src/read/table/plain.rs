//! The fast path for edge lists: rows of bare numbers, as nearly all large files have.
//!
//! A *plain* row is two integers and perhaps a weight, with one separator between them and nothing
//! else, such as `17 4 0.5`. It is parsed in place, eight digits at a time, without being split
//! into fields. This parser rejects nothing. It stops at the first row that it does not understand,
//! and leaves that to the general one.

use anyhow::Result;
use pramble_store::import::{EdgeBatch, Keys};

use super::fields::BLANKS;
use crate::read::numbers::without_negative_zero;
use crate::read::options::DecimalMark;
use crate::read::text::Cursor;

/// Parses the plain rows of one table.
#[derive(Clone, Copy)]
pub(super) struct PlainParser {
    /// Either of these bytes may stand between two numbers.
    separators: [u8; 2],
    /// Whether a point in a weight is its decimal mark.
    decimal_point: bool,
}

struct PlainRow {
    source: i64,
    target: i64,
    weight: f64,
    /// The bytes of the row, with its line end.
    length: usize,
}

impl PlainParser {
    pub fn new(delimiter: u8, mark: Option<DecimalMark>) -> Self {
        Self {
            separators: if delimiter == BLANKS { [b' ', b'\t'] } else { [delimiter; 2] },
            decimal_point: mark != Some(DecimalMark::Comma),
        }
    }

    /// Adds rows to `batch`, up to the first that is not plain.
    #[inline]
    pub fn read_rows<const WEIGHTED: bool>(
        self,
        keys: &Keys,
        cursor: &mut Cursor,
        batch: &mut EdgeBatch,
    ) -> Result<()> {
        while let Some(row) = self.parse_row::<WEIGHTED>(cursor.rest) {
            batch.ends.push([keys.of_integer(row.source)?, keys.of_integer(row.target)?]);
            if WEIGHTED {
                batch.weights.push(row.weight);
            }
            cursor.advance_line(row.length);
        }
        Ok(())
    }

    /// The row that `text` starts with, if it is plain.
    #[inline(always)]
    fn parse_row<const WEIGHTED: bool>(self, text: &[u8]) -> Option<PlainRow> {
        let (source, mut at) = leading_integer(text)?;
        if !self.separators.contains(&text[at]) {
            return None;
        }
        let (target, length) = leading_integer(&text[at + 1..])?;
        at += 1 + length;

        let mut weight = 1.0;
        if WEIGHTED {
            if !self.separators.contains(&text[at]) {
                return None;
            }
            let (number, length) = self.leading_weight(&text[at + 1..])?;
            weight = without_negative_zero(number);
            at += 1 + length;
        }

        (text[at] == b'\n').then_some(PlainRow { source, target, weight, length: at + 1 })
    }

    /// The weight that `text` starts with, and its length.
    #[inline(always)]
    fn leading_weight(self, text: &[u8]) -> Option<(f64, usize)> {
        if let Some((integer, length)) = leading_integer(text)
            && text[length] == b'\n'
        {
            return Some((integer as f64, length));
        }
        let (real, length) = fast_float2::parse_partial::<f64, _>(text).ok()?;
        (self.decimal_point && real.is_finite()).then_some((real, length))
    }
}

/// The number that `text` starts with and its length, if it has 1 to 15 digits and no zero in
/// front. It reads eight bytes at a time, so it declines near the end of a chunk, and a byte always
/// follows the number that it returns.
#[inline(always)]
fn leading_integer(text: &[u8]) -> Option<(i64, usize)> {
    let (high, high_digits) = leading_digits(*text.first_chunk()?);
    if high_digits == 0 || (text[0] == b'0' && high_digits > 1) {
        return None;
    }
    if high_digits < 8 {
        return Some((high as i64, high_digits));
    }

    let (low, low_digits) = leading_digits(*text[8..].first_chunk()?);
    if low_digits >= 8 {
        return None;
    }
    let number = high * 10u64.pow(low_digits as u32) + low;
    Some((number as i64, 8 + low_digits))
}

/// The value and the count of the digits that `bytes` start with, without a branch on either.
///
/// The eight bytes are handled at once, as the lanes of a u64:
///
/// ```text
/// bytes      '1' '2' '3' '4' '5' ' ' '6' '7'
/// aligned     0   0   0   1   2   3   4   5
/// pairs         0       1      23      45
/// fours             1            2345
/// value                 12345
/// ```
#[inline(always)]
fn leading_digits(bytes: [u8; 8]) -> (u64, usize) {
    const EACH_BYTE: u64 = 0x0101_0101_0101_0101;

    // A digit becomes its value, and any other byte something above 9. Adding 0x76 to such a byte
    // sets its top bit, unless that is set already.
    let values = u64::from_le_bytes(bytes) ^ (0x30 * EACH_BYTE);
    let above_nine = (values.wrapping_add(0x76 * EACH_BYTE) | values) & (0x80 * EACH_BYTE);
    let digits = above_nine.trailing_zeros() / 8;

    // The shift drops what follows the digits, and puts zeros in front of them.
    let aligned = values.unbounded_shl(64 - 8 * digits);
    let pairs = (aligned.wrapping_mul(10) + (aligned >> 8)) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(100) + (pairs >> 16)) & 0x0000_ffff_0000_ffff;
    let value = (fours.wrapping_mul(10_000) + (fours >> 32)) & 0xffff_ffff;
    (value, digits as usize)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn integers_of_every_length_are_read_and_the_rest_declined() {
        for length in 1..=15 {
            let digits = &"987654321098765"[..length];
            for end in [" ", "/", ":", "é"] {
                let text = format!("{digits}{end}77777777777777777");
                assert_eq!(
                    leading_integer(text.as_bytes()),
                    Some((digits.parse().unwrap(), length))
                );
            }
        }
        for other in ["007 11111111", "-1 11111111", "1234567890123456 1", "12"] {
            assert_eq!(leading_integer(other.as_bytes()), None, "{other}");
        }
    }
}
