//! One worker's rounds. All workers go through the same rounds, and learn the same verdicts.

use std::cell::RefCell;
use std::mem::take;
use std::rc::Rc;
use std::time::Instant;

use anyhow::Result;
use pramble_core::error::fail;
use pramble_core::manifest::{Execution, Scalar, Staleness, Value, Verdict, merge_scalars};
use pramble_core::timeline::Activity;
use pramble_core::vertex::{FragmentVertex, StoreVertex};
use pramble_sandbox::EmittedRows;

use super::courier::Courier;
use super::letter::{Letter, Tally};
use super::mirrors::Mirrors;
use super::piece::Piece;
use super::post::Post;
use crate::fixpoint::evaluator::{Evaluator, Phase};
use crate::fixpoint::fragment::in_store;
use crate::fixpoint::{Counters, GranularityStats, Job, Progress, Rounds, Sink, Task, columns};
use crate::lockstep::{NewEdges, with_step_listener};
use crate::schedule::{Granularity, Spread};

pub struct Node<'a> {
    job: &'a Job<'a>,
    spread: Spread,
    piece: Piece<'a>,
    evaluator: Evaluator,
    /// With the fragment's numbers for vertices.
    arguments: Vec<Option<Value<FragmentVertex>>>,
    courier: Rc<RefCell<Courier>>,
    /// Whether every fragment runs in the next round, whatever its messages.
    summoned: bool,
    evaluations: u64,
    /// What this fragment has given last towards each total.
    given: Vec<Scalar<FragmentVertex>>,
    /// What all workers had done by their last tally.
    counters: Counters,
    bounds: Vec<GranularityStats>,
}

impl<'a> Node<'a> {
    /// Loads the worker's fragment, and returns when all workers have.
    pub fn new(job: &'a Job, task: &'a Task, spread: Spread, post: Post) -> Result<Self> {
        let (started, mut evaluator) = (Instant::now(), Evaluator::on_stage(job)?);
        let mut piece = Piece::new(job, &task.cuts, post.index(), post.workers())?;
        let engine = evaluator.engine()?;
        let (local, arguments) = piece.stage(0, engine)?;
        let mirrors =
            Mirrors::new(job.plugin, local, (&task.cuts, post.workers()), &mut engine.status);
        job.setting.timeline.record(Activity::Load, started);

        let category = match job.plugin.execution {
            Execution::Monotone(category) => category,
            _ => Staleness::Never,
        };
        let pace = (spread.granularity.unwrap_or(Granularity::Barrier), category);
        let mut courier = Courier::new(post, mirrors, pace, task.hooks);
        courier.subscribe()?;
        let mut node = Self {
            job,
            spread,
            piece,
            evaluator,
            arguments,
            courier: Rc::new(courier.into()),
            summoned: true,
            evaluations: 0,
            given: Vec::new(),
            counters: Counters::default(),
            bounds: Vec::new(),
        };
        node.tally(Tally::default())?;
        node.courier.borrow_mut().started = Instant::now();
        Ok(node)
    }

    /// Runs PEval the first time and then IncEval.
    fn evaluate(&mut self, progress: &Progress, tally: &mut Tally) -> Result<Option<NewEdges>> {
        let (started, engine) = (Instant::now(), self.evaluator.engine()?);
        if !self.piece.has_blocks() {
            self.courier.borrow_mut().mirrors.take_refreshed();
            return Ok(None);
        } else if self.job.has_mutated(progress.round) {
            engine.drop_in_edges();
        }
        let changed = self.courier.borrow_mut().begin_phase(&mut engine.status);
        let changed = (self.evaluations > 0).then_some(changed);
        let phase = Phase { job: self.job, progress, arguments: &self.arguments };
        let (verdict, new_edges) = with_step_listener(self.courier.clone(), || {
            self.evaluator.evaluate(phase, changed, self.piece.spool())
        })?;
        self.evaluations += 1;
        self.job.setting.timeline.record(Activity::Evaluate, started);
        tally.again |= verdict.again;
        self.given.retain(|old| verdict.totals.iter().all(|new| new.name != old.name));
        merge_scalars(&mut self.given, verdict.totals).map(|()| new_edges)
    }

    fn is_due(&self) -> bool {
        self.summoned || self.courier.borrow().is_woken()
    }

