//! Two ways to hold a number of paths in a float: as it is, which is fast, or as its logarithm.

use std::ops::Add;

use pramble_sdk::Portable;

/// A number that is not negative. The default is zero.
pub trait Count: Portable + Default + Add<Output = Self> {
    fn of(number: f64) -> Self;
    fn from_entry(entry: f64) -> Self;
    fn to_entry(self) -> f64;
    fn over(self, divisor: Self) -> Self;
    /// The product, which must fit in a float.
    fn times(self, factor: Self) -> f64;
}

impl Count for f64 {
    fn of(number: f64) -> Self {
        number
    }

    fn from_entry(entry: f64) -> Self {
        entry
    }

    fn to_entry(self) -> f64 {
        self
    }

    fn over(self, divisor: Self) -> Self {
        self / divisor
    }

    fn times(self, factor: Self) -> f64 {
        self * factor
    }
}

#[derive(Clone, Copy)]
pub struct Logarithm(f64);

impl Default for Logarithm {
    fn default() -> Self {
        Self(f64::NEG_INFINITY)
    }
}

impl Add for Logarithm {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let (low, high) = if self.0 < other.0 { (self.0, other.0) } else { (other.0, self.0) };
        Self(if low == f64::NEG_INFINITY { high } else { high + (low - high).exp().ln_1p() })
    }
}

impl Count for Logarithm {
    fn of(number: f64) -> Self {
        Self(number.ln())
    }

    fn from_entry(entry: f64) -> Self {
        Self(entry)
    }

    fn to_entry(self) -> f64 {
        self.0
    }

    fn over(self, divisor: Self) -> Self {
        Self(self.0 - divisor.0)
    }

    fn times(self, factor: Self) -> f64 {
        (self.0 + factor.0).exp()
    }
}
