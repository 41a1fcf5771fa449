//! Makes the store that a job runs on, and cuts it into blocks if the job runs on fragments.
//!
//! Stores may be derived on the way, each from the one before:
//!
//! ```text
//! the graph's store --> renumbered by a branch partition --> undirected --> in degree order
//! ```
//!
//! A branch partition renumbers the vertices so that each of its blocks is a range. So with either
//! partitioner, the blocks are described by *cuts*: the vertex numbers at which they start.

use anyhow::Result;
use pramble_core::error::fail;
use pramble_core::manifest::Description;
use pramble_core::shared_file;
use pramble_engine::fixpoint::Identity;
use pramble_engine::schedule::{
    BLOCKS_PER_SUBGRAPH, BlockSize, Footprint, MemoryPlan, Partitioner, PlanOptions,
};
use pramble_store::partition::range::{RangeSize, Ranges};
use pramble_store::{Store, partition};
use sha2::{Digest, Sha256};

use super::arguments::ResolvedArguments;
use super::view;
use crate::graph::Graph;
use crate::graph::load::LoadContext;
use crate::plugin::Plugin;

/// The most subgraphs that a user may ask for. Scheduling takes time in the square of the number
/// of blocks.
const MAX_SUBGRAPHS: u32 = 1024;

/// The branch partition that an earlier run left beside the graph's store, if `options` ask for
/// one and it suits them. Fails if they ask for an impossible number of subgraphs.
pub(crate) fn kept_partition(graph: &Graph, options: PlanOptions) -> Result<Option<Store>> {
    if let Some(count) = options.subgraphs
        && !(1..=MAX_SUBGRAPHS).contains(&count)
    {
        fail!(Usage, "--subgraphs must be between 1 and {MAX_SUBGRAPHS}, not {count}");
    }
    if options.partitioner != Partitioner::Branch {
        return Ok(None);
    }

    let blocks = options.subgraphs.map(|count| count * BLOCKS_PER_SUBGRAPH);
    Ok(graph.path.as_deref().and_then(|path| partition::find_kept(graph.store(), path, blocks)))
}

/// A graph in the form that one job runs on.
pub(crate) struct PreparedStore<'a> {
    graph: &'a Graph,
    /// The store that takes the place of the graph's own, if any does.
    derived: Option<Store>,
    /// Whether the vertices have other numbers than in the graph's own store.
    is_renumbered: bool,
    /// The first vertex of each block, and then the number of vertices. It is empty if the job
    /// runs on the whole graph.
    pub cuts: Vec<u32>,
}

impl<'a> PreparedStore<'a> {
    /// Prepares `graph` as `plan` says. Fails if the plugin does not take the graph's weights, or
    /// if a store cannot be read or written.
    pub fn new(
        graph: &'a Graph,
        plugin: &Description,
        plan: &MemoryPlan,
        options: PlanOptions,
        context: LoadContext,
    ) -> Result<Self> {
        view::check_weights(graph.store(), plugin)?;
        let mut prepared = Self { graph, derived: None, is_renumbered: false, cuts: Vec::new() };

        if plan.footprint.is_some() && options.partitioner == Partitioner::Branch {
            prepared.partition_by_branches(plan, options, context)?;
        }
        if let Some(view) = view::derive(prepared.store(), plugin, plan.mode(), context)? {
            prepared.adopt(view);
        }
        if let Some(footprint) = plan.footprint {
            prepared.cuts = prepared.cuts_that_fit(plugin, plan, footprint)?;
        }

        graph.store().container().release_pages();
        Ok(prepared)
    }

    /// Whether the plugin was promised vertices by falling degree, and would not get them. The
    /// promise is for the whole graph, so it does not cover the numbering of a branch partition.
    pub fn lacks_promised_order(&self, plugin: &Description) -> Result<bool> {
        Ok(!plugin.view.any_order && !self.is_renumbered && !self.store().is_in_degree_order()?)
    }

    /// Numbers the vertices by falling degree, and cuts the blocks anew.
    pub fn order_by_degree(
        &mut self,
        plugin: &Description,
        plan: &MemoryPlan,
        context: LoadContext,
    ) -> Result<()> {
        self.adopt(view::in_degree_order(self.store(), context)?);
        self.is_renumbered = true;
        self.cuts.clear();
        if let Some(footprint) = plan.footprint {
            self.cuts = self.cuts_that_fit(plugin, plan, footprint)?;
        }
        self.graph.store().container().release_pages();
        Ok(())
    }

    /// The store to run on.
    pub fn store(&self) -> &Store {
        self.derived.as_ref().unwrap_or(self.graph.store())
    }

    /// The bytes that were read from the graph's own store to derive another. A job that runs on
    /// the graph's own store counts those bytes itself.
    pub fn bytes_read(&self) -> u64 {
        if self.derived.is_some() { self.graph.store().container().bytes_read() } else { 0 }
    }

    /// What a checkpoint of this job must have been made with, and a cluster must agree on.
    pub fn identity(&self, plugin: &Plugin, arguments: &ResolvedArguments) -> Result<Identity> {
        let digest = |bytes: &[u8]| format!("{:x}", Sha256::digest(bytes));

        let numbering = self.is_renumbered.then(|| self.store().container().fingerprint());
        let graph = self.graph.store().container().fingerprint();
        let plugin = digest(&plugin.wasm);
        let per_id = digest(&shared_file::map(&arguments.per_id)?);
        let parameters = digest(&postcard::to_stdvec(&(&arguments.values, per_id))?);
        let layout = digest(&postcard::to_stdvec(&(numbering, &self.cuts))?);
        Ok(Identity { graph, plugin, parameters, layout })
    }

    /// Goes over to the store and the cuts of a branch partition, which is made unless one is kept.
    fn partition_by_branches(
        &mut self,
        plan: &MemoryPlan,
        options: PlanOptions,
        context: LoadContext,
    ) -> Result<()> {
        let store = self.graph.store();
        let path = self.graph.path.as_deref();
        let partitioned = match kept_partition(self.graph, options)? {
            Some(kept) => kept,
            None => partition::by_branches(store, path, plan.blocks, plan.spare, context.observer)?,
        };

        if let Some(entry) = &partitioned.catalog().partition {
            self.cuts = entry.cuts.clone();
        }
        self.is_renumbered = true;
        self.adopt(partitioned);
        Ok(())
    }

    /// Starts from the cuts of the branch partition, or else from ranges of even size, and cuts
    /// further wherever a block would take more memory than `plan` allows.
    fn cuts_that_fit(
        &self,
        plugin: &Description,
        plan: &MemoryPlan,
        footprint: Footprint,
    ) -> Result<Vec<u32>> {
        let store = self.store();
        let ranges = Ranges { store, shards: &store.shards(plugin.view.in_edges)? };
        let memory = |footprint: Footprint, range: RangeSize| {
            footprint.total(BlockSize::at_worst(range.vertices, range.arcs))
        };

        let cuts = if !self.cuts.is_empty() {
            self.cuts.clone()
        } else {
            // Without a cap on the mirrors, memory grows in proportion to the range.
            let linear = Footprint { all_vertices: u64::MAX, ..footprint };
            ranges.even(plan.blocks, |range| memory(linear, range))
        };
        Ok(ranges.within(&cuts, |range| memory(footprint, range) <= plan.max_block_bytes))
    }

    /// Makes `store` the one to run on. It inherits the low-memory mode of the graph's own.
    fn adopt(&mut self, store: Store) {
        if self.graph.store().container().is_low_memory() {
            store.container().enter_low_memory_mode();
        }
        self.derived = Some(store);
    }
}
