//! The evaluator's stage of the pipeline: makes one subgraph of some blocks, runs a phase on it,
//! and takes it apart again.

use std::sync::{Arc, Mutex};

use anyhow::Result;
use pramble_core::bits::Bitmap;
use pramble_core::manifest::{Scalar, Value, Verdict};
use pramble_core::spool::Spool;

use super::border::Border;
use crate::fixpoint::evaluator::{Evaluator, Phase};
use crate::fixpoint::fragment::{Block, Local, Shelf, Targets, in_store, replace_edges};
use crate::fixpoint::{Job, Progress};
use crate::lockstep::NewEdges;
use crate::schedule::{BlockSize, Links};

/// What the lanes of a job share.
pub struct Shared<'a> {
    pub job: &'a Job<'a>,
    pub shelf: Shelf<'a>,
    pub border: Mutex<Border>,
    /// Where new edges wait to be sorted.
    pub spool: Arc<Spool>,
}

/// What evaluating a subgraph produced, besides the changes to its blocks and the border.
pub struct Evaluated {
    pub verdict: Verdict,
    /// Of each block, if their edges were replaced.
    pub surveys: Vec<(BlockSize, Links)>,
    /// The new edges of vertices that other blocks own, with the store's numbers.
    pub departures: Option<NewEdges>,
}

pub struct Lane {
    pub evaluator: Evaluator,
    /// The bytes that its stage may hold beyond what the next subgraph needs.
    pub slack: usize,
}

impl Lane {
    /// A lane for the threads of the current pool.
    pub fn new(shared: &Shared) -> Result<Self> {
        Ok(Self { evaluator: Evaluator::on_stage(shared.job)?, slack: 0 })
    }

    /// Runs this round's phase on `blocks`, which are loaded and ascend.
    pub fn evaluate(
        &mut self,
        blocks: &mut [Block],
        progress: &Progress,
        shared: &Shared,
    ) -> Result<Evaluated> {
        let (local, arguments) =
            self.stage(blocks, shared.job.sides(progress.round, &shared.shelf), shared)?;
        if shared.job.has_mutated(progress.round) {
            self.evaluator.engine()?.drop_in_edges();
        }
        let phase = Phase { job: shared.job, progress, arguments: &arguments };
        let (mut verdict, new_edges) =
            self.run(phase, progress.round == 0, blocks, &local, shared)?;
        // Mail that came before PEval need not wait for another round, and another load.
        let has_mail =
            || local.ranges().any(|range| shared.border.lock().unwrap().mail_for(range) > 0);
        if progress.round == 0 && shared.job.plugin.mutation.is_none() && has_mail() {
            let (later, _) = self.run(phase, false, blocks, &local, shared)?;
            verdict.again |= later.again;
            verdict.totals.extend(later.totals);
        }
        let Some(new_edges) = new_edges else {
            return Ok(Evaluated { verdict, surveys: Vec::new(), departures: None });
        };
        let departures = NewEdges::new(shared.job.plugin, shared.spool.clone());
        let departures = replace_edges(blocks, &new_edges, &local, departures)?;
        let surveys = blocks.iter().map(|block| block.survey(&shared.shelf)).collect();
        Ok(Evaluated { verdict, surveys, departures: Some(departures) })
    }

    /// Runs Assemble on a loaded block, and returns its summary with the store's numbers.
    pub fn assemble(
        &mut self,
        block: &mut Block,
        progress: &Progress,
        shared: &Shared,
    ) -> Result<Vec<Scalar<pramble_core::vertex::StoreVertex>>> {
        let blocks = std::slice::from_mut(block);
        let (local, arguments) = self.stage(blocks, 0, shared)?;
        let summary =
            self.evaluator.assemble(Phase { job: shared.job, progress, arguments: &arguments })?;
        self.take_status(blocks, &local, shared)?;
        in_store(summary, &local)
    }