    fn run_without_barriers(&mut self, progress: &Progress) -> Result<Tally> {
        let (mut tally, mut is_due) = (Tally::default(), self.is_due());
        self.courier.borrow_mut().set_free();
        loop {
            if is_due && self.evaluate(progress, &mut tally)?.is_some() {
                fail!(
                    Usage,
                    "it replaces edges after its first round, which needs barriers; pass `--granularity barrier`"
                );
            }
            is_due = self.courier.borrow_mut().await_work(&mut self.evaluator.engine()?.status)?;
            if !is_due {
                return self.tally(Tally { scalars: self.given.clone(), ..tally });
            }
        }
    }

    fn run_to_barrier(&mut self, progress: &Progress) -> Result<Tally> {
        self.courier.borrow_mut().resume();
        let mut tally = Tally::default();
        let new_edges = if self.is_due() { self.evaluate(progress, &mut tally)? } else { None };
        if new_edges.is_some() {
            self.evaluator.engine()?.release_stage();
        }
        self.synchronize()?;
        if self.courier.borrow().mirrors.relays() {
            self.synchronize()?;
        }
        tally.woken = self.courier.borrow().is_woken();
        tally.has_news = take(&mut self.courier.borrow_mut().mirrors.has_news);
        tally.has_new_edges = new_edges.is_some();
        tally.scalars =
            if self.job.asynchronous { self.given.clone() } else { take(&mut self.given) };
        let mut tally = self.tally(tally)?;
        if tally.has_new_edges {
            self.move_edges(new_edges, progress.round + 1, tally.has_news)?;
            let woken = self.courier.borrow().is_woken();
            tally.woken = self.tally(Tally { woken, ..Tally::default() })?.woken;
        }
        Ok(tally)
    }

    fn synchronize(&mut self) -> Result<()> {
        self.courier.borrow_mut().synchronize(&mut self.evaluator.engine()?.status)
    }

    /// Hands new edges to the owners of their sources, and stages every fragment anew for `round`.
    fn move_edges(
        &mut self,
        new_edges: Option<NewEdges>,
        round: u32,
        has_news: bool,
    ) -> Result<()> {
        let (started, courier) = (Instant::now(), &mut *self.courier.borrow_mut());
        let departures =
            new_edges.map(|edges| self.piece.replace_edges(&edges, &courier.mirrors.local));
        let departures = departures.transpose()?.unwrap_or_default().into_iter().enumerate();
        let letters = courier.post.exchange(|post| {
            departures.for_each(|(worker, edges)| post.send(worker, Letter::Edges(edges)));
        })?;
        let arrivals = Vec::from_iter(letters.into_iter().flat_map(|(_, letter)| match letter {
            Letter::Edges(edges) => edges,
            _ => Vec::new(),
        }));
        self.piece.add_edges(&arrivals)?;

        let mut refreshed = courier.mirrors.take_refreshed();
        refreshed.iter_mut().for_each(|it| *it = courier.mirrors.local.vertices[*it as usize]);
        let engine = self.evaluator.engine()?;
        let local;
        (local, self.arguments) = self.piece.stage(round, engine)?;
        courier.woken.extend(arrivals.iter().map(|edge| local.number(edge.source)));
        let dealing = (self.piece.cuts(), courier.post.workers());
        courier.mirrors = Mirrors::new(self.job.plugin, local, dealing, &mut engine.status);
        courier.subscribe()?;
        // That tells the new mirrors all that their owners hold, which need not be news.
        courier.synchronize(&mut engine.status)?;
        courier.mirrors.has_news = false;
        if !has_news {
            courier.mirrors.take_refreshed();
        }
        courier.mirrors.refresh(&refreshed);
        self.job.setting.timeline.record(Activity::Load, started);
        Ok(())
    }

    fn is_first_of_process(&self) -> bool {
        self.courier.borrow().post.index().is_multiple_of(self.spread.workers_per_process as usize)
    }

    /// A barrier, at which all workers merge their tallies.
    fn tally(&mut self, mut own: Tally) -> Result<Tally> {
        let is_first = self.is_first_of_process();
        let courier = &mut *self.courier.borrow_mut();
        own.counters = Counters {
            subgraphs: self.evaluations,
            locksteps: self.evaluator.engine()?.locksteps,
            bytes_read: if is_first { self.job.store.container().bytes_read() } else { 0 },
            messages: courier.messages,
            work: courier.ledger.work,
            stale_work: courier.ledger.stale_work(),
            ..Counters::default()
        };
        let letters = courier.post.exchange(|post| {
            (0..post.workers())
                .for_each(|worker| post.send(worker, Letter::Tally(own.clone().into())));
        })?;
        let mut all = Tally::default();
        for (_, letter) in letters {
            let Letter::Tally(one) = letter else { continue };
            all.again |= one.again;
            all.woken |= one.woken;
            all.has_news |= one.has_news;
            all.has_new_edges |= one.has_new_edges;
            all.counters = all.counters + one.counters;
            all.bounds.extend(one.bounds);
            merge_scalars(&mut all.scalars, one.scalars)?;
            merge_scalars(&mut all.summary, one.summary)?;
        }
        self.counters = all.counters;
        Ok(all)
    }

