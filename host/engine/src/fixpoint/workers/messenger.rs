//! Decides when a worker sends and merges status.
//!
//! The [`Border`] knows what to send, the [`Outbox`] to whom, and the [`Transport`] carries it. The
//! messenger joins them at three kinds of moment:
//!
//! - At a barrier, all workers pass all their changes: [`Messenger::synchronize`].
//! - In a round without barriers, a worker whose phase has ended sends all its changes, and waits
//!   for new work: [`Messenger::await_work`].
//! - In such a round, it may also pass messages between the steps of a phase, for which it is the
//!   engine's [`StepListener`]. Doing so often costs time for messages, and doing so seldom costs
//!   stale work. Argan's [`Indicators`] decide, by the run's [`Granularity`].

use std::mem::take;
use std::time::Instant;

use anyhow::Result;
use pramble_core::manifest::{Aggregator, Description, Execution, Staleness};
use pramble_core::vertex::{FragmentVertex, StoreVertex};

use super::bounds::BoundHistory;
use super::faults::Straggler;
use super::message::{Contribution, Envelope, Message};
use super::outbox::{Outbox, VertexSet};
use super::staleness::StalenessEstimator;
use super::transport::{SessionKind, Transport};
use crate::fixpoint::batch::{Topic, UpdateBatch};
use crate::fixpoint::exchange::{Baseline, Border};
use crate::fixpoint::fragment::Local;
use crate::hooks::Hooks;
use crate::lockstep::{FinishedStep, StatusArray, StepListener};
use crate::schedule::{Adjustment, Granularity, Indicators};

/// What follows for the workers from a plugin's aggregators.
#[derive(Clone)]
pub(super) struct Needs {
    /// For each status array, whether its aggregator is `owner`.
    is_owners: Vec<bool>,
    /// Whether an owner must pass on to all mirrors what it merges from one of them.
    pub relays: bool,
    /// Whether any array is a sum, whose rounding shows the order in which entries were merged.
    has_sums: bool,
}

impl Needs {
    fn of(plugin: &Description) -> Self {
        let aggregators = || plugin.status.iter().map(|status| status.aggregator);
        let has = |aggregator| aggregators().any(|other| other == Some(aggregator));
        Self {
            is_owners: aggregators().map(|other| other == Some(Aggregator::Owner)).collect(),
            relays: !plugin.is_monotone() && (has(Aggregator::Min) || has(Aggregator::Max)),
            has_sums: has(Aggregator::Sum),
        }
    }

    /// Whether owners send any updates to mirrors, and so must know who has mirrors of what.
    fn publishes(&self) -> bool {
        self.relays || self.is_owners.contains(&true)
    }
}

/// A fragment that has just been staged, so that its mirrors have their initial status.
pub(super) struct NewFragment<'a> {
    pub plugin: &'a Description,
    pub local: Local,
    pub status: &'a mut [StatusArray],
    /// The first vertex of each block of the graph, and then the number of vertices.
    pub cuts: &'a [u32],
}

/// Passes status between one worker's fragment and the others.
pub(super) struct Messenger {
    pub transport: Transport,
    /// The fragment's numbering.
    pub local: Local,
    border: Border,
    outbox: Outbox,
    /// What the plugin's aggregators call for.
    pub needs: Needs,
    pub staleness: StalenessEstimator,
    /// Says when messages pass between steps, or is `None` if they never do.
    indicators: Option<Indicators>,
    /// Whether a round without barriers is under way.
    in_asynchronous_round: bool,
    /// The batches that have been received, and are yet to be merged.
    inbox: Vec<UpdateBatch>,
    /// The owned vertices that messages changed, which the next step or phase is given.
    pub active: Vec<FragmentVertex>,
    /// The mirrors that their owners have changed, and that IncEval has not been given yet.
    pub refreshed: VertexSet,
    /// Whether an owned vertex has changed in an array whose aggregator is `owner`.
    pub has_updates_to_mirrors: bool,
    /// The number of entries that it has sent.
    pub entries_sent: u64,
    pub bounds: BoundHistory,
    step_started: Instant,
    straggler: Option<Straggler>,
}

