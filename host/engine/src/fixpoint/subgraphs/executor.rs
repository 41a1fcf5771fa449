//! Evaluates a subgraph: makes one fragment of some loaded blocks, runs a phase on it, and takes it
//! apart again.
//!
//! The blocks' lists and status are copied to the engine's *stage*, which is the memory that the
//! plugin sees. The [`Border`] supplies what other subgraphs have changed. After the phase, the
//! owned status is copied back to the blocks, and the border takes what others must learn.

use std::slice;
use std::sync::atomic::AtomicUsize;
use std::sync::{Arc, Mutex};

use anyhow::Result;
use pramble_core::bits::Bitmap;
use pramble_core::machine::thread_pool;
use pramble_core::manifest::{Scalar, Verdict};
use pramble_core::spool::Spool;
use pramble_core::vertex::StoreVertex;
use rayon::ThreadPool;

use super::border::Border;
use crate::fixpoint::context::RunContext;
use crate::fixpoint::evaluator::{Evaluator, PhaseInput, PhaseOutput};
use crate::fixpoint::fragment::{
    Block, BlockSource, BlockStatistics, Local, StagedFragment, Targets, replace_edges, stage,
    write_lists,
};
use crate::fixpoint::rounds::RoundState;
use crate::lockstep::NewEdges;

/// What the threads that load, evaluate and discharge subgraphs share.
pub(super) struct SubgraphResources<'a> {
    pub context: &'a RunContext<'a>,
    pub source: BlockSource<'a>,
    pub border: Mutex<Border>,
    /// Holds new edges until they are sorted into lists.
    pub new_edge_spool: Arc<Spool>,
}

/// What evaluating a subgraph produced, besides the changes to its blocks and to the border.
pub(super) struct SubgraphOutput {
    pub verdict: Verdict,
    /// The new statistics of each block if the plugin replaced the edges, and otherwise none.
    pub statistics: Vec<BlockStatistics>,
    /// If the plugin replaced the edges, the new ones whose sources other blocks own. Their ends
    /// have the store's numbers.
    pub outgoing_edges: Option<NewEdges>,
}

/// Evaluates one subgraph at a time, on threads of its own. Several executors can run at once.
///
/// They cannot share one rayon pool, because a driver that waits at a barrier could then be handed
/// the whole evaluation of another subgraph. So each has a pool of the full size, and the pipeline
/// limits how much of it is used.
pub(super) struct Executor {
    pool: ThreadPool,
    evaluator: SubgraphEvaluator,
}

impl Executor {
    /// Starts so many `threads`, and makes an instance of the plugin for each.
    pub fn new(context: &RunContext, threads: usize) -> Result<Self> {
        let pool = thread_pool(threads)?;
        let inner = pool.install(|| Evaluator::on_stage(context))?;
        Ok(Self { pool, evaluator: SubgraphEvaluator { inner, slack: 0 } })
    }

    /// The most threads that its locksteps use, which can be changed while it runs.
    pub fn thread_limit(&self) -> &Arc<AtomicUsize> {
        &self.evaluator.inner.threads
    }

    /// Lets the stage keep so many `bytes` beyond what the next subgraph needs.
    pub fn set_slack(&mut self, bytes: usize) {
        self.evaluator.slack = bytes;
    }

    /// The locksteps that it has run on all its subgraphs.
    pub fn locksteps(&mut self) -> Result<u64> {
        Ok(self.evaluator.inner.engine()?.locksteps)
    }

    /// Runs this round's phase on `blocks`, which must be loaded and in ascending order.
    pub fn evaluate(
        &mut self,
        blocks: &mut [Block],
        state: &RoundState,
        shared: &SubgraphResources,
    ) -> Result<SubgraphOutput> {
        self.pool.install(|| self.evaluator.evaluate(blocks, state, shared))
    }

    /// Runs Assemble on a loaded block, and returns its summary.
    pub fn assemble(
        &mut self,
        block: &mut Block,
        state: &RoundState,
        shared: &SubgraphResources,
    ) -> Result<Vec<Scalar<StoreVertex>>> {
        self.pool.install(|| self.evaluator.assemble(block, state, shared))
    }

    /// Frees the memory of the last subgraph.
    pub fn clear_stage(&mut self) -> Result<()> {
        self.evaluator.inner.engine()?.clear_stage(0, 0, 0);
        Ok(())
    }
}

/// The part of an [`Executor`] that runs inside its pool.
struct SubgraphEvaluator {
    inner: Evaluator,
    /// The bytes that the stage may keep beyond what the next subgraph needs.
    slack: usize,
}

/// The two phases that run in rounds.
#[derive(Clone, Copy, PartialEq)]
enum RoundPhase {
    PEval,
    IncEval,
}

