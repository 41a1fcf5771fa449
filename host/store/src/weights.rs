//! Edge weights, kept in the narrowest type that holds every one exactly.
//!
//! Readers and writers handle weights as f64s. Most graphs have small whole weights, though, which
//! take an eighth of that on disk and in a plugin's memory. Narrowing never rounds a weight.

use bytemuck::{Pod, cast_slice, pod_read_unaligned};
use serde::{Deserialize, Serialize};

use crate::format::Version;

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
        if let Some(small) = Self::of_small(weights) {
            return small;
        }
        let exact_types = ExactTypes::of(weights);
        let weight_type = exact_types.narrowest();
        Self { weight_type, bytes: weight_type.encode(weights), exact_types }
    }

    /// The commonest case, in which a u16 holds every weight, in loops that are vectorized.
    fn of_small(weights: &[f64]) -> Option<Self> {
        // Adding 2^52 leaves a whole number in the low bits, without the range checks of a cast.
        let low_bits = |weight: f64| (weight + (1u64 << 52) as f64).to_bits() as u16;
        let small: Vec<u16> = weights.iter().map(|&weight| low_bits(weight)).collect();
        let pairs = small.iter().zip(weights);
        if !pairs.fold(true, |all, (&small, &weight)| all & (f64::from(small) == weight)) {
            return None;
        }

        // Every wider type holds what a u16 does.
        let fits_u8 = small.iter().fold(0, |all, weight| all | weight) <= u8::MAX.into();
        let exact_types =
            ExactTypes(WeightType::ALL.map(|other| fits_u8 || other != WeightType::U8));
        let bytes = if fits_u8 {
            small.iter().map(|&weight| weight as u8).collect()
        } else {
            cast_slice(&small).to_vec()
        };
        Some(Self { weight_type: exact_types.narrowest(), bytes, exact_types })
    }
}

/// The least, the greatest and the mean of the weights of a shard, which come a part at a time.
/// The result does not depend on where the parts are cut.
pub(crate) struct WeightSummary {
    pub min: f64,
    pub max: f64,
    /// One over the number of all weights.
    share: f64,
    /// The sum of u8s or u16s, which is exact and quick.
    whole_sum: u64,
    /// The sum of other weights, each times `share` so that the sum stays finite.
    scaled_sum: f64,
    /// Version 1 of the format has no exact sum, and its mean rounds differently.
    version: Version,
}

impl WeightSummary {
    /// Prepares for so many weights in all.
    pub fn new(count: u64, version: Version) -> Self {
        let share = 1.0 / count.max(1) as f64;
        Self {
            min: f64::INFINITY,
            max: f64::NEG_INFINITY,
            share,
            whole_sum: 0,
            scaled_sum: 0.0,
            version,
        }
    }

    /// Adds the weights that `bytes` hold. Every part must be of the same type.
    pub fn add(&mut self, weight_type: WeightType, bytes: &[u8]) {
        let is_exact = self.version != Version::One;
        match weight_type {
            WeightType::U8 if is_exact => self.add_small(bytes.iter().copied()),
            WeightType::U16 if is_exact => {
                self.add_small(bytes.as_chunks().0.iter().copied().map(u16::from_le_bytes));
            }
            _ => {
                for weight in weight_type.decode(bytes) {
                    self.min = if weight < self.min { weight } else { self.min };
                    self.max = if weight > self.max { weight } else { self.max };
                    self.scaled_sum += weight * self.share;
                }
            }
        }
    }

    fn add_small<T>(&mut self, weights: impl Iterator<Item = T> + Clone)
    where
        T: Ord + Into<f64> + Into<u64>,
    {
        self.min = self.min.min(weights.clone().reduce(T::min).map_or(f64::INFINITY, T::into));
        self.max = self.max.max(weights.clone().reduce(T::max).map_or(f64::NEG_INFINITY, T::into));
        self.whole_sum += weights.map(Into::<u64>::into).sum::<u64>();
    }

    pub fn mean(&self) -> f64 {
        self.scaled_sum + self.whole_sum as f64 * self.share
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn weights_take_the_narrowest_exact_type() {
        let cases: [(&[f64], _); 8] = [
            (&[0.0, 255.0], WeightType::U8),
            (&[256.0], WeightType::U16),
            (&[1.0, 65_536.0], WeightType::U32),
            (&[1.0, -1.0], WeightType::F32),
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
