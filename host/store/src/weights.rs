//! Edge weights, kept in the narrowest type that holds every one exactly.
//!
//! Readers and writers handle weights as f64s. Most graphs have small whole weights, though, which
//! take an eighth of that on disk and in a plugin's memory. Narrowing never rounds a weight.

use bytemuck::{Pod, cast_slice, pod_read_unaligned};
use serde::{Deserialize, Serialize};

/// The types that weights are stored in, narrowest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum WeightType {
    /// Whole numbers from 0 to 255.
    U8,
    /// Whole numbers from 0 to 65,535.
    U16,
    /// Whole numbers from 0 to 2^32 - 1.
    U32,
    /// Single-precision floats.
    F32,
    /// Double-precision floats, which hold any weight.
    F64,
}

/// Evaluates `$body` with `$name` as the Rust type of a [`WeightType`].
macro_rules! with_type {
    ($weight_type:expr, $name:ident => $body:expr) => {
        with_type!($weight_type, $name => $body, U8 u8, U16 u16, U32 u32, F32 f32, F64 f64)
    };
    ($weight_type:expr, $name:ident => $body:expr, $($case:ident $type:ty),+) => {
        match $weight_type {
            $(WeightType::$case => {
                type $name = $type;
                $body
            })+
        }
    };
}

impl WeightType {
    const ALL: [Self; 5] = [Self::U8, Self::U16, Self::U32, Self::F32, Self::F64];

    /// The bytes that one weight takes.
    #[inline]
    pub fn width(self) -> u64 {
        with_type!(self, T => size_of::<T>() as u64)
    }

    /// Whether every one of `weights` comes back unchanged from this type.
    fn holds(self, weights: &[f64]) -> bool {
        with_type!(self, T => weights.iter().all(|&weight| widen(weight as T) == weight))
    }

    /// The bytes of `weights` in this type, which must hold them.
    pub(crate) fn encode(self, weights: &[f64]) -> Vec<u8> {
        with_type!(self, T => {
            let narrow: Vec<T> = weights.iter().map(|&weight| weight as T).collect();
            cast_slice(&narrow).to_vec()
        })
    }

    /// The weights that `bytes` hold in this type. The bytes need not be aligned.
    pub fn decode(self, bytes: &[u8]) -> Vec<f64> {
        with_type!(self, T => {
            let weights = bytes.chunks_exact(size_of::<T>());
            weights.map(|weight| widen(pod_read_unaligned::<T>(weight))).collect()
        })
    }
}

fn widen<T: Pod + Into<f64>>(weight: T) -> f64 {
    weight.into()
}

/// The set of types that hold some weights exactly, as a flag for each of [`WeightType::ALL`].
///
/// The narrowest type alone would not do to combine two batches of weights, because neither of u32
/// and f32 holds all values of the other.
#[derive(Clone, Copy)]
pub(crate) struct ExactTypes([bool; 5]);

impl ExactTypes {
    pub const ALL: Self = Self([true; 5]);

    fn of(weights: &[f64]) -> Self {
        // Every type holds what a byte does, so the commonest case needs only one pass.
        if WeightType::U8.holds(weights) {
            return Self::ALL;
        }
        Self(WeightType::ALL.map(|weight_type| weight_type.holds(weights)))
    }

    pub fn intersection(self, other: Self) -> Self {
        Self(std::array::from_fn(|at| self.0[at] && other.0[at]))
    }

    pub fn narrowest(self) -> WeightType {
        let first = self.0.iter().position(|&holds| holds);
        first.map_or(WeightType::F64, |first| WeightType::ALL[first])
    }
}

/// A batch of weights in their narrowest type.
pub(crate) struct NarrowWeights {
    pub weight_type: WeightType,
    pub bytes: Vec<u8>,
    /// All types that would hold the batch, from which a type for several batches is chosen.
    pub exact_types: ExactTypes,
}

impl NarrowWeights {
    pub fn new(weights: &[f64]) -> Self {
        let exact_types = ExactTypes::of(weights);
        let weight_type = exact_types.narrowest();
        Self { weight_type, bytes: weight_type.encode(weights), exact_types }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn weights_take_the_narrowest_exact_type() {
        let cases: [(&[f64], _); 6] = [
            (&[0.0, 255.0], WeightType::U8),
            (&[256.0], WeightType::U16),
            (&[4_294_967_295.0], WeightType::U32),
            (&[-1.0, 0.5], WeightType::F32),
            (&[0.1], WeightType::F64),
            (&[0.5, 16_777_217.0], WeightType::F64),
        ];
        for (weights, expected) in cases {
            let narrow = NarrowWeights::new(weights);
            assert_eq!(narrow.weight_type, expected);
            assert_eq!(narrow.weight_type.decode(&narrow.bytes), weights);
        }
    }
}
