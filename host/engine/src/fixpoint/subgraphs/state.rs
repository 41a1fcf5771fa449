//! What a run by subgraph holds from round to round, and how it comes by its blocks.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use pramble_core::bits::Bitmap;
use pramble_core::manifest::Aggregator;
use pramble_core::spool::Spool;
use pramble_core::timeline::Activity;
use pramble_core::vertex::Rank;

use super::mirrors::StoredMirrors;
use super::status::{Chunks, StoredStatus};
use super::survey::{SurveyedBlock, Surveyor};
use crate::fixpoint::context::RunContext;
use crate::fixpoint::evaluator::Evaluator;
use crate::fixpoint::exchange::{HubTable, UpdateLog};
use crate::fixpoint::fragment::{Block, BlockLists, BlockSource};
use crate::fixpoint::frames::CheckpointReader;
use crate::fixpoint::trace::Counters;
use crate::schedule::{Links, Scheduler, SubgraphBudget};

/// A block, and what is known of it while no subgraph has it.
pub(super) struct BlockState {
    pub block: Block,
    pub mirrors: StoredMirrors,
    /// The best value among its changed vertices, by which a monotone plugin's blocks take turns.
    pub urgency: f64,
    /// Whether its edges have been replaced since it was surveyed.
    pub has_new_edges: bool,
}

/// Runs rounds by subgraph. Its methods fail if the store or a scratch file cannot be used.
pub(crate) struct Subgraphs<'a> {
    pub(super) context: &'a RunContext<'a>,
    pub(super) budget: SubgraphBudget,
    pub(super) source: BlockSource<'a>,
    pub(super) evaluator: Evaluator,
    /// The cuts that the task asked for. The survey adds to them.
    pub(super) given_cuts: &'a [u32],
    /// The first vertex of each block, and then the number of vertices.
    pub(super) cuts: Vec<u32>,
    pub(super) blocks: Vec<BlockState>,
    pub(super) scheduler: Scheduler,

    pub(super) chunks: Chunks,
    pub(super) status: StoredStatus,
    pub(super) hubs: HubTable<'a>,
    pub(super) hub_ranks: Vec<Rank>,
    /// The updates that wait for their owners.
    pub(super) updates: UpdateLog,
    /// The new edges that wait for the end of the round.
    pub(super) edges: UpdateLog,
    /// Holds the logs beyond their buffers.
    pub(super) log_spool: Arc<Spool>,
    /// Holds new edges until they are sorted into lists.
    pub(super) new_edge_spool: Arc<Spool>,

    /// The vertices that an update has changed, and that IncEval has yet to be given.
    pub(super) changed: Bitmap,
    /// The vertices that their owners changed in an `owner` array in the last round. This bitmap
    /// and the next have no words unless the plugin has such an array.
    pub(super) published: Bitmap,
    /// Those that they have changed in this round.
    pub(super) next_published: Bitmap,
    /// The vertices that have their whole lists. It has no words unless the run samples.
    pub(super) completed: Bitmap,
    /// Whether more have been completed since the survey.
    pub(super) has_completed_more: bool,
    /// Whether a phase of the last round asked for another, in which all blocks must run.
    pub(super) again: bool,

    /// What the store, the spools and the engine do not count themselves.
    pub(super) counters: Counters,
    /// The time that this round has spent on moving data, and on phases.
    pub(super) transfer_time: Duration,
    pub(super) compute_time: Duration,
}

