//! What the aggregators of the interface do.

use anyhow::Result;
use bytemuck::Pod;

use super::bindings::manifest::{Aggregator, Scalar, Value};
use super::description::check_names;
use crate::base::error::fail;

/// A number that can be aggregated. Integers wrap, as they do in a plugin.
pub trait Number: Pod + PartialOrd + Send + 'static {
    fn plus(self, other: Self) -> Self;
}

macro_rules! numbers {
    ($plus:path: $($type:ty),+) => {$(
        impl Number for $type {
            #[inline]
            fn plus(self, other: Self) -> Self {
                $plus(self, other)
            }
        }
    )+};
}

numbers!(Self::wrapping_add: u32, u64, i64);
numbers!(std::ops::Add::add: f32, f64);

impl Aggregator {
    /// What `held` becomes when `offered` meets it.
    #[inline]
    pub fn apply<T: Number>(self, held: T, offered: T) -> T {
        match self {
            Self::Min if offered < held => offered,
            Self::Max if offered > held => offered,
            Self::Min | Self::Max => held,
            Self::Sum => held.plus(offered),
            Self::Owner => offered,
        }
    }
}

/// Merges each of a fragment's scalars into the one of `totals` that has its name.
pub fn merge_scalars(totals: &mut Vec<Scalar>, scalars: Vec<Scalar>) -> Result<()> {
    for scalar in scalars {
        let Some(total) = totals.iter_mut().find(|total| total.name == scalar.name) else {
            totals.push(scalar);
            check_names("scalar", totals.iter().map(|total| &*total.name))?;
            continue;
        };
        let Scalar { name, value, aggregator } = scalar;
        total.value = match (aggregator, &total.value, value) {
            _ if aggregator != total.aggregator => {
                fail!(Plugin, "its scalar `{name}` has two aggregators")
            }
            (Aggregator::Owner, _, value) => value,
            (_, &Value::Integer(held), Value::Integer(new)) => {
                Value::Integer(aggregator.apply(held, new))
            }
            (_, &Value::Real(held), Value::Real(new)) => Value::Real(aggregator.apply(held, new)),
            _ => fail!(
                Plugin,
                "its scalar `{name}` is merged, so it must be always an integer or always a real"
            ),
        };
    }
    Ok(())
}
