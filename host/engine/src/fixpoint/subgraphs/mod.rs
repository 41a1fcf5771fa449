//! Rounds on one subgraph after another, for a graph whose status does not fit in memory.
//!
//! The design follows Planar and MiniGraph. The vertices are cut into [`Block`]s, whose lists and
//! status are on disk. In each round, the blocks that have work are *active*. They are loaded and
//! put in groups, and each group is evaluated as one fragment: a *subgraph*. The groups may differ
//! from round to round.
//!
//! ```text
//!         load              stage                 discharge
//! disk ──────────▶ blocks ────────▶ subgraph ──▶ blocks ──────────▶ disk
//!                                     ▲  │
//!                             receive │  ▼ send
//!                                    border
//! ```
//!
//! The [`Pipeline`] decides what to do next, and the [`runner`] does it, so that the disk and
//! the processors work at the same time. An [`executor`] evaluates a subgraph. What subgraphs tell
//! each other is merged in the [`border`], which is made of [`border_array`]s that are [`paged`].

mod border;
mod border_array;
mod executor;
mod paged;
mod runner;

use std::mem::take;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use anyhow::{Result, ensure};
use pramble_core::manifest::{Scalar, Verdict, merge_scalars};
use pramble_core::spool::Spool;
use pramble_core::timeline::Activity;
use pramble_core::vertex::StoreVertex;
use pramble_store::size_of_lists;

use super::checkpoint::{CheckpointReader, CheckpointWriter};
use super::columns::{Sink, write_by_id};
use super::context::RunContext;
use super::fragment::{Block, BlockSource, BlockStatistics};
use super::rounds::{Resumable, RoundState, Rounds};
use super::trace::Counters;
use crate::schedule::{BlockSize, Links, Pipeline, PipelineOptions, SubgraphBudget};
use executor::SubgraphResources;
use runner::PipelineRunner;

pub use border::Border;

/// Runs rounds by subgraph. It decides which blocks start a round active, and does what is left to
/// do between rounds.
pub(crate) struct Subgraphs<'a> {
    shared: Arc<SubgraphResources<'a>>,
    budget: SubgraphBudget,
    runner: PipelineRunner<'a>,
    /// Whether a phase of the last round asked for another, in which all blocks must run.
    again: bool,
    /// The times that a block sat out a round.
    blocks_skipped: u64,
}

impl<'a> Subgraphs<'a> {
    /// Sets up the border and the blocks that `cuts` defines, of which none is loaded yet.
    pub fn new(context: &'a RunContext, cuts: &'a [u32], budget: SubgraphBudget) -> Result<Self> {
        let RunContext { plugin, store, setting, .. } = context;
        let new_spool = |memory| Arc::new(Spool::new(memory, setting.scratch.clone()));
        let source = BlockSource::new(context, cuts, new_spool(0))?;

        // A block's mirrors are not known until it is first loaded.
        let sizes = cuts.array_windows().map(|&[first, end]| {
            store.container().release_pages();
            BlockSize::at_worst((end - first).into(), size_of_lists(&source.shards, first..end))
        });
        let threads = rayon::current_num_threads();
        let options = PipelineOptions {
            budget,
            threads,
            policies: setting.hooks.policies,
            monotone: plugin.is_monotone(),
        };
        let pipeline = Pipeline::new(sizes, options);

        let border = Border::new(plugin, store, budget.border_bytes, source.spool.clone())?;
        let blocks = (0..cuts.len() - 1).map(|number| Block::new(number, &source)).collect();
        let shared = Arc::new(SubgraphResources {
            context,
            source,
            border: Mutex::new(border),
            new_edge_spool: new_spool(budget.new_edge_bytes),
        });

        let runner = PipelineRunner::new(shared.clone(), pipeline, blocks, threads);
        Ok(Self { shared, budget, runner, again: false, blocks_skipped: 0 })
    }

    /// Tells the pipeline which blocks have work at the start of this `round`.
    fn activate_blocks(&mut self, round: u32) {
        if round == 0 {
            for block in 0..self.runner.blocks.len() {
                self.runner.pipeline.activate(block, 0);
            }
            // Whatever an algorithm starts from is best evaluated first.
            for vertex in self.shared.context.named_vertices() {
                self.runner.pipeline.activate(self.shared.source.block_of(vertex), 1);
            }
        }

        for block in self.forced_blocks() {
            self.runner.pipeline.activate(block, u64::MAX);
        }
        self.runner.activate_updated_owners();
    }

    /// The blocks that must run even if none of their own vertices has an update. Those are all
    /// blocks if the plugin asked for another round, and otherwise the ones that may have a mirror
    /// whose owner changed it.
    fn forced_blocks(&self) -> Vec<usize> {
        let border = self.shared.border.lock().unwrap();
        let cuts = self.shared.source.cuts;
        let count = self.runner.blocks.len();
        let changed =
            (0..count).filter(|&block| border.has_updates_to_mirrors(cuts[block]..cuts[block + 1]));
        let changed = Links::to(changed, count);

        let links = &self.runner.pipeline.links;
        (0..count).filter(|&block| self.again || links[block].may_meet(&changed)).collect()
    }

    /// Merges the new edges that came from other subgraphs into the lists of their sources, which
    /// the next round then finds changed.
    fn merge_incoming_edges(&mut self) -> Result<()> {
        let SubgraphResources { context, source, border, .. } = &*self.shared;
        let started = Instant::now();
        self.runner.clear_stage()?;

        for (number, edges) in take(&mut self.runner.incoming_edges) {
            let mut border = border.lock().unwrap();
            edges.for_each(|edge| border.notify_owner(StoreVertex(edge.source)))?;

            let block = self.runner.block(number);
            block.add_edges(edges, source)?;
            let BlockStatistics { size, links } = block.statistics(source);
            block.unload(source)?;
            self.runner.pipeline.record_statistics(number, size, links);
            self.runner.pipeline.evicted(number);
        }

        context.setting.timeline.record(Activity::Discharge, started);
        Ok(())
    }
}

