//! Passes a fragment's messages: between its steps, when a phase ends, and at a barrier.

use std::mem::take;
use std::time::Instant;

use anyhow::Result;
use pramble_core::manifest::Staleness;

use super::faults::Drag;
use super::ledger::Ledger;
use super::letter::{Entries, Letter};
use super::mirrors::Mirrors;
use super::post::Post;
use crate::fixpoint::GranularityStats;
use crate::hooks::Hooks;
use crate::lockstep::{self, FinishedStep, StatusArray};
use crate::schedule::{Adjustment, Granularity, Indicators};

/// When a worker has recorded this many bounds, it drops every other one.
const MAX_BOUNDS: usize = 256;

pub struct Courier {
    pub post: Post,
    pub mirrors: Mirrors,
    pub ledger: Ledger,
    /// None if messages never pass between steps.
    indicators: Option<Indicators>,
    /// Whether a round without barriers is open.
    is_free: bool,
    /// Entries that have come and are yet to be ingested.
    inbox: Vec<Entries>,
    /// The owned vertices that messages changed, for the next step or IncEval.
    pub woken: Vec<u32>,
    /// The entries that it has sent.
    pub messages: u64,
    pub bounds: Vec<GranularityStats>,
    adjustments: usize,
    adjustments_per_bound: usize,
    pub started: Instant,
    step_started: Instant,
    drag: Option<Drag>,
}

impl Courier {
    pub fn new(
        post: Post,
        mirrors: Mirrors,
        (granularity, category): (Granularity, Staleness),
        hooks: Hooks,
    ) -> Self {
        let indicators =
            |adjustment| Some(Indicators::new(adjustment, post.index(), post.workers()));
        Self {
            indicators: match granularity {
                Granularity::Adaptive => indicators(Some(Adjustment::new(category))),
                Granularity::Fine => indicators(None),
                Granularity::Coarse | Granularity::Barrier => None,
            },
            drag: hooks.drag(post.index() + 1 == post.workers()),
            post,
            mirrors,
            ledger: Ledger::new(category),
            is_free: false,
            inbox: Vec::new(),
            woken: Vec::new(),
            messages: 0,
            bounds: Vec::new(),
            adjustments: 0,
            adjustments_per_bound: 1,
            started: Instant::now(),
            step_started: Instant::now(),
        }
    }

    /// Whether messages have changed something that no phase has been given.
    pub fn is_woken(&self) -> bool {
        !self.woken.is_empty() || self.mirrors.is_refreshed()
    }

    /// Returns what messages have changed, for the phase that now starts.
    pub fn begin_phase(&mut self, status: &mut [StatusArray]) -> Vec<u32> {
        self.mirrors.begin_phase(status);
        self.step_started = Instant::now();
        [take(&mut self.woken), self.mirrors.take_refreshed()].concat()
    }

    /// Tells the owners of the mirrors about those, at a barrier, if they need to know.
    pub fn subscribe(&mut self) -> Result<()> {
        let Self { post, mirrors, .. } = self;
        let letters = post.exchange(|post| {
            for (owner, vertices) in mirrors.by_owner().filter(|_| mirrors.publishes()) {
                post.send(owner, Letter::Mirrors(vertices.into()));
            }
        })?;
        for (worker, letter) in letters {
            if let Letter::Mirrors(vertices) = letter {
                mirrors.subscribe(worker, &vertices);
            }
        }
        Ok(())
    }

    /// Passes all that has changed, at a barrier.
    pub fn synchronize(&mut self, status: &mut [StatusArray]) -> Result<()> {
        self.post.open(false);
        self.forward_all(status)?;
        if self.mirrors.has_sums() {
            self.post.close()?.into_iter().for_each(|(sender, letter)| self.sort(sender, letter));
        } else {
            self.post.rest()?;
            while self.post.wait()? {
                self.resume();
                self.collect();
                self.ingest(status);
                self.drag.iter_mut().for_each(Drag::apply);
            }
        }
        self.resume();
        self.ingest(status);
        self.drag.iter_mut().for_each(Drag::apply);
        Ok(())
    }

    /// Starts a round without barriers.
    pub fn set_free(&mut self) {
        self.post.open(true);
        self.is_free = true;
        self.resume();
    }

    /// The worker has waited until now.
    pub fn resume(&mut self) {
        self.drag.iter_mut().for_each(Drag::resume);
    }