    /// Gives back the memory of the last subgraph.
    pub fn clear(&mut self) -> Result<()> {
        self.evaluator.engine()?.clear_stage([0; 2], 0);
        Ok(())
    }

    fn run(
        &mut self,
        phase: Phase,
        is_peval: bool,
        blocks: &mut [Block],
        local: &Local,
        shared: &Shared,
    ) -> Result<(Verdict, Option<NewEdges>)> {
        let status = &mut self.evaluator.engine()?.status;
        let changed = match (is_peval, shared.border.lock().unwrap()) {
            (true, border) => {
                border.start(local, status);
                None
            }
            (false, mut border) => Some(border.receive(local, status)?),
        };
        let answer = self.evaluator.evaluate(phase, changed, &shared.spool)?;
        let changed = self.take_status(blocks, local, shared)?;
        shared.border.lock().unwrap().send(local, &self.evaluator.engine()?.status, &changed)?;
        Ok(answer)
    }

    /// Puts the blocks in the windows, and returns their numbering and the arguments in it.
    fn stage(
        &mut self,
        blocks: &mut [Block],
        sides: usize,
        shared: &Shared,
    ) -> Result<(Local, Vec<Option<Value<pramble_core::vertex::FragmentVertex>>>)> {
        let mut targets = Targets::new(shared.job.store.vertices());
        targets.add(&shared.job.named_vertices());
        let mut arcs = vec![0; sides];
        for (side, lists) in
            blocks.iter().flat_map(|block| block.sides()[..sides].iter().enumerate())
        {
            targets.add(&lists.targets);
            arcs[side] += lists.targets.len();
        }
        let local = Local::new(blocks.iter().map(|block| block.vertices.clone()), targets);
        let (engine, width) = (self.evaluator.engine()?, shared.shelf.weighing.width());
        let arguments = shared.job.stage(engine, (&local, &arcs), self.slack, |ids, staged| {
            blocks.iter().for_each(|block| local.write_lists(block, width, staged));
            shared.border.lock().unwrap().read_ids(&local, ids)
        })?;
        for (at, array) in engine.status.iter_mut().enumerate() {
            array.edit(|mut entries| {
                for held in blocks.iter_mut().map(|block| &block.in_memory().status[at]) {
                    entries
                        .split_off_mut(..held.len())
                        .expect("the owned come first")
                        .copy_from_slice(held);
                }
            });
        }
        Ok((local, arguments))
    }

    /// Copies the owned status back to the blocks, and returns which entries of each array changed.
    fn take_status(
        &mut self,
        blocks: &mut [Block],
        local: &Local,
        shared: &Shared,
    ) -> Result<Vec<Bitmap>> {
        let arrays = self.evaluator.engine()?.status.iter().zip(shared.shelf.status).enumerate();
        let changes = arrays.map(|(at, (array, status))| {
            let (mut changed, mut first, width) =
                (Bitmap::new(local.owned), 0, status.element.width());
            for loaded in blocks.iter_mut().map(Block::in_memory) {
                let held = &mut loaded.status[at];
                let staged = &array.bytes()[first * width..][..held.len()];
                if held != staged {
                    match status.aggregator.map(|_| width) {
                        Some(4) => mark_changes::<4>(held, staged, first, &mut changed),
                        Some(_) => mark_changes::<8>(held, staged, first, &mut changed),
                        None => {}
                    }
                    held.copy_from_slice(staged);
                    loaded.changed_status[at] = true;
                }
                first += staged.len() / width;
            }
            changed
        });
        Ok(changes.collect())
    }
}

fn mark_changes<const WIDTH: usize>(old: &[u8], new: &[u8], first: usize, changed: &mut Bitmap) {
    let pairs = old.as_chunks::<WIDTH>().0.iter().zip(new.as_chunks::<WIDTH>().0);
    (first as u32..)
        .zip(pairs)
        .filter(|(_, (old, new))| old != new)
        .for_each(|(at, _)| changed.set(at));
}