impl Rounds for Subgraphs<'_> {
    fn run(&mut self, state: &RoundState) -> Result<Verdict> {
        self.runner.pipeline.start_round();
        self.activate_blocks(state.round);
        let evaluated_before = self.runner.evaluations;
        let verdict = self.runner.run_round(state)?;
        let subgraphs = self.runner.evaluations - evaluated_before;
        let ran_whole_graph = subgraphs == 1 && self.runner.pipeline.skipped() == 0;

        self.blocks_skipped += self.runner.pipeline.skipped();
        self.shared.border.lock().unwrap().end_round()?;
        if !self.runner.incoming_edges.is_empty() {
            self.merge_incoming_edges()?;
        }

        self.again = verdict.again;
        // The whole graph has no mirrors to update, and a plugin that saw it expects no other round
        // than one that it asks for.
        let is_forced = if ran_whole_graph { self.again } else { !self.forced_blocks().is_empty() };
        let again = self.runner.activate_updated_owners() || is_forced;
        Ok(Verdict { again, totals: verdict.totals })
    }

    /// Assembles one block at a time, with all threads.
    fn assemble(&mut self, state: &RoundState) -> Result<Vec<Scalar<StoreVertex>>> {
        let shared = &*self.shared;
        let mut executor = self.runner.take_executor()?;
        executor.set_slack(0);
        executor.thread_limit().store(self.runner.threads, Relaxed);

        // Assemble sees no edges, so they need neither stay in memory nor be written.
        for block in self.runner.blocks.iter_mut().flatten() {
            if let Some(loaded) = &mut block.loaded {
                loaded.sides = Vec::new();
                loaded.changed_edges = false;
            }
        }

        let mut summary = Vec::new();
        for block in self.runner.blocks.iter_mut().flatten() {
            let started = Instant::now();
            let was_loaded = block.loaded.is_some();
            if !was_loaded {
                block.load(0, &shared.source)?;
            }
            merge_scalars(&mut summary, executor.assemble(block, state, shared)?)?;
            if !was_loaded {
                block.unload(&shared.source)?;
            }
            shared.context.setting.timeline.record(Activity::Evaluate, started);
        }

        executor.clear_stage()?;
        self.runner.idle.push(executor);
        Ok(summary)
    }

    fn write_column(&mut self, status: usize, sink: Sink) -> Result<()> {
        let source = &self.shared.source;
        let blocks: Vec<&Block> = self.runner.blocks.iter().flatten().collect();
        let held_bytes = blocks
            .iter()
            .filter_map(|block| block.loaded.as_ref())
            .flat_map(|loaded| &loaded.status)
            .map(|entries| entries.len() as u64)
            .sum();
        let free_bytes = self.budget.bytes.saturating_sub(held_bytes);

        let element = source.status[status].element;
        let parts: Vec<_> = blocks.iter().map(|block| block.vertices.clone()).collect();
        let read_part = |part: usize| blocks[part].status(status, source);
        write_by_id(element, &parts, read_part, free_bytes / 2, source.store, sink)
    }

    fn counters(&mut self) -> Result<Counters> {
        let mut counters = Counters {
            subgraphs: self.runner.evaluations,
            blocks_skipped: self.blocks_skipped,
            bytes_read: self.shared.context.store.container().bytes_read(),
            ..Counters::default()
        };
        for executor in &mut self.runner.idle {
            counters.locksteps += executor.locksteps()?;
        }
        for spool in [&self.shared.source.spool, &self.shared.new_edge_spool] {
            counters.bytes_read += spool.bytes_read();
            counters.bytes_written += spool.bytes_written();
        }
        Ok(counters)
    }

    fn was_io_bound(&self) -> Option<bool> {
        Some(self.runner.pipeline.is_io_bound())
    }

    fn as_resumable(&mut self) -> Option<&mut dyn Resumable> {
        Some(self)
    }
}

/// A checkpoint holds `again`, then each block after its statistics, and then the border.
impl Resumable for Subgraphs<'_> {
    fn save(&mut self, checkpoint: &mut CheckpointWriter) -> Result<()> {
        let PipelineRunner { blocks, pipeline, .. } = &self.runner;
        checkpoint.value(&self.again)?;
        for block in blocks.iter().flatten() {
            checkpoint.value(&(pipeline.size(block.number), &pipeline.links[block.number]))?;
            block.save(checkpoint, &self.shared.source)?;
        }
        self.shared.border.lock().unwrap().save(checkpoint)
    }

    fn restore(&mut self, checkpoint: &mut CheckpointReader) -> Result<()> {
        let PipelineRunner { blocks, pipeline, .. } = &mut self.runner;
        let count = blocks.len();
        self.again = checkpoint.value()?;
        for block in blocks.iter_mut().flatten() {
            let (size, links): (BlockSize, Links) = checkpoint.value()?;
            ensure!(
                links.heaviest.iter().all(|&(neighbour, _)| (neighbour as usize) < count),
                checkpoint.damaged()
            );
            pipeline.record_statistics(block.number, size, links);
            block.restore(checkpoint, &self.shared.source)?;
        }
        self.shared.border.lock().unwrap().restore(checkpoint)
    }
}
