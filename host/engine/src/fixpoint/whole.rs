//! Rounds on the whole graph as one fragment, with its edges mapped or streamed.
//!
//! Every plugin can run in this way. The fragment has no mirrors, and its numbers are the store's.
//! No other fragment changes a vertex, so IncEval runs only when the plugin asks for another round.
//! It does that also when it stops at a save point.
//!
//! When a plugin replaces its edges, the new ones are sorted into a store in a scratch file. The
//! engine then maps or streams that store in place of the original.

use std::fs::File;
use std::io::Write;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Result, ensure};
use pramble_core::bits::{Bitmap, ones};
use pramble_core::machine::temporary_file;
use pramble_core::manifest::{Scalar, Verdict, View, Weights, merge_scalars};
use pramble_core::spool::Spool;
use pramble_core::timeline::Activity;
use pramble_core::vertex::{FragmentVertex, StoreVertex};
use pramble_store::{Layout, Store, Trust};

use super::columns::{Sink, write_by_id};
use super::context::{RunContext, renumber_arguments};
use super::evaluator::{Evaluator, PhaseInput, PhaseOutput};
use super::frames::{CheckpointReader, CheckpointWriter};
use super::rounds::{Resumable, RoundState, Rounds};
use super::trace::Counters;
use crate::lockstep::{Engine, NewEdges};
use crate::schedule::WholeBudget;

/// The bytes that sorting takes for each new edge and each vertex, with the copies that writing
/// makes.
const SORTING_BYTES: u64 = 24;

/// The least memory to sort new edges in. Each part that is sorted takes a pass over all of them,
/// so the parts must not be tiny.
const LEAST_SORTING_BUDGET: u64 = 1 << 20;

/// A store of new edges is copied into a checkpoint in chunks of this size.
const CHUNK_BYTES: usize = 1 << 20;

/// Runs rounds on the whole graph.
pub(crate) struct Whole<'a> {
    context: &'a RunContext<'a>,
    evaluator: Evaluator,
    /// Its memory for edges also serves to sort new ones.
    budget: WholeBudget,
    /// The vertices that the last phase carried over to the next, if it did.
    carried: Option<Bitmap>,
    /// Holds new edges on disk until they are sorted.
    spool: Arc<Spool>,
    /// The store of the edges that replaced the original ones, if any have.
    rewritten: Option<Store>,
    /// What the engine, the spool and the open stores do not count themselves.
    counters: Counters,
}

impl<'a> Whole<'a> {
    /// Makes the instances, and maps the store or its stream's buffer into them.
    pub fn new(context: &'a RunContext, budget: WholeBudget) -> Result<Self> {
        let RunContext { plugin, store, setting, .. } = context;
        let started = Instant::now();
        let evaluator = Evaluator::new(context, |pool| {
            Engine::on_store(pool, store, plugin, budget, setting.clone())
        })?;
        setting.timeline.record(Activity::Load, started);

        Ok(Self {
            context,
            evaluator,
            budget,
            carried: None,
            spool: Arc::new(Spool::new(0, setting.scratch.clone())),
            rewritten: None,
            counters: Counters::default(),
        })
    }

    /// Gives `phase` its input, runs it, and puts it on the timeline.
    fn run_phase<T>(
        &mut self,
        state: &RoundState,
        phase: impl FnOnce(&mut Self, PhaseInput) -> Result<T>,
    ) -> Result<T> {
        let context = self.context;
        let started = Instant::now();
        let arguments =
            renumber_arguments(&context.arguments, |vertex| Ok(FragmentVertex(vertex.0)))?;
        let output = phase(self, PhaseInput { context, state, arguments: &arguments })?;

        // A stream puts its own passes on the timeline, between its reads.
        if !self.evaluator.engine()?.is_streaming() {
            context.setting.timeline.record(Activity::Evaluate, started);
        }
        Ok(output)
    }

    /// Writes `edges` as a store in a scratch file. Sorting takes the memory of the old edges.
    fn write_store(&mut self, edges: &NewEdges) -> Result<File> {
        let RunContext { store, setting, .. } = self.context;
        let started = Instant::now();
        self.evaluator.engine()?.release_store()?;
        let file = temporary_file(&setting.scratch)?;

        let threads = rayon::current_num_threads() as u64;
        let bytes_per_thread = self.budget.edge_bytes.max(LEAST_SORTING_BUDGET) / threads;
        let parts = cut_sources(edges, store.vertices(), bytes_per_thread / SORTING_BYTES)?;
        store.write_copy(&file, Layout::default(), &self.spool, |writer, catalog| {
            catalog.out_shard =
                writer.shard(parts.into_iter(), |part| edges.lists(part, |target| target))?;
            Ok(())
        })?;

        self.counters.bytes_written += file.metadata()?.len();
        setting.timeline.record(Activity::Discharge, started);
        Ok(file)
    }

    /// Has the engine take its edges from the store in `file`, streamed if they exceed the budget.
    fn switch_store(&mut self, file: File) -> Result<()> {
        let store = Store::open(file, "the scratch file of new edges", Trust::Verify)?;
        let shard = store.catalog().out_shard;
        let bytes = shard.targets.length + shard.weights.map_or(0, |weights| weights.values.length);
        let budget = WholeBudget { is_streamed: bytes > self.budget.edge_bytes, ..self.budget };

        // New edges may weigh anything, whatever the plugin asked of the original ones.
        let view = self.context.plugin.view;
        let weights = if view.weights == Weights::Ignored { view.weights } else { Weights::Any };
        self.evaluator.engine()?.remap(&store, View { weights, ..view }, budget)?;

        if let Some(old) = self.rewritten.replace(store) {
            self.counters.bytes_read += old.container().bytes_read();
        }
        Ok(())
    }

