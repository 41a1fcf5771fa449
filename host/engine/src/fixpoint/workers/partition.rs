//! A worker's partition: the blocks of the graph that it owns, and makes its fragment of.
//!
//! Blocks are distributed to the workers in turn, so block `b` belongs to worker `b % workers`.
//! In a store in degree order, that gives each worker hubs and leaves alike.
//!
//! The fragment stays on stage for the whole run, with its status. It is staged anew only if the
//! plugin replaces its edges.

use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use pramble_core::os::trim_heap;
use pramble_core::spool::Spool;

use crate::fixpoint::batch::UpdateBatch;
use crate::fixpoint::context::RunContext;
use crate::fixpoint::fragment::{
    Block, BlockSource, IncomingEdges, Local, StageRequest, StagedFragment, replace_edges, stage,
};
use crate::lockstep::{Engine, NewEdges, StatusArray};

/// The blocks that one worker owns.
pub(super) struct Partition<'a> {
    context: &'a RunContext<'a>,
    source: BlockSource<'a>,
    /// The first vertex of each block of the graph, and then the number of vertices.
    pub cuts: &'a [u32],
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
        let source = BlockSource::new(context, Arc::new(spool))?;
        let numbers = (worker..cuts.len() - 1).step_by(workers);
        let blocks = numbers.map(|number| Block::new(cuts[number]..cuts[number + 1])).collect();
        Ok(Self { context, source, cuts, workers, blocks })
    }

    /// Whether the worker owns any block. A small graph has fewer blocks than there are workers.
    pub fn has_blocks(&self) -> bool {
        !self.blocks.is_empty()
    }

    /// The spool that holds the worker's new edges.
    pub fn spool(&self) -> &Arc<Spool> {
        &self.source.spool
    }

    /// Stages the partition in `engine`, with the edges that it has in this `round`. If it was
    /// staged before, the owned vertices keep their status.
    pub fn stage(&self, round: u32, engine: &mut Engine) -> Result<StagedFragment> {
        let context = self.context;
        let owned = engine.fragment().owned;
        let old_status: Vec<Vec<u8>> =
            engine.status.iter().map(|array| owned_entries(array, owned).to_vec()).collect();

        let sides = self.source.sides(context, round);
        let request =
            StageRequest { blocks: self.blocks.iter().collect(), sides, mirrors: 0, slack: 0 };
        let staged = stage(context, engine, &self.source, &request, |local, ranks| {
            context.store.gather_ranks(local.mirrors(), ranks)
        })?;

        for (number, old) in old_status.into_iter().enumerate() {
            if context.plugin.status[number].kept {
                engine.status[number].edit(|entries| entries[..old.len()].copy_from_slice(&old));
            }
        }
        trim_heap();
        Ok(staged)
    }

    /// Replaces the partition's edges by the `new_edges` of a phase on the fragment that `local`
    /// numbers. Returns those whose sources other workers own.
    pub fn replace_edges(
        &mut self,
        new_edges: &NewEdges,
        local: &Local,
    ) -> Result<Vec<UpdateBatch>> {
        let mut outgoing = Vec::new();
        replace_edges(self.blocks.iter_mut().collect(), new_edges, local, &self.source, |batch| {
            outgoing.push(batch);
            Ok(())
        })?;
        Ok(outgoing)
    }

    /// Merges the `incoming` edges from other workers into the lists of their sources. Each batch
    /// is for one block.
    pub fn add_edges(&mut self, incoming: &[UpdateBatch]) -> Result<()> {
        for block in &mut self.blocks {
            let is_for_block = |batch: &&UpdateBatch| block.vertices.contains(&batch.vertices[0].0);
            let batches = Vec::from_iter(incoming.iter().filter(is_for_block));
            if batches.is_empty() {
                continue;
            }
            let mut edges =
                IncomingEdges(NewEdges::new(self.context.plugin, self.source.spool.clone()));
            for batch in batches {
                edges.receive(batch)?;
            }
            edges.merge_into(block, &self.source)?;
        }
        Ok(())
    }

    /// Where each block of the graph is, whichever worker owns it.
    pub fn placements(&self) -> Vec<BlockPlacement> {
        let mut placements = Vec::new();
        let mut owned = vec![0; self.workers];
        for (block, &[first, end]) in self.cuts.array_windows().enumerate() {
            let worker = block % self.workers;
            placements.push(BlockPlacement { vertices: first..end, worker, offset: owned[worker] });
            owned[worker] += (end - first) as usize;
        }
        placements
    }
}

/// The entries of the first so many vertices, which are the `owned` ones, in a status array.
pub(super) fn owned_entries(array: &StatusArray, owned: u32) -> &[u8] {
    &array.bytes()[..owned as usize * array.width]
}
