//! Carries messages between workers on timely dataflow, and detects when all have run out of work.
//!
//! Workers talk in *sessions*. A session is a dataflow of one operator, whose output loops back to
//! its input on the worker that each message is addressed to:
//!
//! ```text
//! send ──▶ mailbox ──▶ operator ──▶ feedback ──▶ route by receiver ──┐
//! take ◀── mailbox ◀── operator ◀────────────────────────────────────┘
//! ```
//!
//! A worker holds one of timely's *capabilities* while it has work, and needs that to send. timely
//! completes the dataflow when no worker holds a capability and no message is on its way. That is
//! just the condition for termination, so no other protocol is needed.
//!
//! In a round without barriers, entries may give their receiver new work, so they bring it a new
//! capability. A barrier is a session in which they do not: it ends once every worker has sent its
//! messages and all have arrived.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};
use std::{iter, mem};

use anyhow::{Result, ensure};
use timely::communication::Allocator;
use timely::container::CapacityContainerBuilder;
use timely::dataflow::channels::pact;
use timely::dataflow::operators::{ConnectLoop, Feedback, Operator};
use timely::scheduling::Activator;
use timely::worker::Worker as TimelyWorker;

use super::faults::Delays;
use super::message::{Envelope, Message};
use crate::hooks::Hooks;

/// The longest that a waiting worker sleeps, and so how soon it sees that another has failed.
const LONGEST_PARK: Duration = Duration::from_millis(20);

/// How long a waiting worker sleeps while it holds messages that will soon be due.
const SHORT_PARK: Duration = Duration::from_micros(50);

/// The two kinds of session.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum SessionKind {
    /// A worker that has become idle stays idle.
    Barrier,
    /// A worker that receives entries has work again.
    Asynchronous,
}

/// What a worker and its operator hand each other. Both run on the same thread.
#[derive(Default)]
struct Mailbox {
    outgoing: Vec<Envelope>,
    incoming: Vec<Envelope>,
    /// Whether the operator is to drop its capability, once it has sent what is outgoing.
    becomes_idle: bool,
}

/// A message that has arrived, and has not been taken yet.
#[derive(Clone)]
struct HeldMessage {
    /// The time before which an injected delay holds it back.
    due: Option<Instant>,
    envelope: Envelope,
}

/// One worker's means to send and receive messages.
pub(super) struct Transport {
    timely: TimelyWorker,
    mailbox: Rc<RefCell<Mailbox>>,
    /// Makes timely run the operator of the present session.
    operator: Option<Activator>,
    /// The messages from each worker, in the order in which they arrived.
    held: Vec<VecDeque<HeldMessage>>,
    delays: Option<Delays>,
    /// Set once any worker of this process has failed.
    first_failed: Arc<OnceLock<usize>>,
}

impl Transport {
    /// The transport of the worker whose end of timely's channels is `allocator`.
    pub fn new(allocator: Allocator, first_failed: Arc<OnceLock<usize>>, hooks: Hooks) -> Self {
        let has_links = matches!(allocator, Allocator::Tcp(_));
        let timely = TimelyWorker::new(Default::default(), allocator, None);
        if has_links {
            // Dropping the last handle would shut the links down; `link` says why none may be.
            mem::forget(timely.clone());
        }
        Self {
            held: vec![VecDeque::new(); timely.peers()],
            delays: Delays::new(hooks, timely.index()),
            timely,
            mailbox: Rc::default(),
            operator: None,
            first_failed,
        }
    }

    /// This worker's number among those of all processes.
    pub fn index(&self) -> usize {
        self.timely.index()
    }

    /// The number of workers in all processes.
    pub fn workers(&self) -> usize {
        self.held.len()
    }

    /// Starts a session, in which this worker has work at first. All workers must open the same
    /// sessions in the same order.
    pub fn open(&mut self, kind: SessionKind) {
        let mailbox = self.mailbox.clone();
        let operator = &mut self.operator;
        self.timely.dataflow::<u64, _, _>(|scope| {
            let (feedback, looped) = scope.feedback::<Vec<Envelope>>(1);
            let by_receiver = pact::Exchange::new(|envelope: &Envelope| envelope.receiver as u64);
            let sent = looped.unary_frontier::<CapacityContainerBuilder<Vec<Envelope>>, _, _, _>(
                by_receiver,
                "Transport",
                |capability, info| {
                    *operator = Some(scope.activator_for(info.address));
                    let mut capability = Some(capability);

                    move |(input, _), output| {
                        let Mailbox { outgoing, incoming, becomes_idle } =
                            &mut *mailbox.borrow_mut();
                        if let Some(capability) = &capability
                            && !outgoing.is_empty()
                        {
                            output.session(capability).give_container(&mut mem::take(outgoing));
                        }
                        if mem::take(becomes_idle) {
                            capability = None;
                        }

                        input.for_each(|time, envelopes| {
                            if capability.is_none() && brings_work(kind, envelopes) {
                                capability = time.retain_least(0);
                            }
                            incoming.append(envelopes);
                        });
                    }
                },
            );
            sent.connect_loop(feedback);
        });
    }

