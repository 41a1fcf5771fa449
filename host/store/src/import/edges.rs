//! The edges of the input, in the batches that readers make of them.
//!
//! A batch names its vertices by key, because their final numbers are not known until all edges
//! have been read. It waits in the spool until then.

use anyhow::Result;
use pramble_core::spool::{Spool, Spooled};

use super::dictionary::Key;
use crate::weights::WeightType;

/// Edges as a reader found them.
#[derive(Default)]
pub struct EdgeBatch {
    /// The source and the target of each edge.
    pub ends: Vec<[Key; 2]>,
    /// A weight for each edge, or none at all, in which case each edge weighs 1.
    pub weights: Vec<f64>,
    /// Vertices that exist even if no edge names them.
    pub declared: Vec<Key>,
}

impl EdgeBatch {
    /// Weighs the edge that was added last, in a format where only some edges have weights.
    /// Once one edge of the batch has a weight, those without one weigh 1.
    #[inline]
    pub fn weigh_last(&mut self, weight: Option<f64>) {
        if weight.is_some() || !self.weights.is_empty() {
            self.weights.resize(self.ends.len() - 1, 1.0);
            self.weights.push(weight.unwrap_or(1.0));
        }
    }
}

/// An [`EdgeBatch`] in the importer's spool.
pub struct SpooledEdges {
    pub(super) ends: Spooled<[Key; 2]>,
    pub(super) weights: Option<BatchWeights>,
    pub(super) declared: Spooled<Key>,
}

/// The weights of one batch, in the narrowest type that holds them.
pub(super) struct BatchWeights {
    pub weight_type: WeightType,
    pub bytes: Spooled<u8>,
}

impl SpooledEdges {
    /// The number of edges.
    #[inline]
    pub fn edges(&self) -> u64 {
        self.ends.len() as u64
    }

    /// Whether the edges have weights.
    #[inline]
    pub fn is_weighted(&self) -> bool {
        self.weights.is_some()
    }

    /// A weight for each edge, or none at all.
    pub(super) fn read_weights(&self, spool: &Spool) -> Result<Vec<f64>> {
        let Some(weights) = &self.weights else { return Ok(Vec::new()) };
        Ok(weights.weight_type.decode(&spool.read_all(&weights.bytes)?))
    }

    /// Returns the ends of the edges, and frees all that the batch held in the spool.
    pub(super) fn into_ends(self, spool: &Spool) -> Result<Vec<[Key; 2]>> {
        if let Some(weights) = self.weights {
            spool.free(weights.bytes);
        }
        spool.free(self.declared);
        spool.take(self.ends)
    }
}
