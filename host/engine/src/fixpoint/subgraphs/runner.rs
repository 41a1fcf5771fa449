//! Carries out one round by subgraph, by doing what the [`Pipeline`] says.
//!
//! The pipeline is a policy without I/O, and the runner is the event loop around it. The loop
//! starts every action that the pipeline offers, waits for one to end, and reports that back. Each
//! load, evaluation and discharge runs on a thread of its own. That thread takes its blocks along
//! and hands them back when it ends, so blocks need no locks.

use std::collections::{BTreeMap, HashMap};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;
use pramble_core::manifest::{Verdict, merge_scalars};
use pramble_core::timeline::Activity;
use pramble_core::vertex::StoreVertex;

use super::executor::{Executor, SubgraphOutput, SubgraphResources};
use crate::fixpoint::fragment::{Block, BlockStatistics};
use crate::fixpoint::rounds::RoundState;
use crate::lockstep::NewEdges;
use crate::schedule::{Action, Evaluation, Pipeline};

/// An action that takes time, ready for a thread to run.
struct PendingAction<'a> {
    /// How it appears on the timeline.
    activity: Activity,
    run: Box<dyn FnOnce() -> Result<CompletedAction> + Send + 'a>,
}

/// What the thread of an action hands back.
enum CompletedAction {
    /// A load or a discharge. The first load of a block also finds its statistics.
    Transfer { block: Block, statistics: Option<BlockStatistics> },
    /// An evaluation of the subgraph that `blocks` make up.
    Evaluation { executor: Box<Executor>, blocks: Vec<Block>, output: SubgraphOutput },
}

/// The limit on the threads of each subgraph's executor, by the subgraph's first block.
type ThreadLimits = HashMap<usize, Arc<AtomicUsize>>;

/// Owns the blocks and the executors, and lends them to the threads that carry out actions.
pub(super) struct PipelineRunner<'a> {
    shared: Arc<SubgraphResources<'a>>,
    /// The threads that all running executors share.
    pub threads: usize,
    pub pipeline: Pipeline,
    /// Each block, or `None` while another thread has it. Between rounds, all are here.
    pub blocks: Vec<Option<Block>>,
    /// The executors that are not running. Only the last keeps the memory of its stage.
    #[expect(clippy::vec_box, reason = "executors move between threads")]
    pub idle: Vec<Box<Executor>>,
    /// New edges that other subgraphs made in this round, by the block that owns their source.
    pub incoming_edges: BTreeMap<usize, NewEdges>,
    /// The subgraphs that have been evaluated in all rounds.
    pub evaluations: u64,
}

impl<'a> PipelineRunner<'a> {
    /// A runner for the `blocks` that `pipeline` schedules. It makes executors as it needs them.
    pub fn new(
        shared: Arc<SubgraphResources<'a>>,
        pipeline: Pipeline,
        blocks: Vec<Block>,
        threads: usize,
    ) -> Self {
        Self {
            shared,
            threads,
            pipeline,
            blocks: blocks.into_iter().map(Some).collect(),
            idle: Vec::new(),
            incoming_edges: BTreeMap::new(),
            evaluations: 0,
        }
    }

    /// The block with this `number`, which no other thread may have.
    pub fn block(&mut self, number: usize) -> &mut Block {
        self.blocks[number].as_mut().expect("no thread has the block")
    }

    /// The executor that was last used, or a new one if none is idle.
    pub fn take_executor(&mut self) -> Result<Box<Executor>> {
        match self.idle.pop() {
            Some(executor) => Ok(executor),
            None => Ok(Box::new(Executor::new(self.shared.context, self.threads)?)),
        }
    }

    /// Frees the memory that an idle executor keeps for its next subgraph.
    pub fn clear_stage(&mut self) -> Result<()> {
        match self.idle.last_mut() {
            Some(executor) => executor.clear_stage(),
            None => Ok(()),
        }
    }

    /// Activates the blocks that own vertices with updates, and returns whether there are any.
    pub fn activate_updated_owners(&mut self) -> bool {
        let border = self.shared.border.lock().unwrap();
        let mut found = false;
        for (block, &[first, end]) in self.shared.source.cuts.array_windows().enumerate() {
            let updates = border.count_updates_to_owners(first..end);
            if updates > 0 {
                self.pipeline.activate(block, updates.into());
                found = true;
            }
        }
        found
    }

    /// Evaluates every active block, and merges the verdicts of their subgraphs.
    pub fn run_round(&mut self, state: &RoundState) -> Result<Verdict> {
        let mut verdict = Verdict { again: false, totals: Vec::new() };
        let (sender, receiver) = mpsc::channel();
        let timeline = &self.shared.context.setting.timeline;
        let mut thread_limits = ThreadLimits::new();

        thread::scope(|scope| {
            loop {
                let pending = self.next_actions(state, &mut thread_limits)?;
                for PendingAction { activity, run } in pending {
                    let sender = sender.clone();
                    scope.spawn(move || {
                        let started = Instant::now();
                        let result = catch_unwind(AssertUnwindSafe(run));
                        let took = timeline.record(activity, started);
                        // Nobody listens once another thread has failed.
                        let _ = sender.send((result, took));
                    });
                }
                if !self.pipeline.is_busy() {
                    return anyhow::Ok(());
                }

                let (result, took) = receiver.recv().expect("this function holds a sender");
                let completed = result.unwrap_or_else(|panic| resume_unwind(panic))?;
                self.complete(completed, took, &mut verdict)?;
            }
        })?;
        Ok(verdict)
    }

