//! The PIE model: PEval, then IncEval until nothing changes, then Assemble.
//!
//! The rounds run on the [`whole`] graph, which every plugin permits, on its [`subgraphs`] one after
//! another, or on [`workers`] that each keep a fragment.

mod checkpoint;
mod columns;
mod evaluator;
mod fragment;
mod subgraphs;
mod trace;
mod whole;
#[cfg(feature = "cluster")]
mod workers;

use std::fs::File;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use pramble_core::extent::Extent;
use pramble_core::manifest::{Description, Descriptions, Rows, Scalar, Value, Verdict};
use pramble_core::progress::Observer;
use pramble_core::timeline::Timeline;
use pramble_core::vertex::{FragmentVertex, Rank, StoreVertex};
use pramble_sandbox::{Compiled, EmittedRows, Linked, Report};
use pramble_store::Store;
use serde::{Deserialize, Serialize};

use crate::hooks::Hooks;
use crate::lockstep::{Role, Setting};
use crate::schedule::Strategy;
use checkpoint::{Reader, Saver, Writer};

pub use checkpoint::{Checkpoint, Identity};
pub use columns::Sink;
pub use subgraphs::Border;
pub use trace::{Counters, GranularityStats, Trace};

const UNSAVED: &str = "workers cannot be saved in a checkpoint";

/// What to run, besides the component and the graph.
#[derive(Clone, Serialize, Deserialize)]
pub struct Task {
    pub description: Description,
    /// A vertex is the rank of its id here, since a partition numbers vertices in its own way.
    pub arguments: Vec<Option<Value<Rank>>>,
    /// The folder for scratch files.
    pub scratch: PathBuf,
    pub strategy: Strategy,
    /// For fragments: the first vertex of each block, and then the number of vertices.
    pub cuts: Vec<u32>,
    pub checkpoint: Option<Checkpoint>,
    /// The most bytes that it may emit.
    pub max_result: u64,
    /// Which of a cluster's processes this is.
    pub process: u32,
    pub hooks: Hooks,
}

/// What a task runs on.
#[derive(Clone, Copy)]
pub struct Input<'a> {
    pub store: &'a Store,
    /// Arrays of eight bytes an id: the labels if the view has them, and those that arguments point to.
    pub per_id: &'a File,
    /// Sockets to the other processes of a cluster, in order.
    pub links: &'a [File],
}

/// What a plugin produced besides its columns. Nothing in it has been checked.
#[derive(Serialize, Deserialize)]
pub struct RawResult {
    /// A vertex is the rank of its id here too.
    pub summary: Vec<(String, Value<Rank>)>,
    pub trace: Trace,
    /// The time before PEval, for instances and windows.
    pub setup: Duration,
}

/// What the parts of a running job share.
struct Job<'a> {
    plugin: &'a Description,
    asynchronous: bool,
    /// With the store's numbers for vertices.
    arguments: Vec<Option<Value<StoreVertex>>>,
    store: &'a Store,
    linked: Linked<Role>,
    report: Arc<Report>,
    setting: Arc<Setting>,
}

/// What the rounds so far hand to the next.
#[derive(Default, Serialize, Deserialize)]
struct Progress {
    round: u32,
    totals: Vec<Scalar<FragmentVertex>>,
}

/// A way to run rounds.
trait Rounds {
    /// Runs PEval or IncEval wherever it is due. The verdict says if another round is needed.
    fn run(&mut self, progress: &Progress) -> Result<Verdict>;

    /// Runs Assemble, and returns the summary with the store's numbers for vertices.
    fn assemble(&mut self, progress: &Progress) -> Result<Vec<Scalar<StoreVertex>>>;

    /// Writes a status array as a column of the result, after Assemble.
    fn write_column(&mut self, status: usize, sink: Sink) -> Result<()>;

    /// Writes the rows that were emitted, once the memory of the rounds is free.
    fn write_rows(self: Box<Self>, rows: &EmittedRows, sink: Sink) -> Result<()> {
        drop(self);
        rows.drain(sink)
    }

    /// The granularities that workers took, after Assemble.
    fn take_bounds(&mut self) -> Vec<GranularityStats> {
        Vec::new()
    }

    /// What has been done since the job started.
    fn counters(&mut self) -> Result<Counters>;

    /// Whether the last round spent longer on the disk than computing, where that is measured.
    fn was_io_bound(&self) -> Option<bool> {
        None
    }

    /// The part of it that a checkpoint holds, if it can be saved.
    fn saved(&mut self) -> Option<&mut dyn Saved> {
        None
    }
}

/// Rounds that can be saved between two of them.
trait Saved {
    fn save(&mut self, checkpoint: &mut Writer) -> Result<()>;

    fn restore(&mut self, checkpoint: &mut Reader) -> Result<()>;
}

/// Asks a plugin what it is.
pub fn describe(compiled: &Compiled, observer: Arc<dyn Observer>) -> Result<Descriptions> {
    let (role, report) = (Role::new(Arc::default()), Report::new(observer, None));
    let mut instance = Linked::new(compiled)?.instantiate(role, &report)?;
    let mut ask = |asynchronous| {
        instance
            .call(|exports, store| exports.call_describe(store, asynchronous))
            .map(Description::from)
    };
    Descriptions { usual: ask(false)?, asynchronous: ask(true)? }.check()
}

