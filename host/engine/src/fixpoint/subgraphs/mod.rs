//! Rounds on one subgraph after another, after Planar and MiniGraph.
//!
//! The vertices are cut into [`Block`]s, whose lists and status are on disk. In each [`round`] the
//! blocks that have work are loaded and grouped, and a [`lane`] evaluates each group as one
//! fragment. What fragments tell each other merges in the [`border`].

mod border;
mod exchange;
mod lane;
mod paged;
mod round;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Result, ensure};
use pramble_core::machine::thread_pool;
use pramble_core::manifest::{Scalar, Verdict, merge_scalars};
use pramble_core::spool::Spool;
use pramble_core::timeline::Activity;
use pramble_store::size_of_lists;
use rayon::ThreadPool;

use super::checkpoint::{Reader, Writer};
use super::fragment::Block;
use super::{Counters, Job, Progress, Rounds, Saved, Sink, columns};
use crate::lockstep::NewEdges;
use crate::schedule::{BlockSize, Links, Pipeline, PipelineOptions, SubgraphBudget};
use lane::{Lane, Shared};

pub use border::Border;

/// A lane with threads of its own, of which the scheduler lets it use some. In one shared pool, a
/// driver waiting at a barrier could be handed another subgraph's whole evaluation.
struct Team {
    pool: ThreadPool,
    lane: Lane,
}

pub struct Subgraphs<'a> {
    shared: Arc<Shared<'a>>,
    room: SubgraphBudget,
    threads: usize,
    pipeline: Pipeline,
    /// None while another thread has the block.
    blocks: Vec<Option<Block>>,
    /// Only the last has a subgraph on its stage.
    #[expect(clippy::vec_box, reason = "teams move between threads")]
    idle: Vec<Box<Team>>,
    /// New edges on their way to the block that owns their source.
    arrivals: BTreeMap<usize, NewEdges>,
    /// Whether the last round asked for all blocks to run again.
    again: bool,
    counters: Counters,
}

impl<'a> Subgraphs<'a> {
    pub fn new(job: &'a Job, cuts: &'a [u32], room: SubgraphBudget) -> Result<Self> {
        let Job { plugin, store, setting, .. } = job;
        let spool = |bytes| Arc::new(Spool::new(bytes, setting.scratch.clone()));
        let shelf = job.shelf(cuts, spool(0))?;
        let sizes = cuts.array_windows().map(|&[first, end]| {
            store.container().release_pages();
            BlockSize::at_worst((end - first).into(), size_of_lists(&shelf.shards, first..end))
        });
        let (threads, policies) = (rayon::current_num_threads(), setting.hooks.policies);
        let pipeline = Pipeline::new(
            sizes,
            PipelineOptions { room, threads, policies, monotone: plugin.is_monotone() },
        );
        let border = Border::new(plugin, store, room.border_bytes, shelf.disk.clone())?.into();
        Ok(Self {
            blocks: (0..cuts.len() - 1).map(|block| Some(Block::new(block, &shelf))).collect(),
            shared: Arc::new(Shared { job, shelf, border, spool: spool(room.new_edge_bytes) }),
            room,
            threads,
            pipeline,
            idle: Vec::new(),
            arrivals: BTreeMap::new(),
            again: false,
            counters: Counters::default(),
        })
    }

    fn block(&mut self, block: usize) -> &mut Block {
        self.blocks[block].as_mut().expect("no thread has the block")
    }

    fn team(&mut self) -> Result<Box<Team>> {
        let new = || {
            let pool = thread_pool(self.threads)?;
            Ok(Box::new(Team { lane: pool.install(|| Lane::new(&self.shared))?, pool }))
        };
        self.idle.pop().map_or_else(new, Ok)
    }

    fn clear_stage(&mut self) -> Result<()> {
        self.idle.last_mut().map_or(Ok(()), |team| team.lane.clear())
    }

    /// Wakes the blocks that have mail, and returns whether any has.
    fn wake_by_mail(&mut self) -> bool {
        let (border, mut woke) = (self.shared.border.lock().unwrap(), false);
        for (block, &[first, end]) in self.shared.shelf.cuts.array_windows().enumerate() {
            if let mail @ 1.. = border.mail_for(first..end) {
                self.pipeline.wake(block, mail.into());
                woke = true;
            }
        }
        woke
    }

    /// The blocks that must run whatever their mail: all, or those with a mirror that changed.
    fn summoned(&self) -> Vec<usize> {
        let (border, cuts) = (self.shared.border.lock().unwrap(), self.shared.shelf.cuts);
        let blocks = 0..self.blocks.len();
        let news = blocks.clone().filter(|&block| border.has_news_of(cuts[block]..cuts[block + 1]));
        let news = Links::to(news, blocks.len());
        blocks.filter(|&block| self.again || self.pipeline.links[block].may_meet(&news)).collect()
    }

    /// Sorts new edges by the blocks that own their sources.
    fn route(&mut self, edges: &NewEdges) -> Result<()> {
        edges.try_for_each(|edge| {
            let new = || NewEdges::new(self.shared.job.plugin, self.shared.spool.clone());
            let block = self.shared.shelf.block_of(edge.source);
            self.arrivals.entry(block).or_insert_with(new).push(edge)
        })?;
        self.arrivals.values_mut().try_for_each(NewEdges::spool_last)
    }

