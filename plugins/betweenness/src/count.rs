//! Two ways to hold a number of paths in 62 bits: as a float, or with a wider exponent.

use std::ops::Add;

use pramble_sdk::Portable;

/// A number that is not negative. The default is zero, and so is the entry 0.
pub trait Count: Portable + Default + Add<Output = Self> {
    fn of(number: f64) -> Self;
    fn from_entry(entry: u64) -> Self;
    /// Bits of which the lowest two are clear.
    fn to_entry(self) -> u64;
    /// Whether sums of it could overflow, or its reciprocal lose precision.
    fn is_too_many(self) -> bool;
    fn over(self, divisor: Self) -> Self;
    /// The product, which must fit in a float.
    fn times(self, factor: Self) -> f64;
}

/// `number`, rounded so that its lowest so many `bits` are clear.
#[inline(always)]
fn rounded(number: f64, bits: u32) -> u64 {
    (number.to_bits() + (1 << (bits - 1))) >> bits << bits
}

impl Count for f64 {
    fn of(number: f64) -> Self {
        number
    }

    fn from_entry(entry: u64) -> Self {
        Self::from_bits(entry)
    }

    fn to_entry(self) -> u64 {
        rounded(self, 2)
    }

    fn is_too_many(self) -> bool {
        self > 1e280
    }

    fn over(self, divisor: Self) -> Self {
        self / divisor
    }

    fn times(self, factor: Self) -> f64 {
        self * factor
    }
}

/// 2^256.
const UNIT: f64 = f64::from_bits((1023 + 256) << 52);

/// `fraction` times `UNIT` to the power of `scale` minus `BIAS`. It keeps ten digits.
#[derive(Clone, Copy, Default)]
pub struct Scaled {
    /// From 1 up to `UNIT` in an entry.
    fraction: f64,
    /// Zero has the least.
    scale: u32,
}

const SCALE_BITS: u32 = 17;
const BIAS: u32 = 1 << (SCALE_BITS - 1);

impl Scaled {
    /// Its fraction at a `scale` that is not less than its own.
    #[inline(always)]
    fn fraction_at(self, scale: u32) -> f64 {
        self.fraction * [1.0, 1.0 / UNIT, 0.0][(scale - self.scale).min(2) as usize]
    }

    #[inline(always)]
    fn normalized(mut self) -> Self {
        while self.fraction >= UNIT {
            self = Self { fraction: self.fraction / UNIT, scale: self.scale + 1 };
        }
        if self.fraction < 1.0 && self.scale > 0 {
            self = Self { fraction: self.fraction * UNIT, scale: self.scale - 1 };
        }
        self
    }
}

impl Add for Scaled {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        let scale = self.scale.max(other.scale);
        Self { fraction: self.fraction_at(scale) + other.fraction_at(scale), scale }
    }
}

impl Count for Scaled {
    fn of(number: f64) -> Self {
        Self { fraction: number, scale: BIAS }
    }

    fn from_entry(entry: u64) -> Self {
        let low = entry % (4 << SCALE_BITS);
        Self { fraction: f64::from_bits(entry - low), scale: low as u32 / 4 }
    }

    #[inline(always)]
    fn to_entry(self) -> u64 {
        let Self { fraction, scale } = self.normalized();
        assert!((1..2 * BIAS).contains(&scale), "a vertex has over 2^16000000 shortest paths");
        rounded(fraction, SCALE_BITS + 2) | u64::from(4 * scale)
    }

    fn is_too_many(self) -> bool {
        false
    }

    fn over(self, divisor: Self) -> Self {
        Self {
            fraction: self.fraction / divisor.fraction,
            scale: self.scale + BIAS - divisor.scale,
        }
    }

    #[inline(always)]
    fn times(self, factor: Self) -> f64 {
        let units = (self.scale + factor.scale) as i32 - 2 * BIAS as i32;
        let power = f64::from_bits(((1023 + 256 * units).clamp(0, 2046) as u64) << 52);
        self.fraction * factor.fraction * power
    }
}
