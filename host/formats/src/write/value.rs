//! A cell of a result as the user sees it, with its forms as a number, as text and as JSON.

use std::fmt;

use serde::{Serialize, Serializer};

use super::digits;

/// A cell of a result, or a scalar of its summary. Vertices appear as the user's ids.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value<'a> {
    /// A whole number, or an id in a graph whose ids are all 64-bit integers.
    Integer(i128),
    /// A floating-point number.
    Real(f64),
    /// Text, or an id in any other graph.
    Text(&'a str),
    /// True or false.
    Boolean(bool),
    /// The distance of a vertex that cannot be reached.
    Unreachable,
    /// No vertex, where one could be.
    Missing,
}

impl Value<'_> {
    /// The value as a number, in which unreachable is infinite.
    #[inline]
    pub fn as_f64(self) -> Option<f64> {
        match self {
            Self::Integer(integer) => match i64::try_from(integer) {
                Ok(small) => Some(small as f64),
                Err(_) => Some(wide_to_f64(integer)),
            },
            Self::Real(real) => Some(real),
            Self::Unreachable => Some(f64::INFINITY),
            Self::Text(_) | Self::Boolean(_) | Self::Missing => None,
        }
    }

    /// Lends the value's text to `receive`, without allocating.
    #[inline(always)]
    pub(super) fn with_text<T>(self, receive: impl FnOnce(&str) -> T) -> T {
        match self {
            Self::Integer(integer) => match i64::try_from(integer) {
                Ok(small) => receive(itoa::Buffer::new().format(small)),
                Err(_) => receive(itoa::Buffer::new().format(integer)),
            },
            Self::Real(real) => digits::with_real(real, receive),
            Self::Text(text) => receive(text),
            Self::Boolean(boolean) => receive(if boolean { "true" } else { "false" }),
            Self::Unreachable => receive("inf"),
            Self::Missing => receive(""),
        }
    }
}

/// Converting 128 bits takes a slow call, and few integers need it. A cold function keeps the
/// compiler from making that call for all of them.
#[cold]
#[inline(never)]
fn wide_to_f64(integer: i128) -> f64 {
    integer as f64
}

impl fmt::Display for Value<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.with_text(|text| out.pad(text))
    }
}

/// JSON has no infinity, so unreachable is null. Other numbers that are not finite become the
/// strings `inf`, `-inf` and `NaN`, so that they stay apart from it.
impl Serialize for Value<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match *self {
            Self::Integer(integer) => serializer.serialize_i128(integer),
            Self::Real(real) if real.is_finite() => serializer.serialize_f64(real),
            Self::Real(_) | Self::Text(_) => self.with_text(|text| serializer.serialize_str(text)),
            Self::Boolean(boolean) => serializer.serialize_bool(boolean),
            Self::Unreachable | Self::Missing => serializer.serialize_none(),
        }
    }
}