impl<'a> Subgraphs<'a> {
    /// Makes the instances and the empty state. [`Self::survey`] or a checkpoint gives it blocks.
    pub fn new(context: &'a RunContext, cuts: &'a [u32], budget: SubgraphBudget) -> Result<Self> {
        let RunContext { plugin, store, setting, .. } = context;
        let budget = budget.disturbed_by(&setting.hooks);
        let new_spool = |memory| Arc::new(Spool::new(memory, setting.scratch.clone()));
        let spool = new_spool(budget.spool_bytes);
        let log_spool = new_spool(0);

        let vertices = store.vertices();
        let widest =
            plugin.status.iter().map(|status| status.width()).fold(size_of::<Rank>(), usize::max);
        let size = (budget.chunk_bytes / widest as u64).clamp(1, u32::MAX.into()) as u32;
        let chunks = Chunks { size, vertices };
        let bitmap_if = |is_needed: bool| Bitmap::new(if is_needed { vertices } else { 0 });
        let publishes =
            plugin.status.iter().any(|status| status.aggregator == Some(Aggregator::Owner));

        Ok(Self {
            context,
            budget,
            source: BlockSource::new(context, spool.clone())?,
            evaluator: Evaluator::on_stage(context)?,
            given_cuts: cuts,
            cuts: Vec::new(),
            blocks: Vec::new(),
            scheduler: Scheduler::new(budget, plugin.is_monotone()),
            chunks,
            status: StoredStatus::new(&plugin.status, chunks, spool)?,
            hubs: HubTable::new(plugin, budget.hubs),
            hub_ranks: store.read_ranks(0..budget.hubs)?,
            updates: UpdateLog::new(0, 0, log_spool.clone()),
            edges: UpdateLog::new(0, 0, log_spool.clone()),
            log_spool,
            new_edge_spool: new_spool(budget.new_edge_bytes),
            changed: Bitmap::new(vertices),
            published: bitmap_if(publishes),
            next_published: bitmap_if(publishes),
            completed: bitmap_if(setting.sampled_arcs.is_some()),
            has_completed_more: false,
            again: false,
            counters: Counters::default(),
            transfer_time: Duration::ZERO,
            compute_time: Duration::ZERO,
        })
    }

    /// Cuts the graph into blocks, in place of any that it had.
    pub(super) fn survey(&mut self) -> Result<()> {
        let started = Instant::now();
        self.evaluator.engine()?.clear_stage(0, 0, 0);
        for BlockState { mut block, mirrors, .. } in std::mem::take(&mut self.blocks) {
            block.set_lists(Vec::new(), &self.source)?;
            mirrors.free(&self.source.spool);
        }
        let stretches = self.given_cuts.array_windows().map(|&[first, end]| Block::new(first..end));
        self.adopt(stretches.collect())?;
        self.context.setting.timeline.record(Activity::Load, started);
        Ok(())
    }

    /// Surveys blocks that cover the graph, and makes them those of the run. One that has the
    /// store's lists is cut further if it does not fit.
    pub(super) fn adopt(&mut self, blocks: Vec<Block>) -> Result<()> {
        let mut surveyor = self.surveyor();
        let mut surveyed = Vec::new();
        for block in blocks {
            if block.has_own_lists() {
                surveyed.push(surveyor.examine(block)?);
            } else {
                surveyed.extend(surveyor.cut(block.vertices)?);
            }
        }
        drop(surveyor);

        let ends = surveyed.iter().map(|surveyed| surveyed.block.vertices.end);
        self.cuts = std::iter::once(0).chain(ends).collect();
        self.scheduler.set_blocks(surveyed.len());
        self.updates =
            UpdateLog::new(surveyed.len(), self.budget.log_bytes, self.log_spool.clone());
        self.edges = UpdateLog::new(surveyed.len(), self.budget.log_bytes, self.log_spool.clone());
        for (number, surveyed) in surveyed.into_iter().enumerate() {
            let state = self.record(number, surveyed);
            self.blocks.push(state);
        }
        self.fetch_for_mirrors(&Vec::from_iter(0..self.blocks.len()))
    }

    /// Gives a `block` the `lists` that a `checkpoint` has for it, if any. Fails unless they are sound.
    pub(super) fn saved_block(
        &self,
        mut block: Block,
        lists: Option<BlockLists>,
        checkpoint: &CheckpointReader,
    ) -> Result<Block> {
        let Some(lists) = lists else { return Ok(block) };
        let width = self.source.weight_encoding.width();
        let are_sound = lists.are_sound(block.vertices.len(), self.chunks.vertices, width);
        ensure!(are_sound && self.context.may_mutate(), checkpoint.damaged());
        block.set_lists(vec![lists], &self.source)?;
        Ok(block)
    }

    pub(super) fn surveyor(&self) -> Surveyor<'_> {
        Surveyor::new(self.context, &self.source, &self.budget, self.chunks, &self.completed)
    }

    /// Tells the scheduler what the survey of the block with this `number` showed.
    pub(super) fn record(&mut self, number: usize, surveyed: SurveyedBlock) -> BlockState {
        let SurveyedBlock { block, size, reach, mirrors } = surveyed;
        self.scheduler.describe(number, size, Links::new(number, &reach, &self.cuts));
        BlockState { block, mirrors, urgency: f64::INFINITY, has_new_edges: false }
    }

    /// Records that data has been moved since `started`.
    pub(super) fn note_transfer(&mut self, activity: Activity, started: Instant) {
        self.transfer_time += self.context.setting.timeline.record(activity, started);
    }
}
