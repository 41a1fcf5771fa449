//! A worker's partition: the blocks of the graph that it owns, and makes its fragment of.
//!
//! Blocks are distributed to the workers in turn, so block `b` belongs to worker `b % workers`.
//! Vertices are in order of degree, so that gives each worker hubs and leaves alike.
//!
//! The fragment stays on stage for the whole run, and is staged anew only if the plugin replaces
//! its edges. Its status lives there too, and not in the blocks. A block is loaded only while its
//! lists are copied or changed, so that the edges are not in memory twice.

use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use pramble_core::os::trim_heap;
use pramble_core::spool::Spool;
use pramble_core::vertex::{Rank, StoreVertex};

use crate::fixpoint::context::RunContext;
use crate::fixpoint::fragment::{
    Block, BlockSource, Local, StagedFragment, Targets, replace_edges, stage, write_lists,
};
use crate::lockstep::{Engine, NewEdge, NewEdges, StatusArray};

/// The most ranks that are read from the store at a time.
const RANKS_PER_READ: u32 = 1 << 16;

/// The blocks that one worker owns.
pub(super) struct Partition<'a> {
    context: &'a RunContext<'a>,
    source: BlockSource<'a>,
    /// The number of workers in all processes.
    workers: usize,
    blocks: Vec<Block>,
}

/// Where the vertices of one block of the graph are among the workers.
pub(super) struct BlockPlacement {
    /// The block's vertices, in the store's numbers.
    pub vertices: Range<u32>,
    /// The worker that owns them.
    pub worker: usize,
    /// How many vertices come before them in that worker's fragment.
    pub offset: usize,
}

impl<'a> Partition<'a> {
    /// The share of this `worker`, of so many `workers`, in the blocks that `cuts` defines.
    pub fn new(
        context: &'a RunContext,
        cuts: &'a [u32],
        worker: usize,
        workers: usize,
    ) -> Result<Self> {
        // With no limit on its memory, the spool never writes new edges to disk.
        let spool = Spool::new(u64::MAX / 2, context.setting.scratch.clone());
        let source = BlockSource::new(context, cuts, Arc::new(spool))?;
        let numbers = (worker..cuts.len() - 1).step_by(workers);
        let blocks = numbers.map(|number| Block::new(number, &source)).collect();
        Ok(Self { context, source, workers, blocks })
    }

    /// Whether the worker owns any block. A small graph has fewer blocks than there are workers.
    pub fn has_blocks(&self) -> bool {
        !self.blocks.is_empty()
    }

    /// The spool that holds the worker's new edges.
    pub fn spool(&self) -> &Arc<Spool> {
        &self.source.spool
    }

