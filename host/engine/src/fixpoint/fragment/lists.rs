//! Some consecutive adjacency lists in memory, with the store's numbers for their targets.

use std::iter::once;
use std::ops::Range;

use bytemuck::{cast_slice, pod_collect_to_vec};
use pramble_store::Lists;

/// The lists of a range of vertices on one side, in compressed sparse row form.
pub(crate) struct BlockLists {
    /// The first arc of each vertex, counted from 0, and then the number of arcs.
    pub index: Vec<u32>,
    /// The target of each arc. Each list ascends.
    pub targets: Vec<u32>,
    /// The weight of each arc, in the run's encoding.
    pub weights: Vec<u8>,
}

impl BlockLists {
    /// The lists of no vertex.
    pub fn empty() -> Self {
        Self { index: vec![0], targets: Vec::new(), weights: Vec::new() }
    }

    /// Copies the `lists` at these `positions`, the first of which starts at `first_arc`.
    pub fn from_lists(lists: &Lists, positions: Range<usize>, first_arc: usize) -> Self {
        let ends = lists.degrees[positions].iter().scan(0, |end, degree| {
            *end += degree;
            Some(*end)
        });
        let index: Vec<u32> = once(0).chain(ends).collect();

        let arcs = first_arc..first_arc + index[index.len() - 1] as usize;
        let weights = match &lists.weights {
            Some(weights) => cast_slice(&weights[arcs.clone()]).into(),
            None => Vec::new(),
        };
        Self { index, targets: lists.targets[arcs].into(), weights }
    }

    /// Converts to the store's form. The weights must be wide or absent, as they are for a plugin
    /// that makes new edges.
    pub fn into_lists(self, first_vertex: u32) -> Lists {
        let degrees = self.index.array_windows().map(|[start, end]| end - start).collect();
        let weights = (!self.weights.is_empty()).then(|| pod_collect_to_vec(&self.weights));
        Lists { first_vertex, degrees, targets: self.targets, weights }
    }

    /// Appends the lists of the vertices that follow its own.
    pub fn append(&mut self, later: Self) {
        let arcs_before = self.targets.len() as u32;
        self.index.extend(later.index[1..].iter().map(|arc| arcs_before + arc));
        self.targets.extend(later.targets);
        self.weights.extend(later.weights);
    }

    /// A copy in which each list has at most the arcs that `limit` gives for its position.
    pub fn truncated(&self, limit: impl Fn(usize) -> u32) -> Self {
        let width = self.weights.len().checked_div(self.targets.len()).unwrap_or(0);
        let mut kept = Self::empty();
        for (position, &[start, end]) in self.index.array_windows().enumerate() {
            let arcs = start as usize..start as usize + (end - start).min(limit(position)) as usize;
            kept.weights.extend_from_slice(&self.weights[arcs.start * width..arcs.end * width]);
            kept.targets.extend_from_slice(&self.targets[arcs]);
            kept.index.push(kept.targets.len() as u32);
        }
        kept
    }

    /// Whether these are the lists of so many `vertices` in a graph of `all_vertices`, with weights
    /// of this `width`. Lists from a checkpoint are not trusted to be.
    pub fn are_sound(&self, vertices: usize, all_vertices: u32, width: usize) -> bool {
        self.index.len() == vertices + 1
            && self.index[0] == 0
            && self.index.is_sorted()
            && self.index[vertices] as usize == self.targets.len()
            && self.weights.len() == self.targets.len() * width
            && self.targets.iter().all(|&target| target < all_vertices)
    }
}
