//! Letters between workers, on timely dataflow.
//!
//! A round is a dataflow of one operator in a loop. A worker holds a capability while it has work,
//! and a letter that wakes it brings one. So the dataflow completes just when no worker has work and
//! no letter is on its way. A barrier is a round in which no letter wakes anybody.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::mem::take;
use std::rc::Rc;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use timely::communication::Allocator;
use timely::container::CapacityContainerBuilder;
use timely::dataflow::channels::pact::Exchange;
use timely::dataflow::operators::{ConnectLoop, Feedback, Operator};
use timely::scheduling::Activator;
use timely::worker::Worker;

use super::faults::Delays;
use super::letter::Letter;
use crate::hooks::Hooks;

/// How soon a waiting worker sees that another of its process has failed.
const LONGEST_PARK: Duration = Duration::from_millis(20);

/// The receiver, the sender and the letter.
type Parcel = (usize, usize, Letter);

/// What a worker and its operator hand each other.
#[derive(Default)]
struct Desk {
    outgoing: Vec<Parcel>,
    incoming: Vec<Parcel>,
    rests: bool,
}

pub struct Post {
    worker: Worker,
    desk: Rc<RefCell<Desk>>,
    operator: Option<Activator>,
    /// From each sender in order, with the time before which a delay holds each back.
    held: Vec<VecDeque<(Option<Instant>, Letter)>>,
    delays: Option<Delays>,
    failed: Arc<OnceLock<usize>>,
}

impl Post {
    pub fn new(allocator: Allocator, failed: Arc<OnceLock<usize>>, hooks: Hooks) -> Self {
        let is_linked = matches!(allocator, Allocator::Tcp(_));
        let worker = Worker::new(Default::default(), allocator, None);
        if is_linked {
            // Dropping the last handle would shut the links down; see `link`.
            std::mem::forget(worker.clone());
        }
        Self {
            held: vec![VecDeque::new(); worker.peers()],
            delays: hooks.delays(worker.index()),
            worker,
            desk: Rc::default(),
            operator: None,
            failed,
        }
    }

    /// This worker's number.
    pub fn index(&self) -> usize {
        self.worker.index()
    }

    pub fn workers(&self) -> usize {
        self.held.len()
    }

    /// Starts a round, with work to do. If entries `wake`, a worker that gets any has work again.
    pub fn open(&mut self, wake: bool) {
        let (desk, operator) = (self.desk.clone(), &mut self.operator);
        self.worker.dataflow::<u64, _, _>(|scope| {
            let (feedback, parcels) = scope.feedback::<Vec<Parcel>>(1);
            let by_receiver = Exchange::new(|parcel: &Parcel| parcel.0 as u64);
            let sent = parcels.unary_frontier::<CapacityContainerBuilder<Vec<Parcel>>, _, _, _>(
                by_receiver,
                "Post",
                |capability, info| {
                    *operator = Some(scope.activator_for(info.address));
                    let mut capability = Some(capability);
                    move |(input, _), output| {
                        let desk = &mut *desk.borrow_mut();
                        if let Some(held) =
                            capability.as_ref().filter(|_| !desk.outgoing.is_empty())
                        {
                            output.session(held).give_container(&mut take(&mut desk.outgoing));
                        }
                        if take(&mut desk.rests) {
                            capability = None;
                        }
                        input.for_each(|time, parcels| {
                            let has_entries =
                                parcels.iter().any(|it| matches!(it.2, Letter::Entries(_)));
                            if wake && has_entries && capability.is_none() {
                                capability = time.retain_least(0);
                            }
                            desk.incoming.append(parcels);
                        });
                    }
                },
            );
            sent.connect_loop(feedback);
        });
    }

    /// Queues a letter, while this worker has work. It leaves when timely next runs.
    pub fn send(&mut self, receiver: usize, letter: Letter) {
        self.desk.borrow_mut().outgoing.push((receiver, self.worker.index(), letter));
    }

    /// Lets timely send and receive, without waiting.
    pub fn poll(&mut self) -> Result<()> {
        let desk = self.desk.borrow();
        let is_called_for = desk.rests || !desk.outgoing.is_empty();
        drop(desk);
        if is_called_for {
            self.operator.as_ref().inspect(|operator| operator.activate());
            // One step runs the operator, and the next the loop that carries its letters off.
            self.worker.step();
        }
        self.step(Duration::ZERO)
    }

    /// Says that this worker has no work. No letter may be held.
    pub fn rest(&mut self) -> Result<()> {
        self.desk.borrow_mut().rests = true;
        self.poll()
    }

    /// Waits a while for letters, and returns whether the round goes on.
    pub fn wait(&mut self) -> Result<bool> {
        let goes_on = self.worker.has_dataflows() || self.holds_letters();
        if goes_on {
            self.step(if self.holds_letters() { Duration::from_micros(50) } else { LONGEST_PARK })?;
        }
        Ok(goes_on)
    }

    /// Whether some letters have come that were not taken.
    pub fn holds_letters(&self) -> bool {
        self.held.iter().any(|letters| !letters.is_empty())
    }

    /// The letters that have come, with their senders, in the order of those.
    pub fn take(&mut self) -> impl Iterator<Item = (usize, Letter)> {
        self.held.iter_mut().enumerate().flat_map(|(sender, letters)| {
            let is_due =
                |(time, _): &mut (Option<Instant>, _)| time.is_none_or(|it| it <= Instant::now());
            std::iter::from_fn(move || letters.pop_front_if(is_due).map(|(_, it)| (sender, it)))
        })
    }

    /// A barrier, at which `write` sends letters. Returns those that all workers sent this one.
    pub fn exchange(&mut self, write: impl FnOnce(&mut Self)) -> Result<Vec<(usize, Letter)>> {
        self.open(false);
        write(self);
        self.close()
    }

    /// Ends a barrier that was opened, and returns its letters.
    pub fn close(&mut self) -> Result<Vec<(usize, Letter)>> {
        self.rest()?;
        let mut letters = Vec::from_iter(self.take());
        while self.wait()? {
            letters.extend(self.take());
        }
        // Sums then round alike in every run.
        letters.sort_by_key(|&(sender, _)| sender);
        Ok(letters)
    }

    fn step(&mut self, patience: Duration) -> Result<()> {
        ensure!(self.failed.get().is_none(), "another worker failed");
        self.worker.step_or_park(Some(patience));
        for (_, sender, letter) in self.desk.borrow_mut().incoming.drain(..) {
            self.held[sender].push_back((self.delays.as_mut().map(Delays::next_arrival), letter));
        }
        Ok(())
    }
}
