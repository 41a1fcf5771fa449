//! Mutate: collects the edges that a phase adds, and sorts them into lists.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use anyhow::Result;
use bytemuck::{Pod, Zeroable};
use pramble_core::error::fail;
use pramble_core::manifest::{Aggregator, Description, Weights};
use pramble_core::spool::{Spool, Spooled};
use pramble_store::Lists;
use serde::{Deserialize, Serialize};

/// The edges that a phase may add for each vertex and arc, as the interface fixes it.
const EDGES_PER_ELEMENT: u64 = 4;

const EDGES_PER_CHUNK: usize = 1 << 14;

#[derive(Clone, Copy, Pod, Zeroable, Serialize, Deserialize)]
#[repr(C)]
pub struct NewEdge {
    pub source: u32,
    pub target: u32,
    pub weight: f64,
}

/// Edges in no order, of which some may have the same ends.
pub struct NewEdges {
    spool: Arc<Spool>,
    /// How their weights merge, unless the view has none.
    merge: Option<Aggregator>,
    chunks: Vec<Spooled<NewEdge>>,
    last: Vec<NewEdge>,
}

impl NewEdges {
    pub fn new(plugin: &Description, spool: Arc<Spool>) -> Self {
        let merge = plugin.mutation.filter(|_| plugin.view.weights != Weights::Ignored);
        Self { spool, merge, chunks: Vec::new(), last: Vec::new() }
    }

    #[inline]
    pub fn push(&mut self, edge: NewEdge) -> Result<()> {
        self.last.push(edge);
        if self.last.len() == EDGES_PER_CHUNK { self.spool_last() } else { Ok(()) }
    }

    /// Frees the memory of the edges that are not in the spool yet.
    pub fn spool_last(&mut self) -> Result<()> {
        if !self.last.is_empty() {
            self.chunks.push(self.spool.put(std::mem::take(&mut self.last))?);
        }
        Ok(())
    }

    pub fn extend(&mut self, lists: &Lists) -> Result<()> {
        lists.ranges().try_for_each(|(source, mut arcs)| {
            arcs.try_for_each(|arc| {
                self.push(NewEdge { source, target: lists.targets[arc], weight: lists.weight(arc) })
            })
        })
    }

    pub fn try_for_each(&self, mut visit: impl FnMut(NewEdge) -> Result<()>) -> Result<()> {
        for chunk in &self.chunks {
            self.spool.read_all(chunk)?.iter().copied().try_for_each(&mut visit)?;
        }
        self.last.iter().copied().try_for_each(visit)
    }

    pub fn for_each(&self, mut visit: impl FnMut(NewEdge)) -> Result<()> {
        self.try_for_each(|edge| {
            visit(edge);
            Ok(())
        })
    }

    /// The lists of `sources`, with each target renumbered and repeats merged.
    pub fn lists(&self, sources: Range<u32>, renumber: impl Fn(u32) -> u32) -> Result<Lists> {
        let place = |edge: NewEdge| edge.source.wrapping_sub(sources.start) as usize;
        let mut ends = vec![0usize; sources.len()];
        self.for_each(|edge| ends.get_mut(place(edge)).into_iter().for_each(|end| *end += 1))?;
        let mut arcs = 0;
        ends.iter_mut().for_each(|end| (*end, arcs) = (arcs, arcs + *end));

        let (mut targets, mut weights) = (vec![0; arcs], self.merge.map(|_| vec![0.0; arcs]));
        self.for_each(|edge| {
            let Some(end) = ends.get_mut(place(edge)) else { return };
            targets[*end] = renumber(edge.target);
            weights.iter_mut().for_each(|weights| weights[*end] = edge.weight);
            *end += 1;
        })?;

        let (mut start, mut kept, mut pairs) = (0, 0, Vec::new());
        let degrees = ends.into_iter().map(|end| {
            let (list, first) = (std::mem::replace(&mut start, end)..end, kept);
            if let Some((merge, weights)) = self.merge.zip(weights.as_mut()) {
                pairs.clear();
                pairs.extend(list.map(|arc| (targets[arc], weights[arc])));
                // Ordering the weights too keeps a sum from depending on the threads.
                pairs.sort_unstable_by(|one, other| {
                    one.0.cmp(&other.0).then(one.1.total_cmp(&other.1))
                });
                for run in pairs.chunk_by(|one, other| one.0 == other.0) {
                    let merged = run[1..].iter().fold(run[0].1, |all, one| merge.apply(all, one.1));
                    (targets[kept], weights[kept]) = (run[0].0, merged);
                    kept += 1;
                }
            } else {
                targets[list.clone()].sort_unstable();
                for arc in list {
                    targets[kept] = targets[arc];
                    kept += usize::from(kept == first || targets[kept - 1] != targets[kept]);
                }
            }
            (kept - first) as u32
        });
        let degrees = degrees.collect();
        targets.truncate(kept);
        weights.iter_mut().for_each(|weights| weights.truncate(kept));
        if weights.iter().flatten().any(|weight| !weight.is_finite()) {
            fail!(Plugin, "the weight of a new edge is not finite");
        }
        Ok(Lists { first_vertex: sources.start, degrees, targets, weights })
    }
}

impl Drop for NewEdges {
    fn drop(&mut self) {
        self.chunks.drain(..).for_each(|chunk| self.spool.free(chunk));
    }
}

/// What the instances of one driver have asked of the `mutation` interface in this phase.
#[derive(Default)]
pub struct Mutation(Mutex<Option<Permit>>);

struct Permit {
    edges: NewEdges,
    replaces: bool,
    vertices: u32,
    edges_left: u64,
}

impl Mutation {
    /// Lets the next phase add to `edges`, on a fragment of this size.
    pub fn permit(&self, edges: NewEdges, vertices: u32, arcs: u64) {
        let edges_left = EDGES_PER_ELEMENT * (u64::from(vertices) + arcs);
        *self.0.lock().unwrap() = Some(Permit { edges, replaces: false, vertices, edges_left });
    }

    /// Ends the phase, and returns the new edges if it replaced the old.
    pub fn finish(&self) -> Option<NewEdges> {
        self.0.lock().unwrap().take().filter(|permit| permit.replaces).map(|permit| permit.edges)
    }

    pub(super) fn replace(&self) -> Result<()> {
        let Some(permit) = &mut *self.0.lock().unwrap() else {
            fail!(Plugin, "it replaces edges, but does not declare mutation, or is in Assemble")
        };
        permit.replaces = true;
        Ok(())
    }

    pub(super) fn add(&self, sources: &[u32], targets: &[u32], weights: &[f64]) -> Result<()> {
        if [targets.len(), weights.len()] != [sources.len(); 2] {
            fail!(Plugin, "it adds edges with unequal numbers of sources, targets and weights");
        }
        let mut permit = self.0.lock().unwrap();
        let Some(permit) = permit.as_mut().filter(|permit| permit.replaces) else {
            fail!(Plugin, "it adds edges without having replaced the old ones")
        };
        let Some(left) = permit.edges_left.checked_sub(sources.len() as u64) else {
            fail!(
                Limit,
                "it adds more than the limit of {EDGES_PER_ELEMENT} edges for each vertex and arc"
            )
        };
        permit.edges_left = left;
        for ((&source, &target), &weight) in sources.iter().zip(targets).zip(weights) {
            if source.max(target) >= permit.vertices {
                fail!(
                    Plugin,
                    "it adds an edge at vertex {}, which does not exist",
                    source.max(target)
                );
            }
            permit.edges.push(NewEdge { source, target, weight })?;
        }
        Ok(())
    }
}
