//! Aggregators: how the copies of a value that several fragments hold become one.
//!
//! A vertex has one *owner* among the fragments. Any other fragment with an edge to it holds a
//! *mirror*, which is a copy of its status. Fragments change their copies independently, and the
//! host then merges those by the aggregator that the plugin declared. Scalars merge likewise.

use bytemuck::Pod;
use serde::{Deserialize, Serialize};

/// How the values that several fragments hold of one thing are merged.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Aggregator {
    /// The least wins. In a status array, the owner of a vertex learns what its mirrors were
    /// lowered to. A mirror starts from the least value of the round before, or in a monotone
    /// plugin from any that it or the owner has had.
    Min,
    /// The greatest wins, in the way that the least does for `Min`.
    Max,
    /// In a status array, a mirror starts at zero, and the owner adds what it ends with.
    Sum,
    /// In a status array, a mirror shows the owner's value, and writes to it are lost. Of
    /// scalars, on which all fragments should agree, any one is kept.
    Owner,
}

/// A number that can be aggregated. Integers wrap, as they do in a plugin.
pub trait Number: Pod + PartialOrd + Send + 'static {
    /// The sum of the two numbers.
    fn plus(self, other: Self) -> Self;
}

/// Implements [`Number`] for some types, with the function that adds two of them.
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
    /// Merges an `incoming` value into the one that is `held`, and returns the result.
    #[inline]
    pub fn apply<T: Number>(self, held: T, incoming: T) -> T {
        match self {
            Self::Min if incoming < held => incoming,
            Self::Max if incoming > held => incoming,
            Self::Min | Self::Max => held,
            Self::Sum => held.plus(incoming),
            Self::Owner => incoming,
        }
    }
}
