//! What a run cost.
//!
//! The engine records a [`Trace`], which may change in any release. These types are its stable
//! form, and they serialize as the JSON that `--stats` writes.

use std::time::Duration;

use pramble_engine::fixpoint::{GranularityStats, Trace};
use pramble_engine::schedule::Mode;
use serde::Serialize;

/// What a run cost; see [`Outcome::stats`](crate::Outcome::stats).
///
/// The counts of a resumed run start at its checkpoint, except for `rounds`.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Stats {
    /// The time to read the graph, partition it, derive the plugin's view and map that.
    pub load_seconds: f64,
    /// The time from allocating status for the first PEval to the end of Assemble.
    pub compute_seconds: f64,
    /// How the graph was held.
    pub mode: Mode,
    /// The number of rounds: that of PEval, and each of IncEval after it. A round without barriers
    /// lasts until no fragment has work.
    pub rounds: u64,
    /// The times that PEval or IncEval ran on some fragment.
    pub evaluations: u64,
    /// The parallel steps in all phases.
    pub locksteps: u64,
    /// The blocks that were not read: in a streaming lockstep because they were inactive or
    /// cached, and in a subgraph round because they had no work.
    pub blocks_skipped: u64,
    /// The bytes that were read from graph files and scratch files.
    pub bytes_read: u64,
    /// The bytes that were written to scratch files and checkpoints.
    pub bytes_written: u64,
    /// The values that workers sent each other.
    pub messages: u64,
    /// The work of the workers' steps, as the number of vertices that they updated plus the arcs
    /// of those.
    pub work: u64,
    /// An estimate of how much of that work was stale, because a later update overwrote its result.
    pub stale_work: u64,
    /// The granularities that workers adapted to, up to 256 for each worker.
    pub granularity: Vec<GranularityStats>,
    /// What each round cost. The 10,000th entry takes in all later rounds.
    pub per_round: Vec<RoundStats>,
}

/// What one round cost; see [`Stats`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct RoundStats {
    /// Its number, which is 1 for PEval.
    pub round: u64,
    /// Its time, with that of any checkpoint after it.
    pub seconds: f64,
    /// The fragments that were evaluated.
    pub subgraphs: u64,
    /// Its parallel steps.
    pub locksteps: u64,
    /// The blocks that it did not read.
    pub blocks_skipped: u64,
    /// The bytes that it read.
    pub bytes_read: u64,
    /// The bytes that it wrote.
    pub bytes_written: u64,
    /// Whether the scheduler took the disk to be the bottleneck when the round ended. Only a job
    /// that runs by subgraph has this.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub io_bound: Option<bool>,
}

impl Stats {
    /// Sums up `trace`. `bytes_before` were read before the engine began to count.
    pub(super) fn new(trace: &Trace, mode: Mode, load_time: Duration, bytes_before: u64) -> Self {
        let mut per_round = Vec::with_capacity(trace.rounds.len());
        let mut start = trace.start;
        for round in &trace.rounds {
            per_round.push(RoundStats {
                round: round.number.into(),
                seconds: round.end - start,
                subgraphs: round.counters.subgraphs,
                locksteps: round.counters.locksteps,
                blocks_skipped: round.counters.blocks_skipped,
                bytes_read: round.counters.bytes_read,
                bytes_written: round.counters.bytes_written,
                io_bound: round.io_bound,
            });
            start = round.end;
        }

        let totals = &trace.totals;
        Self {
            load_seconds: load_time.as_secs_f64(),
            compute_seconds: trace.end - trace.start,
            mode,
            rounds: trace.rounds.last().map_or(0, |round| round.number.into()),
            evaluations: totals.subgraphs,
            locksteps: totals.locksteps,
            blocks_skipped: totals.blocks_skipped,
            bytes_read: totals.bytes_read.saturating_add(bytes_before),
            bytes_written: totals.bytes_written,
            messages: totals.messages,
            work: totals.work,
            stale_work: totals.stale_work,
            granularity: trace.bounds.clone(),
            per_round,
        }
    }
}
