//! Edge weights, kept in the narrowest type that holds every one exactly.

use bytemuck::{Pod, cast_slice, pod_read_unaligned};
use serde::{Deserialize, Serialize};

/// The types of weights, narrowest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum WeightType {
    U8,
    U16,
    U32,
    F32,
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
    pub const ALL: [Self; 5] = [Self::U8, Self::U16, Self::U32, Self::F32, Self::F64];

    pub fn width(self) -> u64 {
        with_type!(self, T => size_of::<T>() as u64)
    }

    pub fn holds(self, weights: &[f64]) -> bool {
        with_type!(self, T => weights.iter().all(|&weight| widen(weight as T) == weight))
    }

    pub fn encode(self, weights: &[f64]) -> Vec<u8> {
        with_type!(self, T => {
            let narrow: Vec<T> = weights.iter().map(|&weight| weight as T).collect();
            cast_slice(&narrow).to_vec()
        })
    }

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

/// Some weights in their narrowest type, with what is needed to find the type for all of them.
pub struct Weights {
    pub weight_type: WeightType,
    pub bytes: Vec<u8>,
    /// Whether each of [`WeightType::ALL`] holds them.
    pub held_by: [bool; 5],
}

impl Weights {
    pub fn narrow(weights: &[f64]) -> Self {
        let bytes_hold = WeightType::U8.holds(weights);
        let held_by = WeightType::ALL.map(|weight_type| bytes_hold || weight_type.holds(weights));
        let weight_type = narrowest(held_by);
        Self { weight_type, bytes: weight_type.encode(weights), held_by }
    }
}

pub fn narrowest(held_by: [bool; 5]) -> WeightType {
    held_by.iter().position(|&holds| holds).map_or(WeightType::F64, |first| WeightType::ALL[first])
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
            let narrow = Weights::narrow(weights);
            assert_eq!(narrow.weight_type, expected);
            assert_eq!(narrow.weight_type.decode(&narrow.bytes), weights);
        }
    }
}
