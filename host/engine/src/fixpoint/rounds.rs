//! The loop that every run goes through: rounds until the fixpoint, Assemble, and the result.
//!
//! The loop knows nothing of fragments. It drives an implementation of [`Rounds`], and adds what
//! they all need: checkpoints between the rounds, and a trace of what each cost.
//!
//! A checkpoint holds the [`RoundState`], then the rows emitted so far if the plugin emits any, and
//! then whatever [`Resumable::save`] writes.

use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use pramble_core::manifest::{Rows, Scalar, Verdict};
use pramble_core::vertex::{FragmentVertex, StoreVertex};
use pramble_sandbox::EmittedRows;
use serde::{Deserialize, Serialize};

use super::checkpoint::Saver;
use super::columns::{Sink, rank_of};
use super::context::RunContext;
use super::frames::{CheckpointReader, CheckpointWriter};
use super::task::RawResult;
use super::trace::{Counters, GranularityStats, Trace};

const NOT_RESUMABLE: &str = "workers cannot be saved in a checkpoint";

/// A phase runs at least so long before it ends at a save point, which repays starting the next.
const LEAST_PHASE: Duration = Duration::from_millis(200);

/// What the rounds so far hand to the next phase, besides status.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct RoundState {
    /// The number of rounds that have ended, which is 0 for the round of PEval.
    pub round: u32,
    /// The scalars of the last round's verdicts, merged over all fragments.
    pub totals: Vec<Scalar<FragmentVertex>>,
}

/// A way to run rounds: on the whole graph, by subgraph, or as one of several workers.
pub(crate) trait Rounds {
    /// Does what a run needs before its first round, unless it resumes from a checkpoint.
    fn start(&mut self) -> Result<()> {
        Ok(())
    }

    /// Whether a phase may end early, at a save point.
    fn has_save_points(&self) -> bool {
        false
    }

    /// Runs PEval or IncEval wherever it is due. The verdict says whether another round is needed.
    fn run(&mut self, state: &RoundState) -> Result<Verdict>;

    /// Runs Assemble on every fragment, and returns the merged summary.
    fn assemble(&mut self, state: &RoundState) -> Result<Vec<Scalar<StoreVertex>>>;

    /// Writes the status array with this number as a column of the result, after Assemble.
    fn write_column(&mut self, status: usize, sink: Sink) -> Result<()>;

    /// Frees the memory of the rounds, and then writes the rows that the plugin emitted.
    fn write_rows(self: Box<Self>, rows: &EmittedRows, sink: Sink) -> Result<()> {
        drop(self);
        rows.drain(sink)
    }

    /// The granularities that workers adapted to. This is called once, after Assemble.
    fn take_bounds(&mut self) -> Vec<GranularityStats> {
        Vec::new()
    }

    /// What has been done since the run started.
    fn counters(&mut self) -> Result<Counters>;

    /// Whether the last round spent longer on the disk than computing, where that is measured.
    fn was_io_bound(&self) -> Option<bool> {
        None
    }

    /// These rounds as something that a checkpoint can hold, if it can.
    fn as_resumable(&mut self) -> Option<&mut dyn Resumable> {
        None
    }
}

/// Rounds whose state can be saved between two of them.
pub(crate) trait Resumable {
    /// Writes all that the next round depends on.
    fn save(&mut self, checkpoint: &mut CheckpointWriter) -> Result<()>;

    /// Reads what [`Self::save`] wrote, before any round has run.
    fn restore(&mut self, checkpoint: &mut CheckpointReader) -> Result<()>;
}