impl SubgraphEvaluator {
    fn evaluate(
        &mut self,
        blocks: &mut [Block],
        state: &RoundState,
        shared: &SubgraphResources,
    ) -> Result<SubgraphOutput> {
        let SubgraphResources { context, source, border, new_edge_spool } = shared;
        let sides = source.sides(context, state.round);
        let StagedFragment { local, arguments } = self.stage_blocks(blocks, sides, shared)?;
        if context.has_mutated(state.round) {
            self.inner.engine()?.drop_in_edges();
        }

        let input = PhaseInput { context, state, arguments: &arguments };
        let phase = if state.round == 0 { RoundPhase::PEval } else { RoundPhase::IncEval };
        let PhaseOutput { mut verdict, new_edges } =
            self.run_phase(phase, input, blocks, &local, shared)?;

        // Updates that came before PEval need not wait for another round, and another load.
        let has_updates = |range| border.lock().unwrap().count_updates_to_owners(range) > 0;
        if phase == RoundPhase::PEval
            && context.plugin.mutation.is_none()
            && local.owned_ranges().any(has_updates)
        {
            let later = self.run_phase(RoundPhase::IncEval, input, blocks, &local, shared)?.verdict;
            verdict.again |= later.again;
            verdict.totals.extend(later.totals);
        }

        let Some(new_edges) = new_edges else {
            return Ok(SubgraphOutput { verdict, statistics: Vec::new(), outgoing_edges: None });
        };
        let mut outgoing = NewEdges::new(context.plugin, new_edge_spool.clone());
        replace_edges(blocks, &new_edges, &local, &mut outgoing)?;
        let statistics = blocks.iter().map(|block| block.statistics(source)).collect();
        Ok(SubgraphOutput { verdict, statistics, outgoing_edges: Some(outgoing) })
    }

    fn assemble(
        &mut self,
        block: &mut Block,
        state: &RoundState,
        shared: &SubgraphResources,
    ) -> Result<Vec<Scalar<StoreVertex>>> {
        let blocks = slice::from_mut(block);
        let StagedFragment { local, arguments } = self.stage_blocks(blocks, 0, shared)?;
        let input = PhaseInput { context: shared.context, state, arguments: &arguments };
        let summary = self.inner.assemble(input)?;
        self.copy_status_back(blocks, &local, &shared.source)?;
        local.summary_in_store(summary)
    }

    /// Runs a phase on the subgraph that is on stage, between receiving from the border and sending
    /// to it. The border is not locked during the phase.
    fn run_phase(
        &mut self,
        phase: RoundPhase,
        input: PhaseInput,
        blocks: &mut [Block],
        local: &Local,
        shared: &SubgraphResources,
    ) -> Result<PhaseOutput> {
        let status = &mut self.inner.engine()?.status;
        let changed = match phase {
            RoundPhase::PEval => {
                shared.border.lock().unwrap().start(local, status);
                None
            }
            RoundPhase::IncEval => Some(shared.border.lock().unwrap().receive(local, status)?),
        };

        let output = self.inner.evaluate(input, changed, &shared.new_edge_spool)?;

        let changed = self.copy_status_back(blocks, local, &shared.source)?;
        shared.border.lock().unwrap().send(local, &self.inner.engine()?.status, &changed)?;
        Ok(output)
    }

    /// Stages `blocks` as one fragment, with their status and their lists on so many `sides`.
    fn stage_blocks(
        &mut self,
        blocks: &mut [Block],
        sides: usize,
        shared: &SubgraphResources,
    ) -> Result<StagedFragment> {
        let context = shared.context;
        let mut targets = Targets::new(context.store.vertices(), &context.named_vertices());
        let mut arcs = vec![0; sides];
        for block in blocks.iter() {
            for (lists, arcs) in block.sides()[..sides].iter().zip(&mut arcs) {
                targets.add(&lists.targets);
                *arcs += lists.targets.len();
            }
        }
        let local = Local::new(blocks.iter().map(|block| block.vertices.clone()), targets);

        let engine = self.inner.engine()?;
        let width = shared.source.weight_encoding.width();
        let arguments = stage(context, engine, &local, &arcs, self.slack, |ranks, staged| {
            for block in blocks.iter() {
                write_lists(block, &local, width, staged);
            }
            shared.border.lock().unwrap().read_ranks(&local, ranks)
        })?;

        for (number, array) in engine.status.iter_mut().enumerate() {
            array.edit(|mut entries| {
                for block in blocks.iter_mut() {
                    let held = &block.in_memory().status[number];
                    let staged = entries.split_off_mut(..held.len()).expect("the owned come first");
                    staged.copy_from_slice(held);
                }
            });
        }
        Ok(StagedFragment { local, arguments })
    }

    /// Copies the owned status from the stage to the blocks. Returns for each array the owned
    /// vertices whose entries changed, or none if the array has no aggregator.
    fn copy_status_back(
        &mut self,
        blocks: &mut [Block],
        local: &Local,
        source: &BlockSource,
    ) -> Result<Vec<Bitmap>> {
        let arrays = &self.inner.engine()?.status;
        let mut changes = Vec::with_capacity(arrays.len());
        for (number, (array, declared)) in arrays.iter().zip(source.status).enumerate() {
            let width = declared.element.width();
            let mut changed = Bitmap::new(local.owned);
            let mut first = 0;
            for loaded in blocks.iter_mut().map(Block::in_memory) {
                let held = &mut loaded.status[number];
                let staged = &array.bytes()[first * width..][..held.len()];
                if held != staged {
                    if declared.aggregator.is_some() {
                        match width {
                            4 => mark_changes::<4>(held, staged, first, &mut changed),
                            _ => mark_changes::<8>(held, staged, first, &mut changed),
                        }
                    }
                    held.copy_from_slice(staged);
                    loaded.changed_status[number] = true;
                }
                first += staged.len() / width;
            }
            changes.push(changed);
        }
        Ok(changes)
    }
}

/// Sets a bit of `changed` for each entry in which `old` and `new` differ. Their first entry has
/// the bit `first`.
fn mark_changes<const WIDTH: usize>(old: &[u8], new: &[u8], first: usize, changed: &mut Bitmap) {
    let pairs = old.as_chunks::<WIDTH>().0.iter().zip(new.as_chunks::<WIDTH>().0);
    for (bit, (old, new)) in (first as u32..).zip(pairs) {
        if old != new {
            changed.set(bit);
        }
    }
}
