//! Random numbers that are functions of a seed and a key, so that no thread's order can show.

use crate::Id;

/// A source of random numbers; see [`Plugin::random`](crate::Plugin::random).
///
/// It has no state: the same key always gives the same number. Take keys from [`Id`]s and not from
/// vertices, and [`fork`](Self::fork) it for each round or purpose.
#[derive(Clone, Copy, Debug)]
pub struct Random(u64);

impl Random {
    /// A source with a fixed seed, for randomness that affects only the speed.
    pub fn new(seed: u64) -> Self {
        Self(seed).fork(0u64)
    }

    /// 64 random bits: output number `key` of SplitMix64.
    #[inline(always)]
    pub fn bits(self, key: impl Into<u64>) -> u64 {
        let bits = key.into().wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let bits = bits.wrapping_add(self.0);
        let bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        bits ^ bits >> 31
    }

    /// An independent source for each `key`.
    #[inline(always)]
    pub fn fork(self, key: impl Into<u64>) -> Self {
        Self(self.bits(key))
    }

    /// A number from 0 up to 1.
    #[inline(always)]
    pub fn unit(self, key: impl Into<u64>) -> f64 {
        (self.bits(key) >> 11) as f64 / (1u64 << 53) as f64
    }

    /// A whole number below `bound`, which must not be 0.
    #[inline(always)]
    pub fn below(self, key: impl Into<u64>, bound: u32) -> u32 {
        (self.bits(key) % u64::from(bound)) as u32
    }

    /// The place of `id` in a random order. No two ids share one, so it breaks every tie.
    #[inline(always)]
    pub fn priority(self, id: Id) -> u32 {
        // Each step can be undone, so the whole is a permutation.
        let bits = (id.0 ^ self.0 as u32).wrapping_mul(0x85eb_ca6b);
        let bits =
            (bits ^ bits >> 16).wrapping_add((self.0 >> 32) as u32).wrapping_mul(0x7feb_352d);
        let bits = (bits ^ bits >> 15).wrapping_mul(0x846c_a68b);
        bits ^ bits >> 16
    }
}

impl From<Id> for u64 {
    #[inline(always)]
    fn from(id: Id) -> Self {
        id.0.into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bits_are_those_of_splitmix64() {
        assert_eq!(Random(0).bits(0u64), 0xe220_a839_7b1d_cdaf);
        assert_eq!(Random(0).bits(1u64), 0x6e78_9e6a_a1b9_65f4);
    }

    #[test]
    fn priorities_are_distinct_and_order_neighbouring_ids_evenly() {
        for seed in 0..4 {
            let mut all = Vec::from_iter((0..100_000).map(|id| Random::new(seed).priority(Id(id))));
            let rising = all.windows(2).filter(|pair| pair[0] < pair[1]).count();
            assert!((49_000..51_000).contains(&rising), "{rising}");
            all.sort_unstable();
            assert!(all.windows(2).all(|pair| pair[0] != pair[1]));
        }
    }
}
