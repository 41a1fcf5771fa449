//! One worker's rounds.
//!
//! All workers go through the same rounds, and through the same barriers in each. Every round ends
//! in an all-reduce, from which they all learn the same verdict. There are two kinds of round:
//!
//! ```text
//! with a barrier:     phase ──▶ pass all changes ──▶ all-reduce
//!
//! without barriers:   phase ──▶ send changes, and wait ── no worker has work ──▶ all-reduce
//!                       ▲                │
//!                       └─── new work ───┘
//! ```
//!
//! New edges can move to the owners of their sources only at a barrier. So a plugin that may
//! replace its edges always has one after its first round.

use std::cell::RefCell;
use std::mem::take;
use std::rc::Rc;
use std::time::Instant;

use anyhow::Result;
use pramble_core::error::fail;
use pramble_core::manifest::{Scalar, Verdict, merge_scalars};
use pramble_core::timeline::Activity;
use pramble_core::vertex::{FragmentVertex, StoreVertex};
use pramble_sandbox::EmittedRows;

use super::bounds::BoundHistory;
use super::gather::{gather_column, gather_rows};
use super::message::Contribution;
use super::messenger::{Messenger, NewFragment};
use super::partition::{Partition, owned_entries};
use super::transport::Transport;
use crate::fixpoint::batch::UpdateBatch;
use crate::fixpoint::columns::Sink;
use crate::fixpoint::context::{ArgumentValues, RunContext};
use crate::fixpoint::evaluator::{Evaluator, PhaseInput, PhaseOutput};
use crate::fixpoint::exchange::Border;
use crate::fixpoint::fragment::StagedFragment;
use crate::fixpoint::rounds::{RoundState, Rounds};
use crate::fixpoint::task::Task;
use crate::fixpoint::trace::{Counters, GranularityStats};
use crate::lockstep::{NewEdges, with_step_listener};
use crate::schedule::{Granularity, Spread};

/// Runs the rounds on one partition of the graph, in step with the workers that have the others.
pub(super) struct Worker<'a> {
    context: &'a RunContext<'a>,
    spread: Spread,
    partition: Partition<'a>,
    evaluator: Evaluator,
    arguments: ArgumentValues<FragmentVertex>,
    /// The engine calls this too, between the steps of a phase.
    messenger: Rc<RefCell<Messenger>>,
    /// Whether every fragment must run in the next round, even if no message has changed it.
    is_forced: bool,
    /// The times that PEval or IncEval has run here.
    evaluations: u64,
    /// The last value that this fragment gave for each total. In the asynchronous mode it stands
    /// until a later phase gives another, and otherwise it counts for one round.
    own_totals: Vec<Scalar<FragmentVertex>>,
    /// What all workers had done by the last all-reduce.
    counters: Counters,
    /// After Assemble, the granularities that all workers took.
    bounds: Vec<GranularityStats>,
}

impl<'a> Worker<'a> {
    /// Stages the worker's fragment, and returns when all workers have staged theirs.
    pub fn new(
        context: &'a RunContext,
        task: &'a Task,
        spread: Spread,
        transport: Transport,
    ) -> Result<Self> {
        let index = transport.index();
        let workers = transport.workers();

        let started = Instant::now();
        let mut evaluator = Evaluator::on_stage(context)?;
        let partition = Partition::new(context, &task.cuts, index, workers)?;
        let engine = evaluator.engine()?;
        let StagedFragment { local, arguments } = partition.stage(0, engine)?;
        context.setting.timeline.record(Activity::Load, started);

        let granularity = spread.granularity.unwrap_or(Granularity::Barrier);
        let status = &mut engine.status;
        let fragment = NewFragment { plugin: context.plugin, local, status, cuts: &task.cuts };
        let mut messenger = Messenger::new(transport, fragment, granularity, task.hooks);
        messenger.subscribe()?;

        let mut worker = Self {
            context,
            spread,
            partition,
            evaluator,
            arguments,
            messenger: Rc::new(RefCell::new(messenger)),
            is_forced: true,
            evaluations: 0,
            own_totals: Vec::new(),
            counters: Counters::default(),
            bounds: Vec::new(),
        };
        worker.all_reduce(Contribution::default())?;
        // The times of the bounds count from the start of PEval.
        worker.messenger.borrow_mut().bounds = BoundHistory::start(index);
        Ok(worker)
    }

