//! What a run cost.

use std::time::Duration;

use pramble_engine::fixpoint::{Counters, GranularityStats, Trace};
use pramble_engine::schedule::Mode;
use serde::Serialize;

/// What a run cost. The counts of a resumed run, but for `rounds`, start at the checkpoint.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Stats {
    /// Reading the graph, partitioning it, deriving the plugin's view and mapping that.
    pub load_seconds: f64,
    /// From allocating status and the first PEval to the end of Assemble.
    pub compute_seconds: f64,
    /// How the graph was held.
    pub mode: Mode,
    /// The round of PEval and each of IncEval after it. One without barriers lasts until no
    /// fragment has work.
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
    /// The vertices that the steps of workers updated, and their arcs.
    pub work: u64,
    /// An estimate of how much of that was done on values that changed later.
    pub stale_work: u64,
    /// The granularities that workers adapted to, up to 256 for each.
    pub granularity: Vec<GranularityStats>,
    /// Each round. The 10,000th entry takes in all later ones.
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
    /// By subgraph: whether the scheduler took the disk to be the bottleneck when it ended.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub io_bound: Option<bool>,
}

impl Stats {
    /// `bytes_before` were read before the job's own count began.
    pub(super) fn new(trace: &Trace, mode: Mode, load: Duration, bytes_before: u64) -> Self {
        let starts = [trace.start].into_iter().chain(trace.rounds.iter().map(|round| round.end));
        let per_round = trace.rounds.iter().zip(starts).map(|(round, start)| {
            let Counters {
                subgraphs, locksteps, blocks_skipped, bytes_read, bytes_written, ..
            } = round.counters;
            let (seconds, io_bound, round) =
                (round.end - start, round.io_bound, round.number.into());
            RoundStats {
                round,
                seconds,
                subgraphs,
                locksteps,
                blocks_skipped,
                bytes_read,
                bytes_written,
                io_bound,
            }
        });
        let Counters { locksteps, blocks_skipped, bytes_read, bytes_written, .. } = trace.totals;
        Self {
            load_seconds: load.as_secs_f64(),
            compute_seconds: trace.end - trace.start,
            mode,
            evaluations: trace.totals.subgraphs,
            messages: trace.totals.messages,
            work: trace.totals.work,
            stale_work: trace.totals.stale_work,
            granularity: trace.bounds.clone(),
            rounds: trace.rounds.last().map_or(0, |round| round.number.into()),
            locksteps,
            blocks_skipped,
            bytes_read: bytes_read.saturating_add(bytes_before),
            bytes_written,
            per_round: per_round.collect(),
        }
    }
}
