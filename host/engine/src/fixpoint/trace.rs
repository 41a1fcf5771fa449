//! What each round of a job cost.

use std::ops::{Add, Sub};

use pramble_core::timeline::{Slices, Timeline};
use serde::{Deserialize, Serialize};

/// Later rounds are added to the last of these, so that endless rounds take no more memory.
const MAX_ROUNDS: usize = 10_000;

macro_rules! counters {
    ($($name:ident),+) => {
        /// Amounts that only grow while a job runs. [`Stats`](crate::Stats) says what they mean.
        #[derive(Clone, Copy, Default, Serialize, Deserialize)]
        pub struct Counters {
            $(pub $name: u64),+
        }

        impl Add for Counters {
            type Output = Self;

            fn add(self, other: Self) -> Self {
                Self { $($name: self.$name + other.$name),+ }
            }
        }

        impl Sub for Counters {
            type Output = Self;

            fn sub(self, other: Self) -> Self {
                Self { $($name: self.$name.saturating_sub(other.$name)),+ }
            }
        }
    };
}

counters!(
    subgraphs,
    locksteps,
    blocks_skipped,
    bytes_read,
    bytes_written,
    messages,
    work,
    stale_work
);

#[derive(Serialize, Deserialize)]
pub struct TracedRound {
    /// From 1.
    pub number: u32,
    /// In seconds from the start of the timeline.
    pub end: f64,
    pub counters: Counters,
    pub io_bound: Option<bool>,
}

#[derive(Serialize, Deserialize)]
pub struct Trace {
    /// When the first round started and when Assemble ended, on the timeline.
    pub start: f64,
    pub end: f64,
    pub rounds: Vec<TracedRound>,
    pub totals: Counters,
    pub slices: Slices,
    pub bounds: Vec<GranularityStats>,
}

impl Trace {
    pub fn start(timeline: &Timeline, totals: Counters) -> Self {
        let start = timeline.elapsed().as_secs_f64();
        Self {
            start,
            end: start,
            rounds: Vec::new(),
            totals,
            slices: timeline.slices(),
            bounds: Vec::new(),
        }
    }

    pub fn end_round(
        &mut self,
        number: u32,
        timeline: &Timeline,
        totals: Counters,
        io_bound: Option<bool>,
    ) {
        let mut counters = totals - std::mem::replace(&mut self.totals, totals);
        if self.rounds.len() == MAX_ROUNDS {
            counters = self.rounds.pop().map_or(counters, |last| last.counters + counters);
        }
        self.rounds.push(TracedRound {
            number,
            end: timeline.elapsed().as_secs_f64(),
            counters,
            io_bound,
        });
    }

    pub fn finish(&mut self, timeline: &Timeline, totals: Counters) {
        (self.end, self.totals, self.slices) =
            (timeline.elapsed().as_secs_f64(), totals, timeline.slices());
    }
}

/// The granularity that a worker took at some time.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct GranularityStats {
    /// Its number, from 0.
    pub worker: u32,
    /// When, from the start of PEval.
    pub seconds: f64,
    /// How long it would compute from then on before it passed its messages.
    pub bound_seconds: f64,
}
