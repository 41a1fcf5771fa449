//! The random numbers that a seed stands for, where the one right answer depends on them.

use rand::{RngCore, SeedableRng};
use rand_xoshiro::SplitMix64;

/// What SplitMix64 adds to its state for each output.
const INCREMENT: u64 = 0x9e37_79b9_7f4a_7c15;

/// Follows `keys` from `seed`: each picks an output of the generator, which seeds the next.
pub fn draw(seed: f64, keys: &[u64]) -> u64 {
    [0].iter().chain(keys).fold(seed as u64, |state, key| {
        SplitMix64::seed_from_u64(state.wrapping_add(key.wrapping_mul(INCREMENT))).next_u64()
    })
}
