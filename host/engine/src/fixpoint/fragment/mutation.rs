//! Gives blocks the edges that a phase made in place of theirs.
//!
//! An edge belongs to the owner of its source. One whose source is a mirror goes through the
//! exchange, as an entry that has its target and its weight.

use std::mem::take;

use anyhow::Result;
use bytemuck::{Pod, Zeroable, bytes_of, pod_read_unaligned};
use pramble_core::vertex::{FragmentVertex, StoreVertex};

use super::block::Block;
use super::lists::BlockLists;
use super::local::Local;
use super::source::BlockSource;
use crate::fixpoint::batch::{BATCH_ENTRIES, Topic, UpdateBatch};
use crate::lockstep::{NewEdge, NewEdges};

/// The entry of an edge in a batch.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct EdgeEntry {
    target: u32,
    weight: f64,
}

/// Replaces the lists of a fragment's `blocks` by the `new_edges` of a phase on it. It hands `send`
/// the edges that belong to other fragments.
pub(crate) fn replace_edges(
    blocks: Vec<&mut Block>,
    new_edges: &NewEdges,
    local: &Local,
    source: &BlockSource,
    mut send: impl FnMut(UpdateBatch) -> Result<()>,
) -> Result<()> {
    let in_store = |end: u32| local.store_vertex(FragmentVertex(end)).0;
    let lists = new_edges.lists(0..local.owned, in_store)?;

    let mut first_list = 0;
    let mut first_arc = 0;
    for block in blocks {
        let positions = first_list..first_list + block.vertices.len();
        let part = BlockLists::from_lists(&lists, positions, first_arc);
        first_list += block.vertices.len();
        first_arc += part.targets.len();
        block.set_lists(vec![part], source)?;
    }
    drop(lists);

    let mut outgoing = Vec::new();
    new_edges.try_for_each(|NewEdge { source, target, weight }| {
        if !local.owns(FragmentVertex(source)) {
            outgoing.push(NewEdge { source: in_store(source), target: in_store(target), weight });
        }
        if outgoing.len() == BATCH_ENTRIES { send(batch_of(take(&mut outgoing))) } else { Ok(()) }
    })?;
    send(batch_of(outgoing))
}

fn batch_of(mut edges: Vec<NewEdge>) -> UpdateBatch {
    edges.sort_unstable_by_key(|edge| edge.source);
    let mut batch = UpdateBatch::new(Topic::NewEdges);
    for NewEdge { source, target, weight } in edges {
        batch.push(StoreVertex(source), bytes_of(&EdgeEntry { target, weight }));
    }
    batch
}

/// The edges that other fragments made for one block.
pub(crate) struct IncomingEdges(pub NewEdges);

impl IncomingEdges {
    /// Adds a batch of edges.
    pub fn receive(&mut self, batch: &UpdateBatch) -> Result<()> {
        for (source, entry) in batch.iter() {
            let EdgeEntry { target, weight } = pod_read_unaligned(entry);
            self.0.push(NewEdge { source: source.0, target, weight })?;
        }
        Ok(())
    }

    /// Merges the edges into the out-lists of their `block`.
    pub fn merge_into(self, block: &mut Block, source: &BlockSource) -> Result<()> {
        let Self(mut edges) = self;
        edges.extend(&block.lists(0, source)?.into_lists(block.vertices.start))?;
        let lists = edges.lists(block.vertices.clone(), |target| target)?;
        block.set_lists(vec![BlockLists::from_lists(&lists, 0..block.vertices.len(), 0)], source)
    }
}
