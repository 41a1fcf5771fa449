//! Chooses between reading only the active lists and scanning, from what reads have cost so far.
//!
//! LOSC compares the cost of random reads of the active edges with that of one sequential scan.
//! Here that comparison is made for each gap between active lists: it is read through if that is
//! cheaper than another request. So a dense frontier becomes a scan, a sparse one a few small
//! reads, and a frontier that is dense in places gets the best of both.
//!
//! A read is taken to cost `latency + arcs * per_arc` seconds. A gap is then worth reading through
//! if it has at most `latency / per_arc` arcs, which is the *break-even point*.

use std::ops::Range;
use std::time::Duration;

use crate::index::arcs_in;

/// The break-even point that is assumed until reads have been measured.
const FIRST_GUESS: u64 = 4096;

/// The least that a measured break-even point can be, whatever the noise.
const MIN_BREAK_EVEN: f64 = 256.0;

/// The most that a measured break-even point can be.
const MAX_BREAK_EVEN: f64 = 1_048_576.0;

/// Each read fades the earlier ones by this factor, because the page cache warms and cools.
const FADING: f64 = 0.999;

/// Learns what reads cost, by fitting `seconds = latency + arcs * per_arc` with least squares.
///
/// The fields are the weighted sums over all reads that such a fit needs.
#[derive(Default)]
pub struct ReadCost {
    reads: f64,
    arcs: f64,
    seconds: f64,
    arcs_squared: f64,
    arcs_by_seconds: f64,
}

impl ReadCost {
    /// Adds a read of so many `arcs` to the fit.
    pub fn record(&mut self, arcs: u64, took: Duration) {
        // Small reads weigh more, so that the noise in large ones does not swamp the latency.
        let weight = 1.0 / (arcs + FIRST_GUESS) as f64;
        let add = |sum: &mut f64, term: f64| *sum = *sum * FADING + weight * term;

        let arcs = arcs as f64;
        let seconds = took.as_secs_f64();
        add(&mut self.reads, 1.0);
        add(&mut self.arcs, arcs);
        add(&mut self.seconds, seconds);
        add(&mut self.arcs_squared, arcs * arcs);
        add(&mut self.arcs_by_seconds, arcs * seconds);
    }

    /// The arcs that take as long to read as a request takes to start.
    fn break_even(&self) -> u64 {
        let spread = self.reads * self.arcs_squared - self.arcs * self.arcs;
        let per_arc = (self.reads * self.arcs_by_seconds - self.arcs * self.seconds) / spread;
        let latency = (self.seconds - per_arc * self.arcs) / self.reads;

        // Reads of about one size cannot tell the two costs apart.
        let sizes_vary = spread > 0.1 * self.arcs * self.arcs;
        if sizes_vary && per_arc > 0.0 {
            (latency / per_arc).clamp(MIN_BREAK_EVEN, MAX_BREAK_EVEN) as u64
        } else {
            FIRST_GUESS
        }
    }

    /// The ranges of vertices to read for the lists of the `active` ones.
    ///
    /// The active vertices must ascend, and span fewer than 2^32 arcs of `index`.
    pub fn ranges(&self, active: impl Iterator<Item = u32>, index: &[u32]) -> Vec<Range<u32>> {
        let break_even = self.break_even();
        let arcs = |first, end| u64::from(arcs_in(index, first..end));

        let mut ranges: Vec<Range<u32>> = Vec::new();
        // `active` is often the flattened words of a bitmap, which `for_each` walks faster.
        active.filter(|&vertex| arcs(vertex, vertex + 1) > 0).for_each(|vertex| {
            match ranges.last_mut() {
                Some(last) if vertex < last.end || arcs(last.end, vertex) <= break_even => {
                    last.end = vertex + 1;
                }
                _ => ranges.push(vertex..vertex + 1),
            }
        });
        ranges
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A device that reads an arc a nanosecond, after this latency.
    fn measured(latency_nanos: u64) -> ReadCost {
        let mut cost = ReadCost::default();
        for arcs in [10, 250_000, 3000, 40, 100_000] {
            cost.record(arcs, Duration::from_nanos(latency_nanos + arcs));
        }
        cost
    }

    #[test]
    fn a_slow_request_makes_a_scan_of_what_a_quick_one_reads_apart() {
        let index: Vec<u32> = (0..=1000).map(|vertex| vertex * 100).collect();
        let ranges = |cost: ReadCost| cost.ranges([3, 5, 400, 900].into_iter(), &index);
        assert_eq!(ranges(measured(2_000)), [3..6, 400..401, 900..901]);
        assert_eq!(ranges(measured(45_000)), [3..401, 900..901]);
        assert_eq!(ranges(measured(100_000)).pop(), Some(3..901));
    }

    #[test]
    fn reads_of_one_size_teach_nothing() {
        let mut cost = ReadCost::default();
        assert_eq!(cost.break_even(), FIRST_GUESS);
        for read in 0..100 {
            cost.record(250_000 + read, Duration::from_micros(300 + read % 7));
        }
        assert_eq!(cost.break_even(), FIRST_GUESS);
    }
}