impl Messenger {
    /// The messenger of a `fragment`, at this `granularity`.
    pub fn new(
        transport: Transport,
        fragment: NewFragment,
        granularity: Granularity,
        hooks: Hooks,
    ) -> Self {
        let NewFragment { plugin, local, status, cuts } = fragment;
        let category = match plugin.execution {
            Execution::Monotone(category) => category,
            _ => Staleness::Never,
        };
        let needs = Needs::of(plugin);
        let worker = transport.index();
        let workers = transport.workers();
        let indicators = match granularity {
            Granularity::Adaptive => {
                Some(Indicators::new(Some(Adjustment::new(category)), worker, workers))
            }
            Granularity::Fine => Some(Indicators::new(None, worker, workers)),
            Granularity::Coarse | Granularity::Barrier => None,
        };
        Self {
            transport,
            border: Border::new(plugin, &local, status, Baseline::Initial, needs.relays),
            outbox: Outbox::new(&local, cuts, workers),
            refreshed: VertexSet::new(local.vertices.len() as u32),
            has_updates_to_mirrors: false,
            local,
            needs,
            staleness: StalenessEstimator::new(category),
            indicators,
            in_asynchronous_round: false,
            inbox: Vec::new(),
            active: Vec::new(),
            entries_sent: 0,
            bounds: BoundHistory::start(worker),
            step_started: Instant::now(),
            straggler: Straggler::new(hooks, worker, workers),
        }
    }

    /// Whether messages have changed a vertex that no phase has been given yet.
    pub fn is_active(&self) -> bool {
        !self.active.is_empty() || !self.refreshed.is_empty()
    }

    /// Goes over to the `fragment` that new edges have made. Its owned vertices have the same numbers
    /// as before, but its mirrors do not. Returns those that were refreshed.
    pub fn change_fragment(&mut self, fragment: NewFragment) -> Vec<StoreVertex> {
        let NewFragment { plugin, local, status, cuts } = fragment;
        let refreshed = self.refreshed.take().into_iter();
        let refreshed = refreshed.map(|mirror| self.local.store_vertex(mirror)).collect();

        self.border = Border::new(plugin, &local, status, Baseline::Initial, self.needs.relays);
        self.outbox = Outbox::new(&local, cuts, self.transport.workers());
        self.refreshed = VertexSet::new(local.vertices.len() as u32);
        self.local = local;
        refreshed
    }

    /// Starts a phase, and returns the vertices that messages have changed.
    pub fn begin_phase(&mut self) -> Vec<FragmentVertex> {
        self.step_started = Instant::now();
        [take(&mut self.active), self.refreshed.take()].concat()
    }

    /// A barrier, at which each worker tells the owners which mirrors it has, if they need to know.
    pub fn subscribe(&mut self) -> Result<()> {
        let outbox = &self.outbox;
        let mirrors = if self.needs.publishes() { self.local.mirrors() } else { &[] };
        let envelopes = self.transport.barrier(|transport| {
            for run in mirrors.chunk_by(|&one, &other| outbox.owner(one) == outbox.owner(other)) {
                transport.send(outbox.owner(run[0]), Message::Subscribe(run.into()));
            }
        })?;

        for Envelope { sender, message, .. } in envelopes {
            if let Message::Subscribe(vertices) = message {
                self.outbox.subscribe(sender, &vertices, &self.local);
            }
        }
        Ok(())
    }

    /// A barrier, at which each worker sends its batches of new `edges` to the owners of their
    /// sources. Returns the batches that came from the others.
    pub fn pass_edges(&mut self, edges: Vec<UpdateBatch>) -> Result<Vec<UpdateBatch>> {
        let envelopes = self.transport.barrier(|transport| {
            for (worker, part) in
                edges.into_iter().flat_map(|batch| self.outbox.route(&batch, &self.local))
            {
                transport.send(worker, Message::Updates(part));
            }
        })?;
        let batches = envelopes.into_iter().filter_map(|envelope| match envelope.message {
            Message::Updates(batch) => Some(batch),
            _ => None,
        });
        Ok(batches.collect())
    }

