//! Rounds on the whole graph as one fragment, with its edges mapped or streamed.
//!
//! No border vertex ever changes, so IncEval runs only when the plugin asks for another round.

use std::fs::File;
use std::io::Write;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::time::Instant;

use anyhow::Result;
use pramble_core::machine::temporary_file;
use pramble_core::manifest::{Scalar, Verdict, View, Weights, merge_scalars};
use pramble_core::spool::Spool;
use pramble_core::timeline::Activity;
use pramble_core::vertex::{FragmentVertex, StoreVertex};
use pramble_store::{Layout, Store, Trust};

use super::checkpoint::{Reader, Writer};
use super::evaluator::{Evaluator, Phase};
use super::{Counters, Job, Progress, Rounds, Saved, Sink, columns};
use crate::lockstep::{EdgeBudget, Engine, NewEdges};

/// What sorting takes for each new edge and for each vertex, with the copies that writing makes.
const SORTING_BYTES: u64 = 24;

/// The least memory to sort new edges in, since each part of them takes a pass over all.
const LEAST_SORTING_ROOM: u64 = 1 << 20;

/// A store of new edges goes into a checkpoint in pieces of this size.
const PIECE_BYTES: usize = 1 << 20;

pub struct Whole<'a> {
    job: &'a Job<'a>,
    evaluator: Evaluator,
    edge_bytes: u64,
    spool: Arc<Spool>,
    /// The edges that replaced the store's, if any have.
    rewritten: Option<Store>,
    /// What no engine, spool or open store counts.
    counters: Counters,
}

impl<'a> Whole<'a> {
    pub fn new(job: &'a Job, edge_bytes: u64, streamed: bool) -> Result<Self> {
        let (room, setting) = (EdgeBudget { bytes: edge_bytes, streamed }, job.setting.clone());
        let started = Instant::now();
        let evaluator = Evaluator::new(job, |pool| {
            Engine::on_store(pool, job.store, job.plugin, room, setting)
        })?;
        job.setting.timeline.record(Activity::Load, started);
        let spool = Arc::new(Spool::new(0, job.setting.scratch.clone()));
        Ok(Self {
            job,
            evaluator,
            edge_bytes,
            spool,
            rewritten: None,
            counters: Counters::default(),
        })
    }

    /// Runs a phase. A stream puts its own passes on the timeline, between its reads.
    fn timed<T>(
        &mut self,
        progress: &Progress,
        run: impl FnOnce(&mut Self, Phase) -> Result<T>,
    ) -> Result<T> {
        let (job, started) = (self.job, Instant::now());
        // The whole graph is one fragment, whose numbers are those of the store.
        let arguments =
            super::renumber_arguments(&job.arguments, |vertex| Ok(FragmentVertex(vertex.0)))?;
        let answer = run(self, Phase { job, progress, arguments: &arguments })?;
        if !self.evaluator.engine()?.is_streaming() {
            job.setting.timeline.record(Activity::Evaluate, started);
        }
        Ok(answer)
    }

    /// Writes the new edges as a store, in the memory that the old ones had.
    fn rewrite(&mut self, edges: &NewEdges) -> Result<File> {
        let started = Instant::now();
        self.evaluator.engine()?.release_store()?;
        let (file, store) = (temporary_file(&self.job.setting.scratch)?, self.job.store);
        let room = self.edge_bytes.max(LEAST_SORTING_ROOM) / rayon::current_num_threads() as u64;
        let parts = parts(edges, store.vertices(), room / SORTING_BYTES)?;
        store.write_copy(
            &file,
            Layout::default(),
            &self.spool,
            store.ranks()?.iter().copied(),
            |writer, catalog| {
                catalog.out_shard =
                    writer.shard(parts.into_iter(), |part| edges.lists(part, |target| target))?;
                Ok(())
            },
        )?;
        self.counters.bytes_written += file.metadata()?.len();
        self.job.setting.timeline.record(Activity::Discharge, started);
        Ok(file)
    }

    fn adopt(&mut self, file: File) -> Result<()> {
        let store = Store::open(file, "the scratch file of new edges", Trust::Verify)?;
        let (shard, view) = (store.catalog().out_shard, self.job.plugin.view);
        let bytes = shard.targets.length + shard.weights.map_or(0, |weights| weights.values.length);
        let room = EdgeBudget { bytes: self.edge_bytes, streamed: bytes > self.edge_bytes };
        let weights = if view.weights == Weights::Ignored { view.weights } else { Weights::Any };
        self.evaluator.engine()?.remap(&store, View { weights, ..view }, room)?;
        let old = self.rewritten.replace(store);
        self.counters.bytes_read += old.map_or(0, |old| old.container().bytes_read());
        Ok(())
    }

