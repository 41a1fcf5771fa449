//! Holds the edges that a plugin adds, and sorts them into edge lists.
//!
//! The edges come in no order, and there may be more than fit in memory. So they wait in chunks in
//! a spool, which goes to disk beyond its budget. The lists of a range of sources are then built by
//! a counting sort, which reads all chunks twice and needs memory only for that range.

use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use bytemuck::{Pod, Zeroable};
use pramble_core::error::fail;
use pramble_core::manifest::{Aggregator, Description, Weights};
use pramble_core::spool::{Spool, Spooled};
use pramble_store::Lists;
use serde::{Deserialize, Serialize};

const EDGES_PER_CHUNK: usize = 1 << 14;

/// An edge that a plugin added. Its ends are a fragment's vertices when the plugin adds it, and the
/// store's once it leaves that fragment.
#[derive(Clone, Copy, Pod, Zeroable, Serialize, Deserialize)]
#[repr(C)]
pub struct NewEdge {
    /// The vertex whose list gets the edge.
    pub source: u32,
    /// The vertex that the edge leads to.
    pub target: u32,
    /// The weight, which is dropped if the plugin's view has none.
    pub weight: f64,
}

/// Edges in no order, of which some may have the same ends. Its methods fail if the spool cannot be
/// written or read.
pub struct NewEdges {
    spool: Arc<Spool>,
    /// How the weights of edges with the same ends merge, unless the view has no weights.
    merge: Option<Aggregator>,
    chunks: Vec<Spooled<NewEdge>>,
    /// The chunk that is being filled, which is not in the spool yet.
    last: Vec<NewEdge>,
}

impl NewEdges {
    /// Makes an empty collection, whose weights will merge as `plugin` declares.
    pub fn new(plugin: &Description, spool: Arc<Spool>) -> Self {
        let merge = plugin.mutation.filter(|_| plugin.view.weights != Weights::Ignored);
        Self { spool, merge, chunks: Vec::new(), last: Vec::new() }
    }

    /// Adds one edge.
    #[inline]
    pub fn push(&mut self, edge: NewEdge) -> Result<()> {
        self.last.push(edge);
        if self.last.len() == EDGES_PER_CHUNK { self.spool_last() } else { Ok(()) }
    }

    /// Moves the last chunk to the spool even if it is not full, which frees its memory.
    pub fn spool_last(&mut self) -> Result<()> {
        if !self.last.is_empty() {
            self.chunks.push(self.spool.put(std::mem::take(&mut self.last))?);
        }
        Ok(())
    }

    /// Adds all edges of `lists`.
    pub fn extend(&mut self, lists: &Lists) -> Result<()> {
        for (source, arcs) in lists.ranges() {
            for arc in arcs {
                let target = lists.targets[arc];
                self.push(NewEdge { source, target, weight: lists.weight(arc) })?;
            }
        }
        Ok(())
    }

    /// Calls `visit` with each edge in the order of their addition, until it fails.
    pub fn try_for_each(&self, mut visit: impl FnMut(NewEdge) -> Result<()>) -> Result<()> {
        for chunk in &self.chunks {
            for &edge in self.spool.read_all(chunk)?.iter() {
                visit(edge)?;
            }
        }
        for &edge in &self.last {
            visit(edge)?;
        }
        Ok(())
    }

    /// Calls `visit` with each edge in the order of their addition.
    pub fn for_each(&self, mut visit: impl FnMut(NewEdge)) -> Result<()> {
        self.try_for_each(|edge| {
            visit(edge);
            Ok(())
        })
    }

    /// Builds the ascending lists of `sources`, with each target renumbered and repeats merged.
    /// Fails if a merged weight is not finite.
    pub fn lists(&self, sources: Range<u32>, renumber: impl Fn(u32) -> u32) -> Result<Lists> {
        // A source outside the range wraps to a list that does not exist, and is passed over.
        let list_of = |edge: NewEdge| edge.source.wrapping_sub(sources.start) as usize;

        // Each list's cursor first counts its edges, and is then set to where the list starts.
        let mut cursors = vec![0usize; sources.len()];
        self.for_each(|edge| {
            if let Some(count) = cursors.get_mut(list_of(edge)) {
                *count += 1;
            }
        })?;
        let mut arcs = 0;
        for cursor in &mut cursors {
            let count = *cursor;
            *cursor = arcs;
            arcs += count;
        }

        // Placing the edges moves each cursor to the end of its list.
        let mut targets = vec![0; arcs];
        let mut weights = self.merge.map(|_| vec![0.0; arcs]);
        self.for_each(|edge| {
            let Some(cursor) = cursors.get_mut(list_of(edge)) else { return };
            targets[*cursor] = renumber(edge.target);
            if let Some(weights) = &mut weights {
                weights[*cursor] = edge.weight;
            }
            *cursor += 1;
        })?;

        // Each list loses its repeats, and moves down to follow the `kept` arcs of those before it.
        let mut degrees = Vec::with_capacity(cursors.len());
        let mut buffer = Vec::new();
        let mut start = 0;
        let mut kept = 0;
        for end in cursors {
            let first = kept;
            kept = match self.merge.zip(weights.as_mut()) {
                Some((merge, weights)) => {
                    merge_repeats(&mut targets, weights, start..end, first, merge, &mut buffer)
                }
                None => drop_repeats(&mut targets, start..end, first),
            };
            degrees.push((kept - first) as u32);
            start = end;
        }

        targets.truncate(kept);
        if let Some(weights) = &mut weights {
            weights.truncate(kept);
            if weights.iter().any(|weight| !weight.is_finite()) {
                fail!(Plugin, "the weight of a new edge is not finite");
            }
        }
        Ok(Lists { first_vertex: sources.start, degrees, targets, weights })
    }
}

impl Drop for NewEdges {
    fn drop(&mut self) {
        for chunk in self.chunks.drain(..) {
            self.spool.free(chunk);
        }
    }
}

/// Sorts the arcs of `list`, and writes one for each target from position `first` on, which is not
/// past the list's start. Returns the position after the last.
fn drop_repeats(targets: &mut [u32], list: Range<usize>, first: usize) -> usize {
    targets[list.clone()].sort_unstable();

    let mut kept = first;
    for arc in list {
        targets[kept] = targets[arc];
        kept += usize::from(kept == first || targets[kept - 1] != targets[kept]);
    }
    kept
}

struct ListEntry {
    target: u32,
    weight: f64,
}

/// As [`drop_repeats`], but the weights of the arcs to one target `merge`. The `buffer` is only
/// there to be reused from list to list.
fn merge_repeats(
    targets: &mut [u32],
    weights: &mut [f64],
    list: Range<usize>,
    first: usize,
    merge: Aggregator,
    buffer: &mut Vec<ListEntry>,
) -> usize {
    buffer.clear();
    buffer.extend(list.map(|arc| ListEntry { target: targets[arc], weight: weights[arc] }));
    // Ordering the weights too keeps a sum from depending on the threads.
    buffer.sort_unstable_by(|one, other| {
        one.target.cmp(&other.target).then(one.weight.total_cmp(&other.weight))
    });

    let mut kept = first;
    for run in buffer.chunk_by(|one, other| one.target == other.target) {
        let merged = run[1..].iter().fold(run[0].weight, |all, arc| merge.apply(all, arc.weight));
        targets[kept] = run[0].target;
        weights[kept] = merged;
        kept += 1;
    }
    kept
}
