//! Counts the ids that an import has no memory for, so that it can say how much it needs.
//!
//! It keeps only the ids with the least hashes. If the greatest of those k hashes is a share `s` of
//! all possible ones, there are about `k / s` distinct ids (Bar-Yossef and others, 2002).

use std::collections::BTreeMap;

/// With so many hashes, the estimate has a standard error of 0.8%.
const KEPT: usize = 1 << 14;

/// The estimate is raised by this factor, so that it is as good as never too low.
const MARGIN: f64 = 1.04;

/// A sample of the ids that were seen and not kept.
#[derive(Default)]
pub(super) struct Census {
    /// The length of each id in the sample, by its hash.
    lengths: BTreeMap<u64, usize>,
    /// No id that has a greater hash is in the sample. Zero stands for no limit yet.
    threshold: u64,
}

impl Census {
    /// Notes an id, which may have been seen before.
    pub fn add(&mut self, hash: u64, length: usize) {
        if self.threshold == 0 || hash < self.threshold {
            self.lengths.insert(hash, length);
            if self.lengths.len() > KEPT {
                self.threshold = self.lengths.pop_last().map_or(0, |(hash, _)| hash);
            }
        }
    }

    /// About how many distinct ids there were, and the bytes of their text.
    pub fn estimate(&self) -> (u64, u64) {
        let scale = match self.threshold {
            0 => 1.0,
            threshold => MARGIN * u64::MAX as f64 / threshold as f64,
        };
        let bytes: usize = self.lengths.values().sum();
        ((self.lengths.len() as f64 * scale) as u64, (bytes as f64 * scale) as u64)
    }
}
