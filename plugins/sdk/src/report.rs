//! What a plugin tells the user besides its status arrays.

use crate::bindings::pramble::plugin::manifest::{self, Value};
use crate::bindings::pramble::plugin::report;
use crate::sealed::Seal;
use crate::{Aggregator, Vertex};

/// Shows a line to the user, on standard error.
pub fn log(message: impl AsRef<str>) {
    report::log(message.as_ref());
}

/// Ends the run because of a fault in the user's input. The message should name the remedy.
pub fn refuse(message: impl AsRef<str>) -> ! {
    report::refuse(message.as_ref());
    unreachable!("the host ends the job")
}

/// A value that the summary can hold.
pub trait Scalar: Seal {
    #[doc(hidden)]
    fn into_value(self) -> Value;
}

macro_rules! scalars {
    ($($type:ty => |$value:ident| $convert:expr),+ $(,)?) => {$(
        impl Seal for $type {}
        impl Scalar for $type {
            fn into_value(self) -> Value {
                let $value = self;
                $convert
            }
        }
    )+};
}

scalars! {
    bool => |value| Value::Boolean(value),
    u32 => |value| Value::Integer(value.into()),
    i64 => |value| Value::Integer(value),
    u64 => |value| i64::try_from(value).map_or(Value::Real(value as f64), Value::Integer),
    f64 => |value| Value::Real(value),
    &str => |value| Value::Text(value.into()),
    Vertex => |value| Value::Vertex(value.0),
}

/// The named scalars that the user sees after the run and in `--stats`.
pub struct Summary(pub(crate) Vec<manifest::Scalar>);

impl Summary {
    /// Adds a scalar that is the same in every fragment.
    pub fn add(&mut self, name: &str, value: impl Scalar) {
        self.merge(name, value, Aggregator::Owner);
    }

    /// Adds this fragment's part of a number, which `aggregator` merges with the others'.
    pub fn merge(&mut self, name: &str, value: impl Scalar, aggregator: Aggregator) {
        let aggregator = aggregator.to_wit();
        self.0.push(manifest::Scalar { name: name.into(), value: value.into_value(), aggregator });
    }
}