/// Runs `rounds` to the fixpoint, and writes the plugin's columns or rows to `sink`.
pub(crate) fn run_to_completion(
    context: &RunContext,
    mut rounds: Box<dyn Rounds + '_>,
    saver: Option<Saver>,
    sink: Sink,
) -> Result<RawResult> {
    let timeline = &context.setting.timeline;
    let mut state = RoundState::default();
    if let Some(saver) = &saver
        && let Some(mut checkpoint) = saver.latest()?
    {
        state = restore(context, &mut *rounds, &mut checkpoint)?;
        let note = format!("resuming from the checkpoint after round {}", state.round);
        context.setting.observer.note(&note);
    } else {
        rounds.start()?;
    }

    let setup = timeline.elapsed();
    let mut trace = Trace::start(timeline, rounds.counters()?);
    let scalars = reach_fixpoint(context, &mut *rounds, state, saver, &mut trace)?;

    if let Some(rows) = &context.report.rows {
        rounds.write_rows(rows, sink)?;
    } else if let Rows::PerVertex(columns) = &context.plugin.rows {
        for &status in columns {
            rounds.write_column(status as usize, sink)?;
        }
    }

    let mut summary = Vec::new();
    for Scalar { name, value, .. } in scalars {
        summary.push((name, value.renumber(|vertex| rank_of(vertex, context.store))?));
    }
    Ok(RawResult { summary, trace, setup })
}

/// Runs rounds until no more is needed, and then Assemble, whose summary it returns.
fn reach_fixpoint(
    context: &RunContext,
    rounds: &mut dyn Rounds,
    mut state: RoundState,
    mut saver: Option<Saver>,
    trace: &mut Trace,
) -> Result<Vec<Scalar<StoreVertex>>> {
    let timeline = &context.setting.timeline;
    loop {
        if rounds.has_save_points() {
            let now = Instant::now();
            let due = saver.as_ref().map(|saver| saver.next_due.max(now + LEAST_PHASE));
            let due = if context.setting.hooks.pauses { Some(now) } else { due };
            *context.setting.save_due.lock().unwrap() = due;
        }
        let Verdict { again, totals } = rounds.run(&state)?;
        state = RoundState { round: state.round.saturating_add(1), totals };
        if again && let Some(saver) = &mut saver {
            saver.save_if_due(|checkpoint| save(context, rounds, &state, checkpoint))?;
        }
        let counters = counters_with_checkpoints(rounds, saver.as_ref())?;
        trace.end_round(state.round, timeline, counters, rounds.was_io_bound());
        if !again {
            break;
        }
    }

    if saver.is_some() && state.round == 1 {
        let note = "--checkpoint had no effect: the run ended before it could be saved, which is \
                    between rounds or at the plugin's save points";
        context.setting.observer.note(note);
    }

    *context.setting.save_due.lock().unwrap() = None;
    let summary = rounds.assemble(&state)?;
    let counters = counters_with_checkpoints(rounds, saver.as_ref())?;
    trace.finish(timeline, counters);
    trace.bounds = rounds.take_bounds();
    Ok(summary)
}

fn counters_with_checkpoints(rounds: &mut dyn Rounds, saver: Option<&Saver>) -> Result<Counters> {
    let mut counters = rounds.counters()?;
    counters.bytes_written += saver.map_or(0, |saver| saver.bytes_written);
    Ok(counters)
}

fn save(
    context: &RunContext,
    rounds: &mut dyn Rounds,
    state: &RoundState,
    checkpoint: &mut CheckpointWriter,
) -> Result<()> {
    checkpoint.value(state)?;
    if let Some(rows) = &context.report.rows {
        rows.save(|records| checkpoint.array(records))?;
        checkpoint.end_chunks()?;
    }
    rounds.as_resumable().context(NOT_RESUMABLE)?.save(checkpoint)
}

fn restore(
    context: &RunContext,
    rounds: &mut dyn Rounds,
    checkpoint: &mut CheckpointReader,
) -> Result<RoundState> {
    let state = checkpoint.value()?;
    if let Some(rows) = &context.report.rows {
        checkpoint.chunks(|records| rows.add_records(&records))?;
    }
    rounds.as_resumable().context(NOT_RESUMABLE)?.restore(checkpoint)?;
    Ok(state)
}