    /// Merges the edges that arrived in this round into the lists of their sources.
    fn settle_arrivals(&mut self) -> Result<()> {
        let (shared, started) = (self.shared.clone(), Instant::now());
        self.clear_stage()?;
        for (number, edges) in std::mem::take(&mut self.arrivals) {
            let mut border = shared.border.lock().unwrap();
            edges.for_each(|edge| border.notify(edge.source))?;
            let block = self.block(number);
            block.add_edges(edges, &shared.shelf)?;
            let (size, links) = block.survey(&shared.shelf);
            block.put_away(&shared.shelf)?;
            self.pipeline.survey(number, size, links);
            self.pipeline.evicted(number);
        }
        shared.job.setting.timeline.record(Activity::Discharge, started);
        Ok(())
    }
}

impl Rounds for Subgraphs<'_> {
    fn run(&mut self, progress: &Progress) -> Result<Verdict> {
        self.pipeline.start_round();
        if progress.round == 0 {
            // Whatever an algorithm starts from is best evaluated first.
            (0..self.blocks.len()).for_each(|block| self.pipeline.wake(block, 0));
            self.shared
                .job
                .named_vertices()
                .into_iter()
                .for_each(|vertex| self.pipeline.wake(self.shared.shelf.block_of(vertex), 1));
        }
        self.summoned().into_iter().for_each(|block| self.pipeline.wake(block, u64::MAX));
        self.wake_by_mail();

        let verdict = self.pump(progress)?;
        self.counters.blocks_skipped += self.pipeline.skipped();
        self.shared.border.lock().unwrap().end_round()?;
        if !self.arrivals.is_empty() {
            self.settle_arrivals()?;
        }
        self.again = verdict.again;
        Ok(Verdict { again: self.wake_by_mail() || !self.summoned().is_empty(), ..verdict })
    }

    fn assemble(
        &mut self,
        progress: &Progress,
    ) -> Result<Vec<Scalar<pramble_core::vertex::StoreVertex>>> {
        let (shared, mut team, mut summary) = (self.shared.clone(), self.team()?, Vec::new());
        let (Team { pool, lane }, timeline) = (&mut *team, &shared.job.setting.timeline);
        lane.slack = 0;
        lane.evaluator.threads.store(self.threads, std::sync::atomic::Ordering::Relaxed);
        for loaded in self.blocks.iter_mut().flatten().filter_map(|block| block.loaded.as_mut()) {
            (loaded.sides, loaded.changed_edges) = (Vec::new(), false);
        }
        for block in self.blocks.iter_mut().flatten() {
            let (started, stays) = (Instant::now(), block.loaded.is_some());
            if !stays {
                block.load(0, &shared.shelf)?;
            }
            merge_scalars(&mut summary, pool.install(|| lane.assemble(block, progress, &shared))?)?;
            if !stays {
                block.put_away(&shared.shelf)?;
            }
            timeline.record(Activity::Evaluate, started);
        }
        lane.clear()?;
        self.idle.push(team);
        Ok(summary)
    }

    fn write_column(&mut self, status: usize, sink: Sink) -> Result<()> {
        let (shelf, blocks) = (&self.shared.shelf, Vec::from_iter(self.blocks.iter().flatten()));
        let held = blocks
            .iter()
            .filter_map(|block| block.loaded.as_ref())
            .flat_map(|loaded| &loaded.status);
        let free = self.room.bytes.saturating_sub(held.map(|entries| entries.len() as u64).sum());
        let parts = Vec::from_iter(blocks.iter().map(|block| block.vertices.clone()));
        let read = |part: usize| blocks[part].status(status, shelf);
        columns::write_by_id(
            shelf.status[status].element,
            &parts,
            read,
            free / 2,
            shelf.store,
            sink,
        )
    }

    fn counters(&mut self) -> Result<Counters> {
        let mut counters = self.counters;
        for team in &mut self.idle {
            counters.locksteps += team.lane.evaluator.engine()?.locksteps;
        }
        for (read, written) in [self.shared.shelf.disk.traffic(), self.shared.spool.traffic()] {
            counters.bytes_read += read;
            counters.bytes_written += written;
        }
        counters.bytes_read += self.shared.job.store.container().bytes_read();
        Ok(counters)
    }

    fn was_io_bound(&self) -> Option<bool> {
        Some(self.pipeline.is_io_bound())
    }

    fn saved(&mut self) -> Option<&mut dyn Saved> {
        Some(self)
    }
}

impl Saved for Subgraphs<'_> {
    fn save(&mut self, checkpoint: &mut Writer) -> Result<()> {
        checkpoint.value(&self.again)?;
        for block in self.blocks.iter().flatten() {
            checkpoint
                .value(&(self.pipeline.size(block.number), &self.pipeline.links[block.number]))?;
            block.save(checkpoint, &self.shared.shelf)?;
        }
        self.shared.border.lock().unwrap().save(checkpoint)
    }

    fn restore(&mut self, checkpoint: &mut Reader) -> Result<()> {
        self.again = checkpoint.value()?;
        let count = self.blocks.len();
        for block in self.blocks.iter_mut().flatten() {
            let (size, links): (BlockSize, Links) = checkpoint.value()?;
            ensure!(
                links.heaviest.iter().all(|link| (link.0 as usize) < count),
                checkpoint.damaged()
            );
            self.pipeline.survey(block.number, size, links);
            block.restore(checkpoint, &self.shared.shelf)?;
        }
        self.shared.border.lock().unwrap().restore(checkpoint)
    }
}
