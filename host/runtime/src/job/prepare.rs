//! Makes the store that a job runs on, and cuts it into blocks if the job runs on fragments.
//!
//! Stores may be derived on the way, each from the one before:
//!
//! ```text
//! the graph's store --> renumbered by the partitioner --> undirected --> in degree order
//! ```
//!
//! A branch partition renumbers the vertices so that each of its blocks is a range. So with any
//! partitioner, the blocks are described by *cuts*: the vertex numbers at which they start.

use anyhow::Result;
use pramble_core::manifest::Description;
use pramble_core::shared_file;
use pramble_engine::fixpoint::{Checkpoint, Identity};
use pramble_engine::schedule::{
    BLOCKS_PER_SUBGRAPH, BlockSize, Footprint, MemoryPlan, Mode, Partitioner, PlanOptions, Strategy,
};
use pramble_store::partition::range::Ranges;
use pramble_store::{Store, partition};
use sha2::{Digest, Sha256};

use super::arguments::ResolvedArguments;
use super::view;
use crate::graph::Graph;
use crate::graph::load::LoadContext;
use crate::plugin::Plugin;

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
        if matches!(plan.strategy, Strategy::Subgraphs(_))
            && options.partitioner == Partitioner::Auto
            && plugin.view.any_order
            && let Some(copy) =
                partition::with_locality(graph.store(), plan.spare, context.observer)?
        {
            prepared.is_renumbered = true;
            prepared.adopt(copy);
        }
        if let Some(view) = view::derive(prepared.store(), plugin, plan.mode(), context)? {
            prepared.adopt(view);
        }
        prepared.cut(plugin, plan, options)?;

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
        options: PlanOptions,
        context: LoadContext,
    ) -> Result<()> {
        self.adopt(view::in_degree_order(self.store(), context)?);
        self.is_renumbered = true;
        self.cuts.clear();
        self.cut(plugin, plan, options)?;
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

    /// Whether this is the store that a `saved` run had. If so, it takes that run's cuts, which may
    /// have come from another budget or release.
    pub fn resumes(
        &mut self,
        saved: &Checkpoint,
        plugin: &Plugin,
        arguments: &ResolvedArguments,
    ) -> Result<bool> {
        let saved_cuts = saved.cuts.clone().filter(|_| !self.cuts.is_empty());
        let own_cuts = saved_cuts.map(|cuts| std::mem::replace(&mut self.cuts, cuts));
        let is_same = self.identity(plugin, arguments)? == saved.identity;
        if let Some(cuts) = own_cuts.filter(|_| !is_same) {
            self.cuts = cuts;
        }
        Ok(is_same)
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
        let blocks = options.subgraphs.map(|count| count * BLOCKS_PER_SUBGRAPH);
        let partitioned = match path.and_then(|path| partition::find_kept(store, path, blocks)) {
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

    /// Cuts the store into ranges of even size, unless a branch partition has cut it. A run by
    /// subgraph starts from one range unless the user asked for more, since the engine cuts further.
    fn cut(&mut self, plugin: &Description, plan: &MemoryPlan, options: PlanOptions) -> Result<()> {
        let is_cut = plan.footprint.is_some() || plan.mode() == Mode::Subgraph;
        if !is_cut || !self.cuts.is_empty() {
            return Ok(());
        }
        let store = self.store();
        let has_count = options.subgraphs.is_some() || matches!(plan.strategy, Strategy::Spread(_));
        self.cuts = match plan.footprint.filter(|_| has_count) {
            Some(footprint) => {
                // Without a cap on the mirrors, memory grows in proportion to the range.
                let linear = Footprint { all_vertices: u64::MAX, ..footprint };
                let ranges = Ranges { store, shards: &store.shards(plugin.view.in_edges)? };
                ranges.even(plan.blocks, |range| {
                    linear.of(BlockSize::at_worst(range.vertices, range.arcs))
                })
            }
            None => vec![0, store.vertices()],
        };
        Ok(())
    }

    /// Makes `store` the one to run on. It inherits the low-memory mode of the graph's own.
    fn adopt(&mut self, store: Store) {
        if self.graph.store().container().is_low_memory() {
            store.container().enter_low_memory_mode();
        }
        self.derived = Some(store);
    }
}
