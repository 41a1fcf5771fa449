//! What each round of a run cost.
//!
//! A run keeps [`Counters`] that only grow. Its [`Trace`] reads them and the clock as each round
//! ends, so a round's cost is the difference from the reading before. The runtime makes its
//! statistics and the charts of its report from the trace.

use std::ops::{Add, Sub};

use pramble_core::timeline::{Slices, Timeline};
use serde::{Deserialize, Serialize};

/// The most rounds in a trace. Later ones are added to the last, so that a run that never ends
/// takes no more memory.
const MAX_ROUNDS: usize = 10_000;

/// Defines [`Counters`], with addition and subtraction field by field.
macro_rules! counters {
    ($($(#[$documentation:meta])* $name:ident,)+) => {
        /// Amounts of work, in a whole run or in one round. Subtraction stops at zero.
        #[derive(Clone, Copy, Default, Serialize, Deserialize)]
        pub struct Counters {
            $($(#[$documentation])* pub $name: u64,)+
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

counters! {
    /// The times that PEval or IncEval ran on some fragment.
    subgraphs,
    /// The parallel steps in all phases.
    locksteps,
    /// The blocks that were not read: in a streaming lockstep because they were inactive or cached,
    /// and in a round by subgraph because they had no work.
    blocks_skipped,
    /// The bytes that were read from stores and scratch files.
    bytes_read,
    /// The bytes that were written to scratch files and checkpoints.
    bytes_written,
    /// The status entries that workers sent each other.
    messages,
    /// The vertices that the steps of workers updated, and their arcs.
    work,
    /// An estimate of how much of that work a later update made useless.
    stale_work,
}

/// One round in a [`Trace`].
#[derive(Serialize, Deserialize)]
pub struct TracedRound {
    /// The round's number, which is 1 for PEval.
    pub number: u32,
    /// When the round ended, in seconds on the run's timeline.
    pub end: f64,
    /// What was done in this round alone.
    pub counters: Counters,
    /// Whether the disk was the bottleneck. Only rounds by subgraph measure this.
    pub io_bound: Option<bool>,
}

/// The record of a run, from its first round to the end of Assemble.
#[derive(Serialize, Deserialize)]
pub struct Trace {
    /// When the first round started, in seconds on the run's timeline.
    pub start: f64,
    /// When Assemble ended, in seconds on the run's timeline.
    pub end: f64,
    /// The rounds in order. The 10,000th entry takes in all later rounds.
    pub rounds: Vec<TracedRound>,
    /// What was done in the whole run.
    pub totals: Counters,
    /// When the run loaded, evaluated and discharged.
    pub slices: Slices,
    /// The granularities that workers adapted to.
    pub bounds: Vec<GranularityStats>,
}

impl Trace {
    /// Starts a trace now. `totals` is what was done before the first round.
    pub(super) fn start(timeline: &Timeline, totals: Counters) -> Self {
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

    /// Records a round that has just ended. `totals` is what was done since the run started.
    pub(super) fn end_round(
        &mut self,
        number: u32,
        timeline: &Timeline,
        totals: Counters,
        io_bound: Option<bool>,
    ) {
        let mut counters = totals - self.totals;
        self.totals = totals;
        if self.rounds.len() == MAX_ROUNDS
            && let Some(last) = self.rounds.pop()
        {
            counters = last.counters + counters;
        }

        let end = timeline.elapsed().as_secs_f64();
        self.rounds.push(TracedRound { number, end, counters, io_bound });
    }

    /// Records the end of Assemble.
    pub(super) fn finish(&mut self, timeline: &Timeline, totals: Counters) {
        self.end = timeline.elapsed().as_secs_f64();
        self.totals = totals;
        self.slices = timeline.slices();
    }
}

/// The granularity that a worker adapted to at some moment of an asynchronous run.
///
/// A worker's granularity is its *bound*: how long it computes before it passes its messages.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct GranularityStats {
    /// The worker's number, from 0.
    pub worker: u32,
    /// When the worker took this bound, in seconds from the start of PEval.
    pub seconds: f64,
    /// The bound from then on, in seconds.
    pub bound_seconds: f64,
}
