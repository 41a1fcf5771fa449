//! The random numbers that a seed stands for.
//!
//! A built-in that draws random numbers makes each a function of its seed and of a few keys, such
//! as a vertex and a step. So there is one right answer whatever the threads do, and a verifier
//! can draw the same numbers.

use rand::{RngCore, SeedableRng};
use rand_xoshiro::SplitMix64;

/// What SplitMix64 adds to its state for each output.
const INCREMENT: u64 = 0x9e37_79b9_7f4a_7c15;

/// The number for `keys` under `seed`. Each key picks an output of a generator, and that output
/// seeds the generator for the next key.
pub(super) fn draw(seed: f64, keys: &[u64]) -> u64 {
    let mut number = nth_output(seed as u64, 0);
    for &key in keys {
        number = nth_output(number, key);
    }
    number
}

/// The output of SplitMix64 from `seed`, after `n` others have been skipped.
fn nth_output(seed: u64, n: u64) -> u64 {
    SplitMix64::seed_from_u64(seed.wrapping_add(n.wrapping_mul(INCREMENT))).next_u64()
}
