//! What the aggregators of the interface do.

use bytemuck::Pod;
use serde::{Deserialize, Serialize};

/// How the values that several fragments hold of one thing are merged.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Aggregator {
    /// The least wins. In a status array, the owner of a vertex learns what its mirrors were
    /// lowered to. A mirror starts from the least value of the round before, or in a monotone
    /// plugin from any that it or the owner has had.
    Min,
    /// As `min`, with the greatest.
    Max,
    /// In a status array, a mirror starts at zero, and the owner adds what it ends with.
    Sum,
    /// In a status array, a mirror shows the owner's value, and writes to it are lost. Of
    /// scalars, on which all fragments should agree, any one is kept.
    Owner,
}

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