    /// The first vertex of each block of the graph, and then the number of vertices.
    pub fn cuts(&self) -> &'a [u32] {
        self.source.cuts
    }

    /// Stages the partition in `engine`, with the edges that it has in this `round`. If it was
    /// staged before, the owned vertices keep their status.
    pub fn stage(&mut self, round: u32, engine: &mut Engine) -> Result<StagedFragment> {
        let context = self.context;
        let sides = self.source.sides(context, round);

        // A first pass over the blocks finds the mirrors, and counts the arcs.
        let mut targets = Targets::new(context.store.vertices(), &context.named_vertices());
        let mut arcs = vec![0; sides];
        self.visit_blocks(sides, |block| {
            for (lists, arcs) in block.sides().iter().zip(&mut arcs) {
                targets.add(&lists.targets);
                *arcs += lists.targets.len();
            }
        })?;
        let local = Local::new(self.blocks.iter().map(|block| block.vertices.clone()), targets);

        let old_status: Vec<Vec<u8>> =
            engine.status.iter().map(|array| owned_entries(array, &local).to_vec()).collect();

        // A second pass writes the lists.
        let width = self.source.weight_encoding.width();
        let arguments = stage(context, engine, &local, &arcs, 0, |ranks, staged| {
            // Without any block, nothing else would write the index.
            for lists in staged.iter_mut() {
                lists.index.fill(0);
            }
            self.visit_blocks(sides, |block| write_lists(block, &local, width, staged))?;

            let (owned_ranks, mirror_ranks) = ranks.split_at_mut(local.owned as usize);
            self.read_ranks(local.owned_vertices(), owned_ranks)?;
            self.read_ranks(local.mirrors(), mirror_ranks)
        })?;

        for (number, old) in old_status.into_iter().enumerate() {
            if self.source.status[number].kept {
                engine.status[number].edit(|entries| entries[..old.len()].copy_from_slice(&old));
            }
        }
        trim_heap();
        Ok(StagedFragment { local, arguments })
    }

    /// Replaces the partition's edges by the `new_edges` of a phase on the fragment that `local`
    /// numbers. Returns, for each worker, the outgoing edges whose sources that worker owns.
    pub fn replace_edges(
        &mut self,
        new_edges: &NewEdges,
        local: &Local,
    ) -> Result<Vec<Vec<NewEdge>>> {
        for block in &mut self.blocks {
            block.load(0, &self.source)?;
        }
        let mut outgoing = self.no_edges();
        replace_edges(&mut self.blocks, new_edges, local, &mut outgoing)?;
        for block in &mut self.blocks {
            block.unload(&self.source)?;
        }

        let mut by_worker = vec![Vec::new(); self.workers];
        outgoing.for_each(|edge| {
            let block = self.source.block_of(StoreVertex(edge.source));
            by_worker[block % self.workers].push(edge);
        })?;
        Ok(by_worker)
    }

    /// Merges the `incoming` edges from other workers into the lists of their sources.
    pub fn add_edges(&mut self, incoming: &[NewEdge]) -> Result<()> {
        let mut by_block: Vec<Option<NewEdges>> = self.blocks.iter().map(|_| None).collect();
        for &edge in incoming {
            let position = self.source.block_of(StoreVertex(edge.source)) / self.workers;
            by_block[position].get_or_insert_with(|| self.no_edges()).push(edge)?;
        }

        for (block, edges) in self.blocks.iter_mut().zip(by_block) {
            if let Some(edges) = edges {
                block.add_edges(edges, &self.source)?;
            }
            block.unload(&self.source)?;
        }
        Ok(())
    }

    /// Where each block of the graph is, whichever worker owns it.
    pub fn placements(&self) -> Vec<BlockPlacement> {
        let mut placements = Vec::new();
        let mut owned = vec![0; self.workers];
        for (block, &[first, end]) in self.source.cuts.array_windows().enumerate() {
            let worker = block % self.workers;
            placements.push(BlockPlacement { vertices: first..end, worker, offset: owned[worker] });
            owned[worker] += (end - first) as usize;
        }
        placements
    }

    fn no_edges(&self) -> NewEdges {
        NewEdges::new(self.context.plugin, self.source.spool.clone())
    }

    /// Loads one block at a time, with its lists on so many `sides`, and calls `visit` with it.
    fn visit_blocks(&mut self, sides: usize, mut visit: impl FnMut(&Block)) -> Result<()> {
        for block in &mut self.blocks {
            block.load(sides, &self.source)?;
            visit(block);
            block.unload(&self.source)?;
        }
        Ok(())
    }

    /// Writes the rank of each of the `vertices`, which must ascend, to `ranks`.
    fn read_ranks(&self, vertices: &[StoreVertex], mut ranks: &mut [Rank]) -> Result<()> {
        let runs =
            vertices.chunk_by(|one, other| one.0 / RANKS_PER_READ == other.0 / RANKS_PER_READ);
        for run in runs {
            let first = run[0];
            let last = run[run.len() - 1];
            let stored = self.context.store.read_ranks(first.0..last.0 + 1)?;

            let run_ranks = ranks.split_off_mut(..run.len()).expect("each vertex has an id");
            for (rank, vertex) in run_ranks.iter_mut().zip(run) {
                *rank = stored[vertex.index() - first.index()];
            }
        }
        Ok(())
    }
}

/// The entries of the owned vertices in a status array of the fragment that `local` numbers.
pub(super) fn owned_entries<'a>(array: &'a StatusArray, local: &Local) -> &'a [u8] {
    &array.bytes()[..local.owned as usize * array.element.width()]
}
