//! Makes the store that a job runs on: partitioned if it is to be, and in the plugin's view.

use std::fs::File;

use anyhow::Result;
use pramble_core::error::fail;
use pramble_core::manifest::{Description, Value};
use pramble_core::shared_file;
use pramble_engine::fixpoint::Identity;
use pramble_engine::schedule::{
    BLOCKS_PER_SUBGRAPH, BlockSize, Footprint, MemoryPlan, Partitioner, PlanOptions,
};
use pramble_store::partition::range::{RangeSize, Ranges};
use pramble_store::{Store, partition};
use sha2::{Digest, Sha256};

use super::view;
use crate::graph::{Graph, Resources};
use crate::plugin::Plugin;

/// Scheduling takes time in the square of the number of blocks.
const MAX_SUBGRAPHS: u32 = 1024;

pub struct Prepared<'a> {
    graph: &'a Graph,
    /// What takes the place of the graph's own store, if anything does.
    derived: Option<Store>,
    is_renumbered: bool,
    /// For fragments: the first vertex of each block, and then the number of vertices.
    pub cuts: Vec<u32>,
}

/// The branch partition that lies beside the graph's store, if it is wished for and will do.
pub fn kept_partition(graph: &Graph, options: PlanOptions) -> Result<Option<Store>> {
    if let Some(count) = options.subgraphs.filter(|count| !(1..=MAX_SUBGRAPHS).contains(count)) {
        fail!(Usage, "--subgraphs must be between 1 and {MAX_SUBGRAPHS}, not {count}");
    }
    let path = graph.path.as_deref().filter(|_| options.partitioner == Partitioner::Branch);
    let blocks = options.subgraphs.map(|count| count * BLOCKS_PER_SUBGRAPH);
    Ok(path.and_then(|path| partition::find_kept(graph.store(), path, blocks)))
}

impl<'a> Prepared<'a> {
    pub fn new(
        graph: &'a Graph,
        plugin: &Description,
        plan: &MemoryPlan,
        options: PlanOptions,
        resources: Resources,
    ) -> Result<Self> {
        view::check_weights(graph.store(), plugin)?;
        let mut prepared = Self { graph, derived: None, is_renumbered: false, cuts: Vec::new() };
        let (blocks, block_bytes) = plan.blocks;
        if plan.footprint.is_some() && options.partitioner == Partitioner::Branch {
            let (store, path) = (graph.store(), graph.path.as_deref());
            let make =
                || partition::by_branches(store, path, blocks, plan.spare, resources.observer);
            let partition = kept_partition(graph, options)?.map_or_else(make, Ok)?;
            prepared.cuts =
                partition.catalog().partition.iter().flat_map(|entry| entry.cuts.clone()).collect();
            prepared.is_renumbered = true;
            prepared.adopt(partition);
        }
        if let Some(view) = view::derive(prepared.store(), plugin, plan.mode(), resources)? {
            prepared.adopt(view);
        }
        if let Some(footprint) = plan.footprint {
            let store = prepared.store();
            let ranges = Ranges { store, shards: &store.shards(plugin.view.in_edges)? };
            let memory = |footprint: Footprint, range: RangeSize| {
                footprint.total(BlockSize::at_worst(range.vertices, range.arcs))
            };
            // Without a cap on the mirrors, memory grows in proportion to the range.
            let linear = Footprint { all_vertices: u64::MAX, ..footprint };
            let cuts = if prepared.is_renumbered {
                prepared.cuts.clone()
            } else {
                ranges.even(blocks, |range| memory(linear, range))
            };
            prepared.cuts = ranges.within(&cuts, |range| memory(footprint, range) <= block_bytes);
        }
        graph.store().container().release_pages();
        Ok(prepared)
    }

    pub fn store(&self) -> &Store {
        self.derived.as_ref().unwrap_or(self.graph.store())
    }

    /// What was read of the graph's own store, unless the job runs on that and counts it itself.
    pub fn bytes_read(&self) -> u64 {
        self.derived.as_ref().map_or(0, |_| self.graph.store().container().bytes_read())
    }

    /// What a checkpoint of this job must have been made with, and a cluster must agree on.
    pub fn identity(
        &self,
        plugin: &Plugin,
        arguments: &[Option<Value<pramble_core::vertex::Rank>>],
        per_id: &File,
    ) -> Result<Identity> {
        let digest = |bytes: &[u8]| format!("{:x}", Sha256::digest(bytes));
        let numbering = self.is_renumbered.then(|| self.store().container().fingerprint());
        Ok(Identity {
            graph: self.graph.store().container().fingerprint(),
            plugin: digest(&plugin.wasm),
            parameters: digest(&postcard::to_stdvec(&(
                arguments,
                digest(&shared_file::map(per_id)?),
            ))?),
            layout: digest(&postcard::to_stdvec(&(numbering, &self.cuts))?),
        })
    }

    fn adopt(&mut self, store: Store) {
        self.graph
            .store()
            .container()
            .is_low_memory()
            .then(|| store.container().enter_low_memory_mode());
        self.derived = Some(store);
    }
}
