//! The catalog: a store's table of contents, which is kept as JSON in its last section.
//!
//! The catalog is all that opening a store parses, so it also holds the counts that planning a run
//! needs. Changing the name of a field here changes what users have on disk.

use serde::{Deserialize, Serialize};

use crate::format::Section;
use crate::order::kind::Order;
use crate::weights::WeightType;

/// What the graph is, and where its sections are.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Catalog {
    /// The number of vertices.
    pub vertices: u32,
    /// The number of edges in the input that repeated another.
    pub merged_edges: u64,
    /// The user's ids, in ascending order.
    pub ids: IdsEntry,
    /// The labels, in the order of the ids. A vertex without a label has the empty string.
    pub labels: Option<TextEntry>,
    /// For each vertex, the rank of its id.
    pub ranks: Section,
    /// How the vertices were numbered. Version 1 of the format has no such entry.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub order: Option<Order>,
    /// The out-edges, or all edges of an undirected graph.
    pub out_shard: ShardEntry,
    /// The in-edges, which are absent when the graph is undirected.
    pub in_shard: Option<ShardEntry>,
    /// Whether this is a derived view whose weights count the directions of each edge.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub counts_directions: bool,
    /// Present in a copy of a store whose vertices are numbered block by block.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub partition: Option<PartitionEntry>,
}

impl Catalog {
    /// Whether the graph is directed.
    #[inline]
    pub fn is_directed(&self) -> bool {
        self.in_shard.is_some()
    }

    /// The bytes of the ids and the labels.
    pub fn dictionary_bytes(&self) -> u64 {
        let ids = match self.ids {
            IdsEntry::Integers(section) => section.length,
            IdsEntry::Numerals(text) | IdsEntry::Text(text) => text.total_bytes(),
        };
        ids.saturating_add(self.labels.map_or(0, TextEntry::total_bytes))
    }

    /// The number of edges, in which an undirected one counts once.
    pub fn edges(&self) -> u64 {
        self.out_shard.edges(self.is_directed())
    }
}

/// Describes the branch partition that a renumbered copy of a store holds.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PartitionEntry {
    /// The fingerprint of the original store.
    pub of: String,
    /// The number of blocks that was asked for.
    pub aimed_at: u32,
    /// The first vertex of each block, and then the number of vertices.
    pub cuts: Vec<u32>,
}

/// Where the ids are, and of what kind.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum IdsEntry {
    /// An i64 for each id.
    Integers(Section),
    /// Integers that an i64 would not give back as they were written, in numeric order.
    Numerals(TextEntry),
    /// Any other ids, in the order of their bytes.
    Text(TextEntry),
}

/// Where a sequence of strings is.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct TextEntry {
    /// For each string, the u64 offset in `bytes` at which it ends.
    pub ends: Section,
    /// The UTF-8 of the strings, one after another.
    pub bytes: Section,
}

impl TextEntry {
    fn total_bytes(self) -> u64 {
        self.ends.length.saturating_add(self.bytes.length)
    }
}

/// Where the edge lists of one direction are, with their counts.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct ShardEntry {
    /// The total length of the lists.
    pub arcs: u64,
    /// The number of arcs that lead back to their own vertex.
    pub self_loops: u64,
    /// The length of the longest list.
    pub max_degree: u32,
    /// A [`BlockStart`](crate::BlockStart) for each block of lists, and one for the end.
    pub blocks: Section,
    /// The low 32 bits of the number of each vertex's first arc, and then of `arcs`.
    pub index: Section,
    /// A u32 for each arc, or else the delta-encoded lists.
    pub targets: Section,
    /// Present when the lists are delta-encoded. It is like `index`, but counts bytes of `targets`.
    pub positions: Option<Section>,
    /// Present when the graph has weights.
    pub weights: Option<WeightsEntry>,
}

impl ShardEntry {
    /// The number of edges. An undirected edge has two arcs here, unless it is a self loop.
    pub(crate) fn edges(&self, directed: bool) -> u64 {
        if directed { self.arcs } else { self.arcs.midpoint(self.self_loops) }
    }

    /// Whether the lists must be decoded before a plugin can read them.
    pub fn is_delta_encoded(&self) -> bool {
        self.positions.is_some()
    }

    pub(crate) fn weight_type(&self) -> Option<WeightType> {
        self.weights.map(|weights| weights.weight_type)
    }
}

/// Where the weights of a shard are, with their statistics.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct WeightsEntry {
    /// The type of each entry of `values`.
    #[serde(rename = "type")]
    pub weight_type: WeightType,
    /// The least weight.
    pub min: f64,
    /// The greatest weight.
    pub max: f64,
    /// The mean weight of an arc.
    pub mean: f64,
    /// A weight for each arc.
    pub values: Section,
}
