//! The evaluator's stage of the pipeline: makes one subgraph of some blocks, runs a phase on it,
//! and takes it apart again.

use std::sync::{Arc, Mutex};

use anyhow::Result;

use super::block::{Block, BlockLists, Shelf, Weighing};
use super::border::Border;
use super::local::Local;
use crate::base::bits::Bitmap;
use crate::base::spool::Spool;
use crate::fixpoint::columns::NO_VERTEX;
use crate::fixpoint::evaluator::{Evaluator, Phase};
use crate::fixpoint::{Job, Progress, renumber, renumber_arguments};
use crate::lockstep::{Engine, NewEdge, NewEdges, whole_fragment};
use crate::sandbox::bindings::Verdict;
use crate::sandbox::bindings::manifest::{Scalar, Value};
use crate::sandbox::bindings::windows::{Fragment, WeightType};
use crate::schedule::{Links, Size};

/// The bits that a few frontiers take for each vertex.
const FRONTIER_BITS: usize = 8;

/// What the lanes of a job share.
pub struct Shared<'a> {
    pub job: &'a Job<'a>,
    pub shelf: Shelf<'a>,
    pub border: Mutex<Border>,
    /// Where new edges wait to be sorted.
    pub spool: Arc<Spool>,
}

impl Shared<'_> {
    /// The directions that a round has lists in.
    pub fn sides(&self, progress: &Progress) -> usize {
        if self.job.plugin.mutation.is_some() && progress.round > 0 {
            1
        } else {
            self.shelf.shards.len()
        }
    }

    /// The vertices that the arguments name, which every subgraph has.
    pub fn named_vertices(&self) -> Vec<u32> {
        let vertex =
            |value: &Value| if let Value::Vertex(vertex) = *value { Some(vertex) } else { None };
        self.job.arguments.iter().flatten().filter_map(vertex).collect()
    }
}

/// What evaluating a subgraph produced, besides the changes to its blocks and the border.
pub struct Evaluated {
    pub verdict: Verdict,
    /// Of each block, if their edges were replaced.
    pub surveys: Vec<(Size, Links)>,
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
        let Job { store, plugin, setting, .. } = shared.job;
        let whole = whole_fragment(store, plugin.view);
        let engine = |crew| Engine::on_stage(crew, whole, setting.clone());
        Ok(Self { evaluator: Evaluator::new(shared.job, engine)?, slack: 0 })
    }

    /// Runs this round's phase on `blocks`, which are loaded and ascend.
    pub fn evaluate(
        &mut self,
        blocks: &mut [Block],
        progress: &Progress,
        shared: &Shared,
    ) -> Result<Evaluated> {
        let (local, arguments) = self.stage(blocks, shared.sides(progress), shared)?;
        if shared.job.plugin.mutation.is_some() && progress.round > 0 {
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
        let departures = replace_edges(blocks, &new_edges, &local, shared)?;
        let surveys = blocks.iter().map(|block| block.survey(&shared.shelf)).collect();
        Ok(Evaluated { verdict, surveys, departures: Some(departures) })
    }

    /// Runs Assemble on a loaded block, and returns its summary with the store's numbers.
    pub fn assemble(
        &mut self,
        block: &mut Block,
        progress: &Progress,
        shared: &Shared,
    ) -> Result<Vec<Scalar>> {
        let blocks = std::slice::from_mut(block);
        let (local, arguments) = self.stage(blocks, 0, shared)?;
        let summary =
            self.evaluator.assemble(Phase { job: shared.job, progress, arguments: &arguments })?;
        self.take_status(blocks, &local, shared)?;
        let in_store =
            |vertex: u32| Ok(local.vertices.get(vertex as usize).copied().unwrap_or(NO_VERTEX));
        summary
            .into_iter()
            .map(|scalar| Ok(Scalar { value: renumber(&scalar.value, in_store)?, ..scalar }))
            .collect()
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
    ) -> Result<(Local, Vec<Option<Value>>)> {
        let (Job { store, plugin, arguments, .. }, weighing) = (shared.job, shared.shelf.weighing);
        let side = |side| Vec::from_iter(blocks.iter().map(|block| &block.sides()[side]));
        let (sides, named): (Vec<_>, _) = ((0..sides).map(side).collect(), shared.named_vertices());
        let targets = sides.iter().flatten().map(|lists| &lists.targets[..]).chain([&named[..]]);
        let local = Local::new(
            blocks.iter().map(|block| block.vertices.clone()),
            targets,
            store.vertices(),
        );

        let whole = whole_fragment(store, plugin.view);
        let weight_type =
            if let Weighing::Wide(_) = weighing { WeightType::Float64 } else { whole.weight_type };
        let fragment = Fragment {
            vertices: local.vertices.len() as u32,
            owned: local.owned,
            weight_type,
            ..whole
        };
        let arcs = Vec::from_iter(
            sides.iter().map(|side| side.iter().map(|lists| lists.targets.len()).sum()),
        );
        let most_arcs = arcs.iter().copied().max().unwrap_or(0usize) as u64;
        let status_bytes = local.vertices.len() * (8 * plugin.status_bytes() + FRONTIER_BITS) / 8
            + plugin.workspace.bytes(fragment.vertices.into(), most_arcs)? as usize;
        let engine = self.evaluator.engine()?;
        engine.stage(
            fragment,
            &arcs,
            weighing.width(),
            (status_bytes, self.slack),
            |ids, staged| {
                sides
                    .iter()
                    .zip(staged)
                    .for_each(|(side, staged)| local.write_lists(side, weighing.width(), staged));
                shared.border.lock().unwrap().read_ids(&local, ids)
            },
        )?;

        engine.allocate_status(&plugin.status)?;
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
        let arguments = renumber_arguments(arguments, |vertex| Ok(local.number(vertex)))?;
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

/// Gives each block its part of `new_edges`, and returns those that start at mirrors.
fn replace_edges(
    blocks: &mut [Block],
    new_edges: &NewEdges,
    local: &Local,
    shared: &Shared,
) -> Result<NewEdges> {
    blocks.iter_mut().for_each(|block| block.in_memory().sides.clear());
    let in_store = |vertex: u32| local.vertices[vertex as usize];
    let lists = new_edges.lists(0..local.owned, in_store)?;
    let (mut vertex, mut arc) = (0, 0);
    for block in blocks {
        let part = BlockLists::of(&lists, vertex..vertex + block.vertices.len(), arc);
        (vertex, arc) = (vertex + block.vertices.len(), arc + part.targets.len());
        block.replace_edges(part);
    }
    let mut departures = NewEdges::new(shared.job.plugin, shared.spool.clone());
    new_edges.try_for_each(|NewEdge { source, target, weight }| match source < local.owned {
        true => Ok(()),
        false => {
            departures.push(NewEdge { source: in_store(source), target: in_store(target), weight })
        }
    })?;
    Ok(departures)
}