    /// A barrier, at which some workers pass `records` to the first. Returns whether any did.
    fn relay_rows(&self, records: Option<&[u64]>, rows: &EmittedRows) -> Result<bool> {
        let letters = self.courier.borrow_mut().post.exchange(|post| {
            for (worker, records) in (0..post.workers()).filter_map(|it| Some((it, records?))) {
                post.send(
                    worker,
                    Letter::Rows(if worker == 0 { records.into() } else { Vec::new() }),
                );
            }
        })?;
        for (_, letter) in &letters {
            if let Letter::Rows(records) = letter
                && !records.is_empty()
            {
                rows.add_records(records)?;
            }
        }
        Ok(!letters.is_empty())
    }
}

impl Rounds for Node<'_> {
    fn run(&mut self, progress: &Progress) -> Result<Verdict> {
        let may_mutate = self.job.plugin.mutation.is_some() && progress.round == 0;
        let tally = match self.spread.granularity {
            None | Some(Granularity::Barrier) => self.run_to_barrier(progress),
            Some(_) if may_mutate => self.run_to_barrier(progress),
            Some(_) => self.run_without_barriers(progress),
        }?;
        self.summoned = tally.again;
        Ok(Verdict { again: tally.again || tally.woken, totals: tally.scalars })
    }

    fn assemble(&mut self, progress: &Progress) -> Result<Vec<Scalar<StoreVertex>>> {
        let engine = self.evaluator.engine()?;
        engine.hide_edges();
        self.courier.borrow().mirrors.begin_phase(&mut engine.status);
        let phase = Phase { job: self.job, progress, arguments: &self.arguments };
        let summary =
            self.piece.has_blocks().then(|| self.evaluator.assemble(phase)).transpose()?;
        let summary = in_store(summary.unwrap_or_default(), &self.courier.borrow().mirrors.local)?;
        let bounds = take(&mut self.courier.borrow_mut().bounds);
        let all = self.tally(Tally { summary, bounds, ..Tally::default() })?;
        self.bounds = all.bounds;
        self.evaluator.engine()?.release_stage();
        Ok(all.summary)
    }

    fn write_column(&mut self, status: usize, sink: Sink) -> Result<()> {
        let (courier, array) =
            (&mut *self.courier.borrow_mut(), &self.evaluator.engine()?.status[status]);
        let (element, width) = (array.element, array.element.width());
        let own = &array.bytes()[..courier.mirrors.local.owned as usize * width];
        let letters =
            courier.post.exchange(|post| post.send(0, Letter::Column(own.to_vec().into())))?;
        if courier.post.index() != 0 {
            return Ok(());
        }
        let places = Vec::from_iter(self.piece.places());
        let read = |block: usize| {
            let (vertices, worker, before) = &places[block];
            let Letter::Column(entries) = &letters[*worker].1 else {
                unreachable!("each sent one")
            };
            Ok(entries[before * width..][..vertices.len() * width].into())
        };
        let parts = Vec::from_iter(places.iter().map(|(vertices, ..)| vertices.clone()));
        columns::write_by_id(element, &parts, read, u64::MAX, self.job.store, sink)
    }

    fn write_rows(self: Box<Self>, rows: &EmittedRows, sink: Sink) -> Result<()> {
        let worker = self.courier.borrow().post.index();
        if worker != 0 && self.is_first_of_process() {
            rows.save(|records| self.relay_rows(Some(records), rows).map(drop))?;
        }
        while self.relay_rows(None, rows)? {}
        drop(self);
        if worker == 0 { rows.drain(sink) } else { Ok(()) }
    }

    fn counters(&mut self) -> Result<Counters> {
        Ok(self.counters)
    }

    fn take_bounds(&mut self) -> Vec<GranularityStats> {
        take(&mut self.bounds)
    }
}
