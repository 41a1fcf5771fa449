//! The buckets of an external sort by source, which importing and renumbering both are.

use std::ops::Range;

use anyhow::Result;

/// The vertices are cut into at most this many equal *stretches*, whose table stays in the cache.
const STRETCH_BITS: u32 = 14;

/// Ranges of vertices whose arcs are sorted together.
pub(crate) struct SourceBuckets {
    /// The first vertex of each bucket, and then the number of vertices.
    starts: Vec<u32>,
    /// The bucket of the first vertex of each stretch, and then the last bucket.
    of_stretch: Vec<u16>,
    /// Turns a vertex into its stretch.
    stretch_shift: u32,
}

impl SourceBuckets {
    /// Cuts so many `vertices` into buckets of about `capacity` arcs. `ends` gives the edge ends at
    /// each vertex, a chunk at a time, and this fails only if that does.
    pub fn cut(
        vertices: u32,
        ends: impl Iterator<Item = Result<Vec<u32>>>,
        capacity: u64,
    ) -> Result<Self> {
        let mut starts = vec![0];
        let vertex_bits = u32::BITS - vertices.leading_zeros();
        let stretch_shift = vertex_bits.saturating_sub(STRETCH_BITS);
        let mut of_stretch = Vec::new();
        let mut filled = 0;
        let mut numbers = 0..vertices;
        for chunk in ends {
            for (ends, vertex) in chunk?.into_iter().zip(&mut numbers) {
                // A vertex takes memory even if it has no edge.
                let size = u64::from(ends) + 1;
                if filled > 0 && filled + size > capacity {
                    starts.push(vertex);
                    filled = 0;
                }
                filled += size;
                if vertex % (1 << stretch_shift) == 0 {
                    of_stretch.push((starts.len() - 1) as u16);
                }
            }
        }
        of_stretch.push((starts.len() - 1) as u16);
        starts.push(vertices);
        Ok(Self { starts, of_stretch, stretch_shift })
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// The vertices whose arcs go into `bucket`.
    pub fn sources(&self, bucket: usize) -> Range<u32> {
        self.starts[bucket]..self.starts[bucket + 1]
    }

    /// The bucket that the arcs of `source` go into.
    #[inline]
    pub fn of(&self, source: u32) -> usize {
        let stretch = (source >> self.stretch_shift) as usize;
        let first = usize::from(self.of_stretch[stretch]);
        let last = usize::from(self.of_stretch[stretch + 1]);
        // Most stretches lie within one bucket.
        if first == last {
            return first;
        }
        first + self.starts[first + 1..=last].partition_point(|&start| start <= source)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_source_is_found_in_its_bucket() {
        for vertices in [0, 1, 1000, 100_000] {
            let ends = (0..vertices).map(|vertex| 5000 / (1 + vertex % 30_000)).collect();
            let buckets = SourceBuckets::cut(vertices, [Ok(ends)].into_iter(), 500).unwrap();
            for bucket in 0..buckets.len() {
                assert!(buckets.sources(bucket).all(|source| buckets.of(source) == bucket));
            }
        }
    }
}