    /// Runs PEval the first time, and IncEval from then on. Notes in `own` whether the plugin asked
    /// for another round, and returns its new edges if it replaced the old.
    fn evaluate(&mut self, state: &RoundState, own: &mut Contribution) -> Result<Option<NewEdges>> {
        let started = Instant::now();
        let engine = self.evaluator.engine()?;
        if !self.partition.has_blocks() {
            // It still mirrors the vertices that arguments name, but has no use for their changes.
            self.messenger.borrow_mut().refreshed.take();
            return Ok(None);
        }
        if self.context.has_mutated(state.round) {
            engine.drop_in_edges();
        }

        Border::begin_phase(
            self.context.plugin,
            &self.messenger.borrow().local,
            &mut engine.status,
        );
        let changed = self.messenger.borrow_mut().begin_phase();
        let changed = (self.evaluations > 0).then_some(changed);
        let input = PhaseInput { context: self.context, state, arguments: &self.arguments };
        let PhaseOutput { verdict, new_edges } =
            with_step_listener(self.messenger.clone(), || {
                self.evaluator.evaluate(input, changed, self.partition.spool())
            })?;
        self.evaluations += 1;
        self.context.setting.timeline.record(Activity::Evaluate, started);

        own.again |= verdict.again;
        self.own_totals.retain(|old| verdict.totals.iter().all(|new| new.name != old.name));
        merge_scalars(&mut self.own_totals, verdict.totals)?;
        Ok(new_edges)
    }

    /// Whether this fragment must run a phase at the start of a round.
    fn is_due(&self) -> bool {
        self.is_forced || self.messenger.borrow().is_active()
    }

    /// Runs phases for as long as any worker has work. Returns the contributions of all, merged.
    fn run_without_barriers(&mut self, state: &RoundState) -> Result<Contribution> {
        let mut own = Contribution::default();
        let mut has_work = self.is_due();
        self.messenger.borrow_mut().begin_asynchronous_round();

        loop {
            if has_work && self.evaluate(state, &mut own)?.is_some() {
                fail!(
                    Usage,
                    "it replaces edges after its first round, which needs barriers; \
                     pass `--granularity barrier`"
                );
            }
            let status = &mut self.evaluator.engine()?.status;
            has_work = self.messenger.borrow_mut().await_work(status)?;
            if !has_work {
                break;
            }
        }

        own.totals = self.own_totals.clone();
        self.all_reduce(own)
    }

    /// Runs a phase if one is due, and passes its changes at a barrier. Returns the contributions
    /// of all workers, merged.
    fn run_to_barrier(&mut self, state: &RoundState) -> Result<Contribution> {
        self.messenger.borrow_mut().end_wait();
        let mut own = Contribution::default();
        let new_edges = if self.is_due() { self.evaluate(state, &mut own)? } else { None };
        if new_edges.is_some() {
            self.evaluator.engine()?.release_stage();
        }

        self.synchronize()?;
        // A second barrier takes what the owners merged at the first on to their mirrors.
        if self.messenger.borrow().needs.relays {
            self.synchronize()?;
        }

        own.is_active = self.messenger.borrow().is_active();
        own.has_updates_to_mirrors = take(&mut self.messenger.borrow_mut().has_updates_to_mirrors);
        own.has_new_edges = new_edges.is_some();
        own.totals = if self.context.asynchronous {
            self.own_totals.clone()
        } else {
            take(&mut self.own_totals)
        };
        let mut all = self.all_reduce(own)?;

        if all.has_new_edges {
            let started = Instant::now();
            let incoming = self.move_edges(new_edges)?;
            self.restage(state.round + 1, &incoming, all.has_updates_to_mirrors)?;
            self.context.setting.timeline.record(Activity::Load, started);
            drop(incoming);

            // Incoming edges make their sources active, which the first all-reduce could not know.
            let is_active = self.messenger.borrow().is_active();
            let own = Contribution { is_active, ..Contribution::default() };
            all.is_active = self.all_reduce(own)?.is_active;
        }
        Ok(all)
    }

    fn synchronize(&mut self) -> Result<()> {
        self.messenger.borrow_mut().synchronize(&mut self.evaluator.engine()?.status)
    }

    /// A barrier, at which each worker hands its `new_edges` to the owners of their sources, which
    /// put them in their partitions. Returns the edges that came from other workers.
    fn move_edges(&mut self, new_edges: Option<NewEdges>) -> Result<Vec<UpdateBatch>> {
        let messenger = &mut *self.messenger.borrow_mut();
        let outgoing = match new_edges {
            Some(edges) => self.partition.replace_edges(&edges, &messenger.local)?,
            None => Vec::new(),
        };
        let incoming = messenger.pass_edges(outgoing)?;
        self.partition.add_edges(&incoming)?;
        Ok(incoming)
    }