    /// A barrier, at which each worker gives its `own` contribution and gets all of them merged.
    pub fn all_reduce(&mut self, own: &Contribution) -> Result<Contribution> {
        let envelopes = self.transport.barrier(|transport| {
            for worker in 0..transport.workers() {
                transport.send(worker, Message::Contribution(Box::new(own.clone())));
            }
        })?;

        let mut all = Contribution::default();
        for envelope in envelopes {
            if let Message::Contribution(contribution) = envelope.message {
                all.merge(*contribution)?;
            }
        }
        Ok(all)
    }

    /// A barrier, at which each worker sends all its changes and merges all that it is sent.
    pub fn synchronize(&mut self, status: &mut [StatusArray]) -> Result<()> {
        self.transport.open(SessionKind::Barrier);
        self.send_all_changes(status)?;

        if self.needs.has_sums {
            // Sums must be merged in the order of their senders, so all must arrive first.
            for envelope in self.transport.close_barrier()? {
                self.accept(envelope);
            }
        } else {
            self.transport.become_idle()?;
            while self.transport.wait()? {
                self.end_wait();
                self.receive();
                self.merge_inbox(status);
                self.end_work();
            }
        }

        self.end_wait();
        self.merge_inbox(status);
        self.end_work();
        Ok(())
    }

    /// Starts a round without barriers. It lasts until [`Self::await_work`] returns `false`.
    pub fn begin_asynchronous_round(&mut self) {
        self.transport.open(SessionKind::Asynchronous);
        self.in_asynchronous_round = true;
        self.end_wait();
    }

    /// Sends all changes, and waits until this fragment has work or no fragment has any. Returns
    /// whether this one has.
    pub fn await_work(&mut self, status: &mut [StatusArray]) -> Result<bool> {
        self.send_all_changes(status)?;
        self.transport.poll()?;

        let mut has_capability = true;
        loop {
            self.receive();
            // Entries bring a capability, which must be given up again even if they change nothing.
            has_capability |= !self.inbox.is_empty();
            self.merge_inbox(status);
            if self.is_active() {
                return Ok(true);
            }

            if has_capability && !self.transport.holds_messages() {
                self.announce_idle()?;
                has_capability = false;
            } else if self.transport.wait()? {
                self.end_wait();
            } else {
                self.in_asynchronous_round = false;
                return Ok(false);
            }
        }
    }

    /// Tells the straggler, if this worker is one, that it has been waiting until now.
    pub fn end_wait(&mut self) {
        if let Some(straggler) = &mut self.straggler {
            straggler.end_wait();
        }
    }

    /// Tells the straggler, if this worker is one, that it has been busy until now.
    fn end_work(&mut self) {
        if let Some(straggler) = &mut self.straggler {
            straggler.end_work();
        }
    }

    /// Gives up this worker's capability, and tells the others, so that they send it work at once.
    fn announce_idle(&mut self) -> Result<()> {
        for other in 0..self.transport.workers() {
            if other != self.transport.index() {
                self.transport.send(other, Message::Idle);
            }
        }
        self.transport.become_idle()
    }

    /// Sends every change, so that no answer depends on what the steps reported.
    fn send_all_changes(&mut self, status: &mut [StatusArray]) -> Result<()> {
        self.outbox.clear();
        self.send_changes(None, status)?;
        self.end_work();
        Ok(())
    }

    /// Sends the changes to some ascending `vertices`, or to all. Each message leaves as soon as it
    /// is written, so that few are in memory at once.
    fn send_changes(
        &mut self,
        vertices: Option<&[FragmentVertex]>,
        status: &mut [StatusArray],
    ) -> Result<()> {
        let send = |batch: UpdateBatch| {
            if let Topic::ToMirrors(array) = batch.topic {
                self.has_updates_to_mirrors |= self.needs.is_owners[array];
            }
            for (worker, part) in self.outbox.route(&batch, &self.local) {
                self.entries_sent += part.len() as u64;
                if let Some(indicators) = &mut self.indicators {
                    indicators.idle[worker] = false;
                }
                self.transport.send(worker, Message::Updates(part));
            }
            self.transport.poll()
        };
        match vertices {
            Some(vertices) => self.border.send_some(vertices, &self.local, status, send),
            None => self.border.send_all(&self.local, status, send),
        }
    }

    /// Accepts the messages that have arrived.
    fn receive(&mut self) {
        let envelopes: Vec<_> = self.transport.take().collect();
        for envelope in envelopes {
            self.accept(envelope);
        }
    }

