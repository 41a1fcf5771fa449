//! A fragment: some [`block`]s of vertices and the mirrors that they need, in [`local`] numbers.

mod block;
mod local;

use std::sync::Arc;

use anyhow::Result;
use pramble_core::manifest::{Scalar, Value, Weights};
use pramble_core::spool::Spool;
use pramble_core::vertex::{FragmentVertex, NO_VERTEX, StoreVertex};
use pramble_sandbox::bindings::windows::{Fragment, WeightType};

use super::{Job, renumber_arguments};
use crate::lockstep::{Engine, NewEdge, NewEdges, StagedLists, whole_fragment};
use block::{BlockLists, Weighing};

pub use block::{Block, Shelf};
pub use local::{Local, Targets};

/// The bits that a few frontiers take for each vertex.
const FRONTIER_BITS: usize = 8;

impl<'a> Job<'a> {
    /// Where the blocks with these `cuts` come from. What changes of them goes to `disk`.
    pub fn shelf(&self, cuts: &'a [u32], disk: Arc<Spool>) -> Result<Shelf<'a>> {
        let Self { store, plugin, .. } = *self;
        let shards = store.shards(plugin.view.in_edges)?;
        Ok(Shelf { store, shards, cuts, weighing: weighing(self), status: &plugin.status, disk })
    }

    /// The directions that a `round` has lists in.
    pub fn sides(&self, round: u32, shelf: &Shelf) -> usize {
        if self.has_mutated(round) { 1 } else { shelf.shards.len() }
    }

    /// Whether the graph is directed and without in-edges by this `round`.
    pub fn has_mutated(&self, round: u32) -> bool {
        self.plugin.mutation.is_some() && round > 0
    }

    /// The vertices that the arguments name, which every fragment has.
    pub fn named_vertices(&self) -> Vec<u32> {
        let vertex = |value: &Value<StoreVertex>| {
            if let Value::Vertex(vertex) = *value { Some(vertex.0) } else { None }
        };
        self.arguments.iter().flatten().filter_map(vertex).collect()
    }

    /// Puts a fragment with so many `arcs` on each side in the windows of `engine`, with initial
    /// status. `fill` writes its ids and lists. Returns the arguments in its numbers.
    pub fn stage(
        &self,
        engine: &mut Engine,
        (local, arcs): (&Local, &[usize]),
        slack: usize,
        fill: impl FnOnce(&mut [u32], &mut [StagedLists]) -> Result<()>,
    ) -> Result<Vec<Option<Value<FragmentVertex>>>> {
        let (plugin, weighing) = (self.plugin, weighing(self));
        let (whole, vertices) = (whole_fragment(self.store, plugin.view), local.vertices.len());
        let weight_type =
            if let Weighing::Wide(_) = weighing { WeightType::Float64 } else { whole.weight_type };
        let fragment =
            Fragment { vertices: vertices as u32, owned: local.owned, weight_type, ..whole };
        let most_arcs = arcs.iter().copied().max().unwrap_or(0) as u64;
        let status_bytes = vertices * (8 * plugin.status_bytes() + FRONTIER_BITS) / 8
            + plugin.workspace.bytes(vertices as u64, most_arcs)? as usize;
        engine.stage(fragment, arcs, weighing.width(), (status_bytes, slack), fill)?;
        engine.allocate_status(&plugin.status)?;
        renumber_arguments(&self.arguments, |vertex| Ok(FragmentVertex(local.number(vertex.0))))
    }
}

fn weighing(Job { plugin, store, .. }: &Job) -> Weighing {
    let whole = whole_fragment(store, plugin.view);
    let stored =
        store.catalog().out_shard.weights.filter(|_| whole.weight_type != WeightType::Constant);
    if plugin.mutation.is_some() && plugin.view.weights != Weights::Ignored {
        return Weighing::Wide(stored.is_none().then_some(whole.mean_weight));
    }
    stored
        .map_or(Weighing::Absent, |weights| Weighing::Stored(weights.weight_type.width() as usize))
}

/// A fragment's `summary`, with the store's numbers for vertices.
pub fn in_store(
    summary: Vec<Scalar<FragmentVertex>>,
    local: &Local,
) -> Result<Vec<Scalar<StoreVertex>>> {
    let number = |vertex: FragmentVertex| {
        Ok(StoreVertex(local.vertices.get(vertex.index()).copied().unwrap_or(NO_VERTEX)))
    };
    let renumbered = |scalar: Scalar<FragmentVertex>| scalar.renumber(number);
    summary.into_iter().map(renumbered).collect()
}

/// Gives each block its part of `new_edges`, and adds those that start at mirrors to `departures`.
pub fn replace_edges(
    blocks: &mut [Block],
    new_edges: &NewEdges,
    local: &Local,
    mut departures: NewEdges,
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
    new_edges.try_for_each(|NewEdge { source, target, weight }| match source < local.owned {
        true => Ok(()),
        false => {
            departures.push(NewEdge { source: in_store(source), target: in_store(target), weight })
        }
    })?;
    Ok(departures)
}