    /// Stages the fragment anew for `round`, because new edges give it other mirrors. All workers
    /// must do so together.
    ///
    /// The sources of the `incoming` edges become active. `has_updates_to_mirrors` says whether any
    /// owner changed a value that mirrors show, in the round that has just ended.
    fn restage(
        &mut self,
        round: u32,
        incoming: &[UpdateBatch],
        has_updates_to_mirrors: bool,
    ) -> Result<()> {
        let messenger = &mut *self.messenger.borrow_mut();
        let engine = self.evaluator.engine()?;
        let StagedFragment { local, arguments } = self.partition.stage(round, engine)?;
        self.arguments = arguments;
        let sources = incoming.iter().flat_map(|batch| &batch.vertices);
        messenger.active.extend(sources.map(|&source| local.number(source)));

        let plugin = self.context.plugin;
        let fragment =
            NewFragment { plugin, local, status: &mut engine.status, cuts: self.partition.cuts };
        let refreshed = messenger.change_fragment(fragment);
        messenger.subscribe()?;

        // The new mirrors learn all that their owners hold. That must not count as a change unless
        // some owner made one, or else the rounds would never end.
        messenger.synchronize(&mut engine.status)?;
        messenger.has_updates_to_mirrors = false;
        if !has_updates_to_mirrors {
            messenger.refreshed.take();
        }
        for mirror in refreshed.into_iter().filter_map(|vertex| messenger.local.mirror(vertex)) {
            messenger.refreshed.insert(mirror);
        }
        Ok(())
    }

    /// Whether this worker speaks for what the workers of its process share: the store and the
    /// emitted rows.
    fn is_first_of_process(&self) -> bool {
        let index = self.messenger.borrow().transport.index();
        index.is_multiple_of(self.spread.workers_per_process as usize)
    }

    /// A barrier, at which the workers merge their contributions. This one's counters are added to
    /// its `own`.
    fn all_reduce(&mut self, mut own: Contribution) -> Result<Contribution> {
        let bytes_read = if self.is_first_of_process() {
            self.context.store.container().bytes_read()
        } else {
            0
        };
        let messenger = &mut *self.messenger.borrow_mut();
        own.counters = Counters {
            subgraphs: self.evaluations,
            locksteps: self.evaluator.engine()?.locksteps,
            bytes_read,
            messages: messenger.entries_sent,
            work: messenger.staleness.work,
            stale_work: messenger.staleness.stale_work(),
            ..Counters::default()
        };

        let all = messenger.all_reduce(&own)?;
        self.counters = all.counters;
        Ok(all)
    }
}

impl Rounds for Worker<'_> {
    fn run(&mut self, state: &RoundState) -> Result<Verdict> {
        let has_barriers = matches!(self.spread.granularity, None | Some(Granularity::Barrier));
        let may_mutate = self.context.plugin.mutation.is_some() && state.round == 0;
        let all = if has_barriers || may_mutate {
            self.run_to_barrier(state)?
        } else {
            self.run_without_barriers(state)?
        };

        self.is_forced = all.again;
        Ok(Verdict { again: all.again || all.is_active, totals: all.totals })
    }

    fn assemble(&mut self, state: &RoundState) -> Result<Vec<Scalar<StoreVertex>>> {
        let engine = self.evaluator.engine()?;
        engine.hide_edges();
        Border::begin_phase(
            self.context.plugin,
            &self.messenger.borrow().local,
            &mut engine.status,
        );

        let input = PhaseInput { context: self.context, state, arguments: &self.arguments };
        let summary =
            if self.partition.has_blocks() { self.evaluator.assemble(input)? } else { Vec::new() };
        let summary = self.messenger.borrow().local.summary_in_store(summary)?;

        let bounds = self.messenger.borrow_mut().bounds.take();
        let all = self.all_reduce(Contribution { summary, bounds, ..Contribution::default() })?;
        self.bounds = all.bounds;
        self.evaluator.engine()?.release_stage();
        Ok(all.summary)
    }

    fn write_column(&mut self, status: usize, sink: Sink) -> Result<()> {
        let Messenger { transport, local, .. } = &mut *self.messenger.borrow_mut();
        let array = &self.evaluator.engine()?.status[status];
        let entries = owned_entries(array, local.owned);
        gather_column(transport, array.element, entries, &self.partition, self.context.store, sink)
    }

    fn write_rows(self: Box<Self>, rows: &EmittedRows, sink: Sink) -> Result<()> {
        let is_first = self.messenger.borrow().transport.index() == 0;
        let is_first_of_process = self.is_first_of_process();
        gather_rows(&mut self.messenger.borrow_mut().transport, rows, is_first_of_process)?;

        drop(self);
        if is_first { rows.drain(sink) } else { Ok(()) }
    }

    fn counters(&mut self) -> Result<Counters> {
        Ok(self.counters)
    }

    fn take_bounds(&mut self) -> Vec<GranularityStats> {
        take(&mut self.bounds)
    }
}