/// Runs a plugin to its fixpoint, with as many threads as the current rayon pool has, and writes
/// its result to `sink`.
pub fn run(
    compiled: &Compiled,
    task: &Task,
    Input { store, per_id, links }: Input,
    observer: Arc<dyn Observer>,
    sink: Sink,
) -> Result<RawResult> {
    let (plugin, timeline) = (&task.description, Timeline::start());
    let rows = (plugin.rows == Rows::Emitted)
        .then(|| EmittedRows::new(&plugin.columns, task.scratch.clone(), task.max_result));
    let per_id = match per_id.metadata()?.len() {
        0 => None,
        length => Some(Extent { file: per_id.try_clone()?.into(), offset: 0, length }),
    };
    let job = Job {
        plugin,
        asynchronous: matches!(task.strategy, Strategy::Spread(spread) if spread.granularity.is_some()),
        arguments: renumber_arguments(&task.arguments, |rank| store.vertex_at(rank))?,
        store,
        linked: Linked::new(compiled)?,
        report: Report::new(observer.clone(), rows),
        setting: Arc::new(Setting {
            hooks: task.hooks,
            scratch: task.scratch.clone(),
            observer,
            timeline,
            per_id,
        }),
    };
    let saver = task.checkpoint.as_ref().map(Saver::open).transpose()?;
    let rounds: Box<dyn Rounds> = match task.strategy {
        Strategy::Edges(bytes) => Box::new(whole::Whole::new(&job, bytes, false)?),
        Strategy::Buffer(bytes) => Box::new(whole::Whole::new(&job, bytes, true)?),
        Strategy::Subgraphs(room) => Box::new(subgraphs::Subgraphs::new(&job, &task.cuts, room)?),
        #[cfg(feature = "cluster")]
        Strategy::Spread(spread) => return workers::run(&job, task, spread, links, sink),
        #[cfg(not(feature = "cluster"))]
        Strategy::Spread(_) => {
            anyhow::bail!("this pramble was built without the `cluster` feature")
        }
    };
    job.complete(rounds, saver, sink)
}

impl Job<'_> {
    fn complete(
        &self,
        mut rounds: Box<dyn Rounds + '_>,
        saver: Option<Saver>,
        sink: Sink,
    ) -> Result<RawResult> {
        let setup = self.setting.timeline.elapsed();
        let (summary, trace) = self.reach_fixpoint(&mut *rounds, saver)?;
        if let Some(rows) = &self.report.rows {
            rounds.write_rows(rows, sink)?;
        } else if let Rows::PerVertex(sources) = &self.plugin.rows {
            sources.iter().try_for_each(|&status| rounds.write_column(status as usize, sink))?;
        }
        let summary = summary.into_iter().map(|Scalar { name, value, .. }| {
            Ok((name, value.renumber(|vertex| columns::rank_of(vertex, self.store))?))
        });
        Ok(RawResult { summary: summary.collect::<Result<_>>()?, trace, setup })
    }

    fn reach_fixpoint(
        &self,
        rounds: &mut dyn Rounds,
        mut saver: Option<Saver>,
    ) -> Result<(Vec<Scalar<StoreVertex>>, Trace)> {
        let Setting { timeline, observer, .. } = &*self.setting;
        let (mut progress, mut trace) =
            (Progress::default(), Trace::start(timeline, rounds.counters()?));
        if let Some(mut checkpoint) = saver.as_ref().map(Saver::latest).transpose()?.flatten() {
            progress = checkpoint.value()?;
            if let Some(rows) = &self.report.rows {
                checkpoint.pieces(|records| rows.add_records(&records))?;
            }
            rounds.saved().context(UNSAVED)?.restore(&mut checkpoint)?;
            observer.note(&format!("resuming from the checkpoint after round {}", progress.round));
        }
        loop {
            let Verdict { again, totals } = rounds.run(&progress)?;
            progress = Progress { round: progress.round.saturating_add(1), totals };
            if let Some(saver) = saver.as_mut().filter(|_| again) {
                saver.save_if_due(|checkpoint| {
                    checkpoint.value(&progress)?;
                    if let Some(rows) = &self.report.rows {
                        rows.save(|records| checkpoint.array(records))?;
                        checkpoint.end_pieces()?;
                    }
                    rounds.saved().context(UNSAVED)?.save(checkpoint)
                })?;
            }
            let mut counters = rounds.counters()?;
            counters.bytes_written += saver.as_ref().map_or(0, |saver| saver.bytes_written);
            trace.end_round(progress.round, timeline, counters, rounds.was_io_bound());
            if !again {
                let (summary, mut counters) = (rounds.assemble(&progress)?, rounds.counters()?);
                counters.bytes_written += saver.map_or(0, |saver| saver.bytes_written);
                trace.finish(timeline, counters);
                trace.bounds = rounds.take_bounds();
                return Ok((summary, trace));
            }
        }
    }
}

fn renumber_arguments<V: Clone, W>(
    arguments: &[Option<Value<V>>],
    number: impl Fn(V) -> Result<W>,
) -> Result<Vec<Option<Value<W>>>> {
    let renumbered =
        |value: Option<Value<V>>| value.map(|value| value.renumber(&number)).transpose();
    arguments.iter().cloned().map(renumbered).collect()
}