    fn end_round(&mut self, new_edges: Option<File>) -> Result<()> {
        new_edges.map_or(Ok(()), |file| self.adopt(file))?;
        if self.job.plugin.mutation.is_some() {
            self.evaluator.engine()?.drop_in_edges();
        }
        Ok(())
    }

    fn kept(&self) -> impl Iterator<Item = usize> + use<'a> {
        self.job
            .plugin
            .status
            .iter()
            .enumerate()
            .filter(|(_, status)| status.kept)
            .map(|(at, _)| at)
    }
}

/// Ranges of sources that each have about `most` vertices and new edges together.
fn parts(edges: &NewEdges, vertices: u32, most: u64) -> Result<Vec<Range<u32>>> {
    let mut degrees = vec![0u32; vertices as usize];
    edges.for_each(|edge| {
        degrees[edge.source as usize] = degrees[edge.source as usize].saturating_add(1)
    })?;
    let (mut parts, mut first, mut filled) = (Vec::new(), 0, 0);
    for (vertex, degree) in (0..).zip(degrees) {
        filled += 1 + u64::from(degree);
        if filled >= most || vertex + 1 == vertices {
            parts.push(first..vertex + 1);
            (first, filled) = (vertex + 1, 0);
        }
    }
    Ok(parts)
}

impl Rounds for Whole<'_> {
    fn run(&mut self, progress: &Progress) -> Result<Verdict> {
        let (verdict, new_edges) = self.timed(progress, |whole, phase| {
            if progress.round == 0 {
                whole.evaluator.engine()?.allocate_status(&phase.job.plugin.status)?;
            }
            whole.evaluator.evaluate(phase, (progress.round > 0).then_some([]), &whole.spool)
        })?;
        let new_edges = new_edges.map(|edges| self.rewrite(&edges)).transpose()?;
        self.end_round(new_edges)?;
        self.counters.subgraphs += 1;
        let mut totals = Vec::new();
        merge_scalars(&mut totals, verdict.totals)?;
        Ok(Verdict { totals, ..verdict })
    }

    fn assemble(&mut self, progress: &Progress) -> Result<Vec<Scalar<StoreVertex>>> {
        let summary = self.timed(progress, |whole, phase| whole.evaluator.assemble(phase))?;
        summary
            .into_iter()
            .map(|scalar| scalar.renumber(|vertex| Ok(StoreVertex(vertex.0))))
            .collect()
    }

    fn write_column(&mut self, status: usize, sink: Sink) -> Result<()> {
        let (Job { plugin, store, .. }, engine) = (self.job, self.evaluator.engine()?);
        engine.release_store()?;
        let (all, entries) = (0..store.vertices(), engine.status[status].bytes());
        columns::write_by_id(
            plugin.status[status].element,
            &[all],
            |_| Ok(entries.into()),
            u64::MAX,
            store,
            sink,
        )
    }

    fn counters(&mut self) -> Result<Counters> {
        let &mut Engine { locksteps, blocks_skipped, .. } = self.evaluator.engine()?;
        let stores = [self.job.store].into_iter().chain(&self.rewritten);
        let (mut bytes_read, bytes_written) = self.spool.traffic();
        bytes_read += stores.map(|store| store.container().bytes_read()).sum::<u64>();
        Ok(self.counters
            + Counters {
                locksteps,
                blocks_skipped,
                bytes_read,
                bytes_written,
                ..Counters::default()
            })
    }

    fn saved(&mut self) -> Option<&mut dyn Saved> {
        Some(self)
    }
}

impl Saved for Whole<'_> {
    fn save(&mut self, checkpoint: &mut Writer) -> Result<()> {
        for status in self.kept() {
            checkpoint.array(self.evaluator.engine()?.status[status].bytes())?;
        }
        if let Some(file) = self.rewritten.as_ref().map(|store| store.container().file()) {
            let length = file.metadata()?.len();
            for offset in (0..length).step_by(PIECE_BYTES) {
                let mut piece = vec![0; PIECE_BYTES.min((length - offset) as usize)];
                file.read_exact_at(&mut piece, offset)?;
                checkpoint.array(&piece)?;
            }
        }
        checkpoint.end_pieces()
    }

    fn restore(&mut self, checkpoint: &mut Reader) -> Result<()> {
        self.evaluator.engine()?.allocate_status(&self.job.plugin.status)?;
        for status in self.kept() {
            self.evaluator.engine()?.status[status].edit(|entries| checkpoint.fill(entries))?;
        }
        let mut new_edges = None;
        checkpoint.pieces(|piece| {
            let file =
                new_edges.take().map_or_else(|| temporary_file(&self.job.setting.scratch), Ok)?;
            Ok(new_edges.insert(file).write_all(&piece)?)
        })?;
        self.end_round(new_edges)
    }
}