    /// Readies the graph for the next round, with the edges of `new_store` if there is one.
    fn end_round(&mut self, new_store: Option<File>) -> Result<()> {
        if let Some(file) = new_store {
            self.switch_store(file)?;
        }
        if self.context.plugin.mutation.is_some() {
            self.evaluator.engine()?.drop_in_edges();
        }
        Ok(())
    }
}

/// Cuts the vertices into ranges, in each of which the vertices and their new `edges` together
/// number about `part_size`.
fn cut_sources(edges: &NewEdges, vertices: u32, part_size: u64) -> Result<Vec<Range<u32>>> {
    let mut degrees = vec![0u32; vertices as usize];
    edges.for_each(|edge| {
        let degree = &mut degrees[edge.source as usize];
        *degree = degree.saturating_add(1);
    })?;

    let mut parts = Vec::new();
    let mut start = 0;
    let mut size = 0;
    for (end, degree) in (1..=vertices).zip(degrees) {
        size += 1 + u64::from(degree);
        if size >= part_size || end == vertices {
            parts.push(start..end);
            start = end;
            size = 0;
        }
    }
    Ok(parts)
}

impl Rounds for Whole<'_> {
    fn has_save_points(&self) -> bool {
        true
    }

    fn run(&mut self, state: &RoundState) -> Result<Verdict> {
        let is_peval = state.round == 0;
        let PhaseOutput { verdict, new_edges } = self.run_phase(state, |whole, input| {
            if is_peval {
                whole.evaluator.engine()?.allocate_status(&input.context.plugin.status)?;
            }
            let carried = whole.carried.take().unwrap_or_default();
            let changed = (!is_peval).then(|| ones(&carried.0).map(FragmentVertex));
            whole.evaluator.evaluate(input, changed, &whole.spool)
        })?;
        self.carried = self.evaluator.engine()?.passed_on.take();

        let new_store = match new_edges {
            Some(edges) => Some(self.write_store(&edges)?),
            None => None,
        };
        self.end_round(new_store)?;
        self.counters.subgraphs += 1;

        // Even one fragment's scalars are merged, which checks them and joins those of one name.
        let mut totals = Vec::new();
        merge_scalars(&mut totals, verdict.totals)?;
        Ok(Verdict { again: verdict.again, totals })
    }

    fn assemble(&mut self, state: &RoundState) -> Result<Vec<Scalar<StoreVertex>>> {
        let summary = self.run_phase(state, |whole, input| whole.evaluator.assemble(input))?;
        summary
            .into_iter()
            .map(|scalar| scalar.renumber(|vertex| Ok(StoreVertex(vertex.0))))
            .collect()
    }

    fn write_column(&mut self, status: usize, sink: Sink) -> Result<()> {
        let RunContext { plugin, store, .. } = self.context;
        let engine = self.evaluator.engine()?;
        engine.release_store()?;
        store.container().release();

        // The index and the ranks have left eight bytes for each vertex, unless they were paged.
        let budget = if self.budget.is_paged { self.budget.edge_bytes } else { u64::MAX };
        let all_vertices = 0..store.vertices();
        let entries = engine.status[status].bytes();
        let element = plugin.status[status].element;
        write_by_id(element, &[all_vertices], |_| Ok(entries.into()), budget, store, sink)
    }

    fn counters(&mut self) -> Result<Counters> {
        let mut counters = self.counters;
        let engine = self.evaluator.engine()?;
        counters.locksteps += engine.locksteps;
        counters.blocks_skipped += engine.blocks_skipped;

        counters.bytes_read +=
            self.spool.bytes_read() + self.context.store.container().bytes_read();
        counters.bytes_written += self.spool.bytes_written();
        if let Some(store) = &self.rewritten {
            counters.bytes_read += store.container().bytes_read();
        }
        Ok(counters)
    }

    fn as_resumable(&mut self) -> Option<&mut dyn Resumable> {
        Some(self)
    }
}

/// A checkpoint holds each kept status array, and then the store of new edges, if any, in chunks.
/// Since version 2, the bitmap of the vertices that are carried over follows.
impl Resumable for Whole<'_> {
    fn save(&mut self, checkpoint: &mut CheckpointWriter) -> Result<()> {
        for status in self.context.kept_arrays() {
            checkpoint.array(self.evaluator.engine()?.status[status].bytes())?;
        }

        if let Some(store) = &self.rewritten {
            let file = store.container().file();
            let length = file.metadata()?.len();
            for offset in (0..length).step_by(CHUNK_BYTES) {
                let mut chunk = vec![0; CHUNK_BYTES.min((length - offset) as usize)];
                file.read_exact_at(&mut chunk, offset)?;
                checkpoint.array(&chunk)?;
            }
        }
        checkpoint.end_chunks()?;
        checkpoint.array(self.carried.as_ref().map_or(&[][..], |carried| &carried.0))
    }

    fn restore(&mut self, checkpoint: &mut CheckpointReader) -> Result<()> {
        self.evaluator.engine()?.allocate_status(&self.context.plugin.status)?;
        for status in self.context.kept_arrays() {
            self.evaluator.engine()?.status[status].edit(|entries| checkpoint.fill(entries))?;
        }

        let mut new_store = None;
        checkpoint.chunks(|chunk| {
            let file = match &mut new_store {
                Some(file) => file,
                None => new_store.insert(temporary_file(&self.context.setting.scratch)?),
            };
            Ok(file.write_all(&chunk)?)
        })?;

        if !checkpoint.is_of_version_one() {
            let carried = Bitmap(checkpoint.array()?);
            let exists = |vertex| vertex < self.context.store.vertices();
            ensure!(ones(&carried.0).all(exists), checkpoint.damaged());
            self.carried = Some(carried);
        }
        self.end_round(new_store)
    }
}