    /// Queues a message, which leaves when timely next runs. This worker must not be idle.
    pub fn send(&mut self, receiver: usize, message: Message) {
        let envelope = Envelope { receiver, sender: self.index(), message };
        self.mailbox.borrow_mut().outgoing.push(envelope);
    }

    /// Lets timely send and receive, without waiting.
    pub fn poll(&mut self) -> Result<()> {
        let operator_has_work = {
            let mailbox = self.mailbox.borrow();
            mailbox.becomes_idle || !mailbox.outgoing.is_empty()
        };
        if operator_has_work {
            if let Some(operator) = &self.operator {
                operator.activate();
            }
            // This step runs the operator, and the next runs the loop that takes its messages away.
            self.timely.step();
        }
        self.step(Duration::ZERO)
    }

    /// Sends what is queued, and declares that this worker has no work. In a round without
    /// barriers it must hold no messages, since those may yet give it work.
    pub fn become_idle(&mut self) -> Result<()> {
        self.mailbox.borrow_mut().becomes_idle = true;
        self.poll()
    }

    /// Waits a while for messages. Returns `false`, at once, if the session is over and all its
    /// messages have been taken.
    pub fn wait(&mut self) -> Result<bool> {
        if self.holds_messages() {
            self.step(SHORT_PARK)?;
        } else if self.timely.has_dataflows() {
            self.step(LONGEST_PARK)?;
        } else {
            return Ok(false);
        }
        Ok(true)
    }

    /// Whether messages have arrived that have not been taken.
    pub fn holds_messages(&self) -> bool {
        self.held.iter().any(|queue| !queue.is_empty())
    }

    /// Takes the messages that have arrived and are due, in the order of their senders.
    pub fn take(&mut self) -> impl Iterator<Item = Envelope> {
        let is_due = |held: &mut HeldMessage| held.due.is_none_or(|due| due <= Instant::now());
        self.held
            .iter_mut()
            .flat_map(move |queue| iter::from_fn(move || queue.pop_front_if(is_due)))
            .map(|held| held.envelope)
    }

    /// Goes through a barrier, at which `send` sends this worker's messages. Returns the messages
    /// to this worker, in the order of their senders.
    pub fn barrier(&mut self, send: impl FnOnce(&mut Self)) -> Result<Vec<Envelope>> {
        self.open(SessionKind::Barrier);
        send(self);
        self.close_barrier()
    }

    /// Waits for the end of a barrier that is open, and returns as [`Self::barrier`] does.
    pub fn close_barrier(&mut self) -> Result<Vec<Envelope>> {
        self.become_idle()?;
        let mut envelopes: Vec<_> = self.take().collect();
        while self.wait()? {
            envelopes.extend(self.take());
        }

        // In a fixed order, sums round alike in every run.
        envelopes.sort_by_key(|envelope| envelope.sender);
        Ok(envelopes)
    }

    /// Runs timely once, sleeping up to `timeout` if it has nothing to do, and holds what arrived.
    fn step(&mut self, timeout: Duration) -> Result<()> {
        ensure!(self.first_failed.get().is_none(), "another worker failed");
        self.timely.step_or_park(Some(timeout));

        for envelope in self.mailbox.borrow_mut().incoming.drain(..) {
            let due = self.delays.as_mut().map(Delays::next_delivery);
            self.held[envelope.sender].push_back(HeldMessage { due, envelope });
        }
        Ok(())
    }
}

/// Whether receiving `envelopes` in this `kind` of session gives an idle worker work again.
fn brings_work(kind: SessionKind, envelopes: &[Envelope]) -> bool {
    kind == SessionKind::Asynchronous
        && envelopes.iter().any(|envelope| matches!(envelope.message, Message::Updates(_)))
}
