//! Turns numbers into text, which is most of the work of writing a result.

use lexical_write_integer::ToLexical;

/// No 64-bit number takes more bytes than this as text.
const MOST_BYTES: usize = 24;

/// Appends the digits of an integer. They are written in place, since a copy would cost as much.
#[inline(always)]
pub(super) fn push_integer(integer: impl ToLexical, text: &mut Vec<u8>) {
    let start = text.len();
    text.extend_from_slice(&[0; MOST_BYTES]);
    let length = integer.to_lexical(&mut text[start..]).len();
    text.truncate(start + length);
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
            with_real(real, |text| assert_eq!(text, ryu::Buffer::new().format(real)));
        }
    }

    #[test]
    fn the_longest_integers_fit() {
        let mut text = Vec::new();
        push_integer(i64::MIN, &mut text);
        push_integer(u64::MAX, &mut text);
        push_integer(0u32, &mut text);
        assert_eq!(text, format!("{}{}0", i64::MIN, u64::MAX).as_bytes());
    }
}
