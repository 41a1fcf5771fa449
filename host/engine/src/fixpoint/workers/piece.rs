//! A worker's piece of the graph: its blocks, which are read one at a time into its windows.

use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use pramble_core::manifest::Value;
use pramble_core::os::trim_heap;
use pramble_core::spool::Spool;

use crate::fixpoint::Job;
use crate::fixpoint::fragment::{Block, Local, Shelf, Targets, replace_edges};
use crate::lockstep::{Engine, NewEdge, NewEdges, StatusArray};

/// The ranks that are read at a time.
const RANKS_PER_READ: u32 = 1 << 16;

pub struct Piece<'a> {
    job: &'a Job<'a>,
    shelf: Shelf<'a>,
    workers: usize,
    blocks: Vec<Block>,
}

impl<'a> Piece<'a> {
    /// Blocks are dealt to the workers in turn. New edges stay in memory.
    pub fn new(job: &'a Job, cuts: &'a [u32], worker: usize, workers: usize) -> Result<Self> {
        let memory = Spool::new(u64::MAX / 2, job.setting.scratch.clone());
        let shelf = job.shelf(cuts, memory.into())?;
        let blocks = (worker..cuts.len() - 1).step_by(workers).map(|it| Block::new(it, &shelf));
        Ok(Self { job, blocks: blocks.collect(), shelf, workers })
    }

    /// A small graph leaves some workers none.
    pub fn has_blocks(&self) -> bool {
        !self.blocks.is_empty()
    }

    pub fn spool(&self) -> &Arc<Spool> {
        &self.shelf.disk
    }

    pub fn cuts(&self) -> &'a [u32] {
        self.shelf.cuts
    }

    /// Puts the piece as it is in this `round` in the windows of `engine`, and keeps the status of
    /// the owned vertices. Returns its numbering, and the arguments in that.
    pub fn stage(
        &mut self,
        round: u32,
        engine: &mut Engine,
    ) -> Result<(Local, Vec<Option<Value<pramble_core::vertex::FragmentVertex>>>)> {
        let (job, sides) = (self.job, self.job.sides(round, &self.shelf));
        let (mut targets, mut arcs) = (Targets::new(job.store.vertices()), vec![0; sides]);
        targets.add(&job.named_vertices());
        self.for_each_block(sides, |block| {
            for (lists, arcs) in block.sides().iter().zip(&mut arcs) {
                targets.add(&lists.targets);
                *arcs += lists.targets.len();
            }
        })?;
        let local = Local::new(self.blocks.iter().map(|block| block.vertices.clone()), targets);
        let owned = |array: &StatusArray| {
            array.bytes()[..local.owned as usize * array.element.width()].to_vec()
        };
        let kept = Vec::from_iter(engine.status.iter().map(owned));

        let width = self.shelf.weighing.width();
        let arguments = job.stage(engine, (&local, &arcs), 0, |ids, staged| {
            staged.iter_mut().for_each(|lists| lists.index.fill(0));
            self.for_each_block(sides, |block| local.write_lists(block, width, staged))?;
            let (owned, mirrors) = ids.split_at_mut(local.owned as usize);
            let (owned_vertices, mirrored) = local.vertices.split_at(local.owned as usize);
            self.read_ids(owned_vertices, owned).and(self.read_ids(mirrored, mirrors))
        })?;
        let arrays = engine.status.iter_mut().zip(kept).zip(self.shelf.status);
        for ((array, owned), _) in arrays.filter(|(_, declared)| declared.kept) {
            array.edit(|entries| entries[..owned.len()].copy_from_slice(&owned));
        }
        trim_heap();
        Ok((local, arguments))
    }

    /// Takes `edges` in place of its own, and returns for each worker those whose sources that owns.
    pub fn replace_edges(&mut self, edges: &NewEdges, local: &Local) -> Result<Vec<Vec<NewEdge>>> {
        self.blocks.iter_mut().try_for_each(|block| block.load(0, &self.shelf))?;
        let departures = self.no_edges();
        let departures = replace_edges(&mut self.blocks, edges, local, departures)?;
        self.blocks.iter_mut().try_for_each(|block| block.put_away(&self.shelf))?;
        let mut sorted = vec![Vec::new(); self.workers];
        departures
            .for_each(|edge| sorted[self.shelf.block_of(edge.source) % self.workers].push(edge))?;
        Ok(sorted)
    }

    /// Merges edges from other workers into the lists of their sources.
    pub fn add_edges(&mut self, edges: &[NewEdge]) -> Result<()> {
        let mut sorted = Vec::from_iter(self.blocks.iter().map(|_| None));
        for &edge in edges {
            let edges = &mut sorted[self.shelf.block_of(edge.source) / self.workers];
            edges.get_or_insert_with(|| self.no_edges()).push(edge)?;
        }
        for (block, edges) in self.blocks.iter_mut().zip(sorted) {
            edges.map_or(Ok(()), |edges| block.add_edges(edges, &self.shelf))?;
            block.put_away(&self.shelf)?;
        }
        Ok(())
    }

    /// Each block of the graph, with its worker and its place among the vertices that that owns.
    pub fn places(&self) -> impl Iterator<Item = (Range<u32>, usize, usize)> {
        let (workers, mut owned) = (self.workers, vec![0; self.workers]);
        self.shelf.cuts.array_windows().enumerate().map(move |(block, &[first, end])| {
            let before = owned[block % workers];
            owned[block % workers] += (end - first) as usize;
            (first..end, block % workers, before)
        })
    }

    fn no_edges(&self) -> NewEdges {
        NewEdges::new(self.job.plugin, self.shelf.disk.clone())
    }

    fn for_each_block(&mut self, sides: usize, mut visit: impl FnMut(&Block)) -> Result<()> {
        self.blocks.iter_mut().try_for_each(|block| {
            block.load(sides, &self.shelf)?;
            visit(block);
            block.put_away(&self.shelf)
        })
    }

    /// `vertices` must ascend.
    fn read_ids(&self, vertices: &[u32], mut ids: &mut [u32]) -> Result<()> {
        for run in vertices.chunk_by(|one, other| one / RANKS_PER_READ == other / RANKS_PER_READ) {
            let ranks = self.job.store.read_ranks(run[0]..run[run.len() - 1] + 1)?;
            let ids = ids.split_off_mut(..run.len()).expect("each vertex has an id");
            ids.iter_mut()
                .zip(run)
                .for_each(|(id, vertex)| *id = ranks[(vertex - run[0]) as usize].0);
        }
        Ok(())
    }
}
