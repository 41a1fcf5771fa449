//! Decides when a worker sends and merges status.
//!
//! [`Mirrors`] knows what to send, and the [`Transport`] carries it. The exchange joins the two at
//! three kinds of moment:
//!
//! - At a barrier, all workers pass all their changes: [`Exchange::synchronize`].
//! - In a round without barriers, a worker whose phase has ended sends all its changes, and waits
//!   for new work: [`Exchange::await_work`].
//! - In such a round, it may also pass messages between the steps of a phase, for which it is the
//!   engine's [`StepListener`]. Doing so often costs time for messages, and doing so seldom costs
//!   stale work. Argan's [`Indicators`] decide, by the run's [`Granularity`].

use std::mem::take;
use std::time::Instant;

use anyhow::Result;
use pramble_core::manifest::Staleness;
use pramble_core::vertex::FragmentVertex;

use super::bounds::BoundHistory;
use super::faults::Straggler;
use super::message::{Contribution, Entries, Envelope, Message};
use super::mirrors::Mirrors;
use super::staleness::StalenessEstimator;
use super::transport::{SessionKind, Transport};
use crate::hooks::Hooks;
use crate::lockstep::{FinishedStep, StatusArray, StepListener};
use crate::schedule::{Adjustment, Granularity, Indicators};

/// Passes status between one worker's fragment and the others.
pub(super) struct Exchange {
    pub transport: Transport,
    pub mirrors: Mirrors,
    pub staleness: StalenessEstimator,
    /// Says when messages pass between steps, or is `None` if they never do.
    indicators: Option<Indicators>,
    /// Whether a round without barriers is under way.
    in_asynchronous_round: bool,
    /// The entries that have been received, and are yet to be merged.
    inbox: Vec<Entries>,
    /// The owned vertices that messages changed, which the next step or phase is given.
    pub active: Vec<FragmentVertex>,
    /// The number of entries that it has sent.
    pub entries_sent: u64,
    pub bounds: BoundHistory,
    step_started: Instant,
    straggler: Option<Straggler>,
}

impl Exchange {
    /// An exchange at this `granularity`, for a plugin of this staleness `category`.
    pub fn new(
        transport: Transport,
        mirrors: Mirrors,
        granularity: Granularity,
        category: Staleness,
        hooks: Hooks,
    ) -> Self {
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
            mirrors,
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
        !self.active.is_empty() || self.mirrors.has_refreshed()
    }

    /// Readies `status` for a phase, and returns the vertices that messages have changed.
    pub fn begin_phase(&mut self, status: &mut [StatusArray]) -> Vec<FragmentVertex> {
        self.mirrors.begin_phase(status);
        self.step_started = Instant::now();
        [take(&mut self.active), self.mirrors.take_refreshed()].concat()
    }

    /// A barrier, at which each worker tells the owners which mirrors it has, if they need to know.
    pub fn subscribe(&mut self) -> Result<()> {
        let envelopes = self.transport.barrier(|transport| {
            if self.mirrors.publishes() {
                for (owner, vertices) in self.mirrors.by_owner() {
                    transport.send(owner, Message::Subscribe(vertices.into()));
                }
            }
        })?;

        for Envelope { sender, message, .. } in envelopes {
            if let Message::Subscribe(vertices) = message {
                self.mirrors.subscribe(sender, &vertices);
            }
        }
        Ok(())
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

        if self.mirrors.has_sums() {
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

    fn send_all_changes(&mut self, status: &mut [StatusArray]) -> Result<()> {
        self.mirrors.scan(status);
        for worker in 0..self.transport.workers() {
            self.send_buffer(worker, status)?;
        }
        self.end_work();
        Ok(())
    }

    /// Sends what is buffered for `worker`. Each message leaves as soon as it is written, so that
    /// few are in memory at once.
    fn send_buffer(&mut self, worker: usize, status: &mut [StatusArray]) -> Result<()> {
        self.mirrors.flush(worker, status, |entries| {
            self.entries_sent += entries.values.len() as u64;
            if let Some(indicators) = &mut self.indicators {
                indicators.idle[worker] = false;
            }
            self.transport.send(worker, Message::Entries(entries));
            self.transport.poll()
        })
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
        if let Message::Entries(entries) = envelope.message {
            self.inbox.push(entries);
        }
    }

    /// Merges the inbox into `status`, and returns the number of its entries.
    fn merge_inbox(&mut self, status: &mut [StatusArray]) -> u64 {
        let mut merged = 0;
        for entries in self.inbox.drain(..) {
            self.mirrors.merge(&entries, status, &mut self.active);
            merged += entries.values.len() as u64;
        }
        merged
    }

    /// Passes messages after a step, as far as the indicators say. This is lines 6 to 12 of Argan's
    /// LocalEval.
    fn pass_messages(&mut self, step: FinishedStep) -> Result<()> {
        let FinishedStep { status, variable, done, next, .. } = step;
        let buffered = self.buffer_step(done, next, status);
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
    fn buffer_step(
        &mut self,
        done: &[FragmentVertex],
        next: &[FragmentVertex],
        status: &[StatusArray],
    ) -> u64 {
        let before = self.mirrors.buffered;
        if self.mirrors.publishes() {
            for &vertex in done {
                self.mirrors.buffer(vertex, status);
            }
        }
        for &vertex in next {
            self.mirrors.buffer(vertex, status);
        }
        self.mirrors.buffered - before
    }

    /// Sends the buffers that the indicators say are due, and returns the number of their entries.
    fn send_due_buffers(&mut self, status: &mut [StatusArray]) -> Result<u64> {
        let before = self.entries_sent;
        for worker in 0..self.transport.workers() {
            if self.indicators.as_ref().is_some_and(|indicators| indicators.forwards_to(worker)) {
                self.send_buffer(worker, status)?;
            }
        }
        Ok(self.entries_sent - before)
    }
}

impl StepListener for Exchange {
    fn end_step(&mut self, step: FinishedStep) -> Result<Vec<FragmentVertex>> {
        self.staleness.record(&step, self.mirrors.local.owned);
        self.end_work();
        if self.in_asynchronous_round && self.indicators.is_some() {
            self.pass_messages(step)?;
            self.step_started = Instant::now();
        }
        Ok(take(&mut self.active))
    }
}
