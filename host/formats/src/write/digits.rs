//! Turns numbers into text, which is most of the work of writing a result.

use lexical_write_integer::ToLexical;

/// No 64-bit number takes more bytes than this as text.
pub(super) const MOST_BYTES: usize = 24;

/// Writes the digits of an integer at the start of `text`, and counts them.
#[inline(always)]
pub(super) fn write_integer(integer: impl ToLexical, text: &mut [u8]) -> usize {
    integer.to_lexical(text).len()
}

/// Writes what [`with_real`] gives at the start of `text`, and counts its bytes.
#[inline(always)]
pub(super) fn write_real(real: f64, text: &mut [u8]) -> usize {
    // Many reals are whole, such as distances, and the digits of an integer are quicker to find.
    let whole = real as u32;
    if f64::from(whole).to_bits() == real.to_bits() {
        let length = write_integer(whole, text);
        text[length..length + 2].copy_from_slice(b".0");
        return length + 2;
    }
    with_real(real, |digits| {
        text[..digits.len()].copy_from_slice(digits.as_bytes());
        digits.len()
    })
}

/// Lends `receive` the shortest text that reads back as `real`, such as `2.0`, `1e-7` or `inf`.
#[inline(always)]
pub(super) fn with_real<T>(real: f64, receive: impl FnOnce(&str) -> T) -> T {
    let mut buffer = zmij::Buffer::new();
    let text = buffer.format(real);
    // From here on the text has an exponent, which results write without a plus sign.
    if real.abs() >= 1e16 { receive(&text.replace('+', "")) } else { receive(text) }
}

#[cfg(test)]
mod tests {
    use rand::{RngCore, SeedableRng};
    use rand_xoshiro::SplitMix64;

    use super::*;

    #[test]
    fn reals_are_written_as_ryu_writes_them() {
        let mut random = SplitMix64::seed_from_u64(1);
        let arbitrary = std::iter::repeat_with(|| f64::from_bits(random.next_u64())).take(20_000);
        let round = (-30..30).flat_map(|power| [1.0, -2.5, 9.999].map(|it| it * 10f64.powi(power)));
        let special = [0.0, -0.0, f64::INFINITY, f64::NEG_INFINITY, f64::NAN, f64::MAX, 5e-324];
        for real in arbitrary.chain(round).chain(special) {
            let mut text = [0; MOST_BYTES];
            let length = write_real(real, &mut text);
            assert_eq!(&text[..length], ryu::Buffer::new().format(real).as_bytes());
        }
    }

    #[test]
    fn the_longest_integers_fit() {
        assert_eq!(write_integer(i64::MIN, &mut [0; MOST_BYTES]), i64::MIN.to_string().len());
        assert_eq!(write_integer(u64::MAX, &mut [0; MOST_BYTES]), u64::MAX.to_string().len());
    }
}
