//! The types that status arrays hold.

use crate::bindings::pramble::plugin::manifest::Element as Kind;
use crate::{Id, Portable, Vertex};

/// A type that a status array or a result can hold: `u32`, `u64`, `i64`, `f32`, `f64`,
/// [`Vertex`] or [`Id`].
pub trait Element: Portable + PartialOrd + Bits {}

/// An [`Element`] that can be added to. Integers wrap.
pub trait Number: Element + Add {}

/// Not exported, which seals [`Element`] and keeps vertices from being forged out of numbers.
pub trait Bits {
    const KIND: Kind;
    fn to_bits(self) -> u64;
    fn from_bits(bits: u64, _: Sealed) -> Self;
}

pub trait Add {
    /// Whether adding the bits as integers adds the values.
    const INTEGER: bool;
    fn plus(self, other: Self) -> Self;
}

pub struct Sealed;

macro_rules! element {
    ($type:ty, $kind:ident, |$value:ident| $to:expr, |$bits:ident| $from:expr) => {
        impl Element for $type {}
        impl Bits for $type {
            const KIND: Kind = Kind::$kind;
            #[inline(always)]
            fn to_bits(self) -> u64 {
                let $value = self;
                $to
            }
            #[inline(always)]
            fn from_bits($bits: u64, _: Sealed) -> Self {
                $from
            }
        }
    };
}

element!(u32, Uint32, |value| value.into(), |bits| bits as u32);
element!(u64, Uint64, |value| value, |bits| bits);
element!(i64, Int64, |value| value as u64, |bits| bits as i64);
element!(f32, Float32, |value| value.to_bits().into(), |bits| f32::from_bits(bits as u32));
element!(f64, Float64, |value| value.to_bits(), |bits| f64::from_bits(bits));
element!(Vertex, Vertex, |value| value.0.into(), |bits| Vertex(bits as u32));
element!(Id, Id, |value| value.0.into(), |bits| Id(bits as u32));

macro_rules! numbers {
    ($integer:literal, $plus:path, $($type:ty),+) => {$(
        impl Number for $type {}
        impl Add for $type {
            const INTEGER: bool = $integer;
            #[inline(always)]
            fn plus(self, other: Self) -> Self {
                $plus(self, other)
            }
        }
    )+};
}

numbers!(true, Self::wrapping_add, u32, u64, i64);
numbers!(false, std::ops::Add::add, f32, f64);