    /// Takes every action that can start now, and returns those that need a thread. It also
    /// distributes the threads anew among the subgraphs that run or are about to.
    fn next_actions<'b>(
        &mut self,
        state: &'b RoundState,
        thread_limits: &mut ThreadLimits,
    ) -> Result<Vec<PendingAction<'b>>>
    where
        'a: 'b,
    {
        let mut pending = Vec::new();
        while let Some(action) = self.pipeline.next_action()? {
            match action {
                Action::Load(block) => pending.push(self.load(block, state.round)),
                Action::Discharge(block) => pending.push(self.discharge(block)),
                Action::Evaluate { group, slack } => {
                    pending.push(self.evaluate(&group, slack, state, thread_limits)?);
                }
                Action::Evict(block) => self.block(block).loaded = None,
                Action::ClearStage => self.clear_stage()?,
            }
        }

        for (first_block, threads) in self.pipeline.allot_threads() {
            thread_limits[&first_block].store(threads, Relaxed);
        }
        Ok(pending)
    }

    fn load(&mut self, number: usize, round: u32) -> PendingAction<'a> {
        let shared = self.shared.clone();
        let mut block = self.take_block(number);
        let run = move || {
            let source = &shared.source;
            block.load(source.sides(shared.context, round), source)?;
            let statistics = (round == 0).then(|| block.statistics(source));
            Ok(CompletedAction::Transfer { block, statistics })
        };
        PendingAction { activity: Activity::Load, run: Box::new(run) }
    }

    fn discharge(&mut self, number: usize) -> PendingAction<'a> {
        let shared = self.shared.clone();
        let mut block = self.take_block(number);
        let all_status = !shared.context.setting.hooks.policies.shortcuts;
        let run = move || {
            block.discharge(all_status, &shared.source)?;
            Ok(CompletedAction::Transfer { block, statistics: None })
        };
        PendingAction { activity: Activity::Discharge, run: Box::new(run) }
    }

    fn evaluate<'b>(
        &mut self,
        group: &[usize],
        slack: u64,
        state: &'b RoundState,
        thread_limits: &mut ThreadLimits,
    ) -> Result<PendingAction<'b>>
    where
        'a: 'b,
    {
        let shared = self.shared.clone();
        let mut blocks: Vec<_> = group.iter().map(|&number| self.take_block(number)).collect();
        let mut executor = self.take_executor()?;
        executor.set_slack(slack as usize);
        thread_limits.insert(group[0], executor.thread_limit().clone());

        let run = move || {
            let output = executor.evaluate(&mut blocks, state, &shared)?;
            Ok(CompletedAction::Evaluation { executor, blocks, output })
        };
        Ok(PendingAction { activity: Activity::Evaluate, run: Box::new(run) })
    }

    /// Takes back what an action borrowed, and tells the pipeline how it went.
    fn complete(
        &mut self,
        action: CompletedAction,
        took: Duration,
        round_verdict: &mut Verdict,
    ) -> Result<()> {
        match action {
            CompletedAction::Transfer { block, statistics } => {
                if let Some(BlockStatistics { size, links }) = statistics {
                    self.pipeline.record_statistics(block.number, size, links);
                }
                self.pipeline.transferred(block.number, took);
                self.return_block(block);
            }
            CompletedAction::Evaluation { executor, mut blocks, output } => {
                // Only one idle stage keeps its memory.
                self.clear_stage()?;
                self.idle.push(executor);
                self.record_evaluation(&mut blocks, output, took, round_verdict)?;
                for block in blocks {
                    self.return_block(block);
                }
            }
        }
        Ok(())
    }

    fn record_evaluation(
        &mut self,
        blocks: &mut [Block],
        output: SubgraphOutput,
        took: Duration,
        round_verdict: &mut Verdict,
    ) -> Result<()> {
        let SubgraphOutput { verdict, statistics, outgoing_edges } = output;
        let has_new_edges = outgoing_edges.is_some();
        let mut evaluations = Vec::with_capacity(blocks.len());
        for block in blocks.iter_mut() {
            let loaded = block.in_memory();
            let changed = loaded.changed_edges || loaded.changed_status.contains(&true);
            evaluations.push(Evaluation { block: block.number, changed, has_new_edges });
        }
        self.pipeline.evaluated(&evaluations, took);
        for (block, BlockStatistics { size, links }) in blocks.iter().zip(statistics) {
            self.pipeline.record_statistics(block.number, size, links);
        }

        self.evaluations += 1;
        round_verdict.again |= verdict.again;
        merge_scalars(&mut round_verdict.totals, verdict.totals)?;

        if let Some(edges) = outgoing_edges {
            self.route_edges(&edges)?;
        }
        // A monotone plugin's updates count at once, for the blocks that have not had their turn.
        if self.shared.context.plugin.is_monotone() {
            self.activate_updated_owners();
        }
        Ok(())
    }

    /// Adds each of a subgraph's outgoing `edges` to the incoming edges of its source's block.
    fn route_edges(&mut self, edges: &NewEdges) -> Result<()> {
        let SubgraphResources { context, source, new_edge_spool, .. } = &*self.shared;
        let no_edges = || NewEdges::new(context.plugin, new_edge_spool.clone());
        edges.try_for_each(|edge| {
            let block = source.block_of(StoreVertex(edge.source));
            self.incoming_edges.entry(block).or_insert_with(no_edges).push(edge)
        })?;

        for incoming in self.incoming_edges.values_mut() {
            incoming.spool_last()?;
        }
        Ok(())
    }

    fn take_block(&mut self, number: usize) -> Block {
        self.blocks[number].take().expect("a block is in one place")
    }

    fn return_block(&mut self, block: Block) {
        let number = block.number;
        self.blocks[number] = Some(block);
    }
}