    /// Passes all that has changed, and waits until this fragment has work or the round is over.
    /// Returns whether it has work.
    pub fn await_work(&mut self, status: &mut [StatusArray]) -> Result<bool> {
        self.forward_all(status)?;
        self.post.poll()?;
        // Entries bring a capability, which must be given up again even if they change nothing.
        let mut has_capability = true;
        loop {
            self.collect();
            has_capability |= !self.inbox.is_empty();
            self.ingest(status);
            if self.is_woken() {
                return Ok(true);
            } else if has_capability && !self.post.holds_letters() {
                let me = self.post.index();
                let others = (0..self.post.workers()).filter(|&other| other != me);
                others.for_each(|other| self.post.send(other, Letter::Idle));
                self.post.rest()?;
                has_capability = false;
            } else if self.post.wait()? {
                self.resume();
            } else {
                self.is_free = false;
                return Ok(false);
            }
        }
    }

    fn forward_all(&mut self, status: &mut [StatusArray]) -> Result<()> {
        self.mirrors.scan(status);
        (0..self.post.workers()).try_for_each(|worker| self.forward(worker, status))?;
        self.drag.iter_mut().for_each(Drag::apply);
        Ok(())
    }

    /// Each letter leaves as it is written, so that few are in memory at once.
    fn forward(&mut self, worker: usize, status: &mut [StatusArray]) -> Result<()> {
        self.mirrors.forward(worker, status, |entries| {
            self.messages += entries.values.len() as u64;
            self.indicators.iter_mut().for_each(|indicators| indicators.idle[worker] = false);
            self.post.send(worker, Letter::Entries(entries));
            self.post.poll()
        })
    }

    fn collect(&mut self) {
        for (sender, letter) in Vec::from_iter(self.post.take()) {
            self.sort(sender, letter);
        }
    }

    fn sort(&mut self, sender: usize, letter: Letter) {
        let is_idle = matches!(letter, Letter::Idle);
        self.indicators.iter_mut().for_each(|indicators| indicators.idle[sender] = is_idle);
        if let Letter::Entries(entries) = letter {
            self.inbox.push(entries);
        }
    }

    /// Returns the number of entries.
    fn ingest(&mut self, status: &mut [StatusArray]) -> u64 {
        let ingest = |entries: Entries| {
            self.mirrors.ingest(&entries, status, &mut self.woken);
            entries.values.len() as u64
        };
        self.inbox.drain(..).map(ingest).sum()
    }

    fn record_bound(&mut self, bound_seconds: f64) {
        if self.adjustments.is_multiple_of(self.adjustments_per_bound) {
            let (worker, seconds) =
                (self.post.index() as u32, self.started.elapsed().as_secs_f64());
            self.bounds.push(GranularityStats { worker, seconds, bound_seconds });
        }
        self.adjustments += 1;
        if self.bounds.len() == MAX_BOUNDS {
            self.bounds = self.bounds.iter().copied().step_by(2).collect();
            self.adjustments_per_bound *= 2;
        }
    }

    /// Lines 6 to 12 of Argan's LocalEval.
    fn pass_messages(&mut self, step: FinishedStep) -> Result<()> {
        let FinishedStep { status, variable, done, next, .. } = step;
        let buffered = self.mirrors.buffered;
        let published = if self.mirrors.publishes() { done } else { &[] };
        published.iter().chain(next).for_each(|&vertex| self.mirrors.notice(vertex, status));
        self.post.poll()?;
        self.collect();

        let handling = Instant::now();
        let seconds = (handling - self.step_started).as_secs_f64();
        let Some(indicators) = &mut self.indicators else { return Ok(()) };
        indicators.end_step(seconds);
        let (ingests, sent) = (indicators.ingests(), self.messages);
        for worker in 0..self.post.workers() {
            if self.indicators.as_ref().is_some_and(|it| it.forwards_to(worker)) {
                self.forward(worker, status)?;
            }
        }
        let passed = self.messages - sent + if ingests { self.ingest(status) } else { 0 };

        let adjustment = self.indicators.as_mut().and_then(|it| it.adjustment.as_mut());
        let Some(adjustment) = adjustment else { return Ok(()) };
        if self.messages > sent {
            adjustment.passed(passed, handling.elapsed().as_secs_f64());
        }
        let (array, buffered) = (&status[variable], self.mirrors.buffered - buffered);
        let value = |vertex| array.element.number(array.get(vertex));
        if adjustment.end_step(seconds, buffered, &self.ledger.updates, value) {
            let bound = adjustment.bound();
            self.record_bound(bound);
        }
        Ok(())
    }
}

impl lockstep::StepListener for Courier {
    fn end_step(&mut self, step: FinishedStep) -> Result<Vec<u32>> {
        self.ledger.record(&step, self.mirrors.local.owned);
        self.drag.iter_mut().for_each(Drag::apply);
        if self.is_free && self.indicators.is_some() {
            self.pass_messages(step)?;
            self.step_started = Instant::now();
        }
        Ok(take(&mut self.woken))
    }
}