    /// Notes whether a message's sender is idle, and puts its entries in the inbox.
    fn accept(&mut self, envelope: Envelope) {
        if let Some(indicators) = &mut self.indicators {
            indicators.idle[envelope.sender] = matches!(envelope.message, Message::Idle);
        }
        if let Message::Updates(batch) = envelope.message {
            self.inbox.push(batch);
        }
    }

    /// Merges the inbox into `status`, and returns the number of its entries.
    fn merge_inbox(&mut self, status: &mut [StatusArray]) -> u64 {
        let mut merged = 0;
        for batch in self.inbox.drain(..) {
            self.border.merge(&batch, &self.local, status, |vertex| {
                if self.local.owns(vertex) {
                    self.active.push(vertex);
                } else {
                    self.refreshed.insert(vertex);
                }
            });
            merged += batch.len() as u64;
        }
        merged
    }

    /// Passes messages after a step, as far as the indicators say. This is lines 6 to 12 of Argan's
    /// LocalEval.
    fn pass_messages(&mut self, step: FinishedStep) -> Result<()> {
        let FinishedStep { status, variable, done, next, .. } = step;
        let buffered = self.buffer_step(done, next);
        self.transport.poll()?;
        self.receive();

        let handling_started = Instant::now();
        let step_seconds = (handling_started - self.step_started).as_secs_f64();
        let Some(indicators) = &mut self.indicators else { return Ok(()) };
        indicators.end_step(step_seconds);
        // Sending marks its receiver as busy, so this must be asked first.
        let should_merge = indicators.ingests();
        let sent = self.send_due_buffers(status)?;
        let merged = if should_merge { self.merge_inbox(status) } else { 0 };

        // An adaptive granularity learns from what the step and its messages cost.
        let Some(Indicators { adjustment: Some(adjustment), .. }) = &mut self.indicators else {
            return Ok(());
        };
        if sent > 0 {
            adjustment.passed(sent + merged, handling_started.elapsed().as_secs_f64());
        }
        let array = &status[variable];
        let value_of = |vertex| array.element.number(array.get(FragmentVertex(vertex)));
        if adjustment.end_step(step_seconds, buffered, &self.staleness.step_updates, value_of) {
            self.bounds.record(adjustment.bound());
        }
        Ok(())
    }

    /// Buffers the vertices that a step may have changed: those that it selected for the `next`,
    /// and those that it has `done` if their mirrors must know. Returns how many the buffers grew.
    fn buffer_step(&mut self, done: &[FragmentVertex], next: &[FragmentVertex]) -> u64 {
        let publishes = self.needs.publishes();
        let done = if publishes { done } else { &[] };
        let candidates = done.iter().chain(next);
        let candidates = candidates.filter(|&&vertex| publishes || !self.local.owns(vertex));
        candidates.map(|&vertex| u64::from(self.outbox.buffer(vertex, &self.local))).sum()
    }

    /// Sends the buffers that the indicators say are due, and returns the number of their entries.
    /// The owned vertices go to all their subscribers as soon as any worker is due.
    fn send_due_buffers(&mut self, status: &mut [StatusArray]) -> Result<u64> {
        let before = self.entries_sent;
        let is_due = |&worker: &usize| {
            worker != self.transport.index()
                && self.indicators.as_ref().is_some_and(|indicators| indicators.forwards_to(worker))
        };
        let due = Vec::from_iter((0..self.transport.workers()).filter(is_due));
        for &worker in &due {
            let mirrors = self.outbox.mirrors[worker].take();
            self.send_changes(Some(&mirrors), status)?;
        }
        if !due.is_empty() {
            let owned = self.outbox.owned.take();
            self.send_changes(Some(&owned), status)?;
        }
        Ok(self.entries_sent - before)
    }
}

impl StepListener for Messenger {
    fn end_step(&mut self, step: FinishedStep) -> Result<Vec<FragmentVertex>> {
        self.staleness.record(&step, self.local.owned);
        self.end_work();
        if self.in_asynchronous_round && self.indicators.is_some() {
            self.pass_messages(step)?;
            self.step_started = Instant::now();
        }
        Ok(take(&mut self.active))
    }
}
