//! The adjacency lists of a block in memory, and their encoding in a scratch file.
//!
//! In memory the lists are in compressed sparse row form, with the store's numbers for vertices.
//! Lists that a plugin replaced must be saved when their block leaves memory, as these bytes:
//!
//! ```text
//! │ index │ weights │ targets, delta-encoded as in a store │ padding │
//! ```

use std::iter::once;
use std::ops::Range;

use anyhow::Result;
use bytemuck::{cast_slice, pod_collect_to_vec};
use pramble_store::{Codec, Lists, PADDING, Shard};

use super::source::{BlockSource, WeightEncoding};

/// The lists of a block's vertices on one side: their out-edges, or their in-edges.
pub(crate) struct BlockLists {
    /// The first arc of each vertex, counted from 0, and then the number of arcs.
    pub index: Vec<u32>,
    /// The store's number for the target of each arc. Each list ascends.
    pub targets: Vec<u32>,
    /// The weight of each arc, in the run's [`WeightEncoding`].
    pub weights: Vec<u8>,
}

impl BlockLists {
    /// Reads the lists of `vertices` from a store.
    pub fn read(shard: &Shard, vertices: Range<u32>, encoding: WeightEncoding) -> Result<Self> {
        let index = &shard.index[vertices.start as usize..=vertices.end as usize];
        let targets = shard.checked_targets(vertices.clone())?;

        let read_weights = |width: usize| -> Result<Vec<u8>> {
            let mut weights = vec![0; targets.len() * width];
            shard.read_weights(vertices.start, &mut weights)?;
            Ok(weights)
        };
        let stored_type = shard.entry.weights.map(|weights| weights.weight_type);
        let weights = match (encoding, stored_type) {
            (WeightEncoding::Wide { constant: None }, Some(stored_type)) => {
                let stored = read_weights(stored_type.width() as usize)?;
                cast_slice(&stored_type.decode(&stored)).into()
            }
            (WeightEncoding::Wide { constant: Some(weight) }, _) => {
                weight.to_le_bytes().repeat(targets.len())
            }
            _ => read_weights(encoding.width())?,
        };

        // A store's index holds only the low 32 bits of each arc's number.
        let index = index.iter().map(|arc| arc.wrapping_sub(index[0])).collect();
        Ok(Self { index, targets, weights })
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

    /// Encodes the lists of a block whose range starts at `first_vertex`.
    pub fn encode(&self, first_vertex: u32) -> Vec<u8> {
        let codec = Codec::new();
        let mut bytes = [cast_slice(&self.index), &self.weights[..]].concat();
        for (vertex, &[start, end]) in (first_vertex..).zip(self.index.array_windows()) {
            codec.encode(vertex, &self.targets[start as usize..end as usize], &mut bytes);
        }
        bytes.extend([0; PADDING]);
        bytes
    }

    /// Decodes the lists of `vertices`, or returns `None` if the bytes are malformed. They may have
    /// come from a checkpoint, so they are not trusted.
    pub fn decode(mut bytes: &[u8], vertices: Range<u32>, source: &BlockSource) -> Option<Self> {
        let index: Vec<u32> = pod_collect_to_vec(bytes.split_off(..4 * (vertices.len() + 1))?);
        if index[0] != 0 || !index.is_sorted() {
            return None;
        }
        let arcs = index[vertices.len()] as usize;
        let weights = bytes.split_off(..arcs * source.weight_encoding.width())?.into();

        let mut targets = vec![0; arcs];
        Codec::new().decode_lists(vertices.start, &index, bytes, &mut targets)?;
        let in_range = targets.iter().all(|&target| target < source.store.vertices());
        in_range.then_some(Self { index, targets, weights })
    }
}
