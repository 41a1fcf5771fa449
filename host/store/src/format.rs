//! The records of the store's format. Changing one changes what users have on disk.

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use super::WeightType;

const _: () = assert!(cfg!(target_endian = "little"), "stores and windows are little-endian");

/// Starts and ends a store. The first byte and the line ends catch a transfer in text mode.
pub const MAGIC: [u8; 12] = *b"\x89pramble\r\n\x1a\n";

pub const VERSION: u32 = 1;

/// The bytes that one checksum covers.
pub const PAGE_BYTES: usize = 1 << 18;

/// Sections start at multiples of this, so that arrays are aligned wherever they are mapped.
pub const SECTION_ALIGNMENT: u64 = 64;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Header {
    pub magic: [u8; 12],
    pub version: u32,
}

/// The end of the file. The checksums lie between the catalog and this.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Trailer {
    pub catalog: Section,
    /// Of the page checksums and `catalog`.
    pub checksum: u32,
    pub magic: [u8; 12],
}

/// A range of the file's bytes.
#[derive(Clone, Copy, Debug, Pod, Zeroable, Serialize, Deserialize)]
#[repr(C)]
pub struct Section {
    pub offset: u64,
    pub length: u64,
}

impl Section {
    /// `length` bytes, from `start` bytes into this section.
    pub fn part(self, start: u64, length: u64) -> Self {
        Self { offset: self.offset.saturating_add(start), length }
    }
}

/// What the graph is, and where its sections are.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Catalog {
    pub vertices: u32,
    /// Lines of the input that repeated an edge.
    pub merged_edges: u64,
    pub ids: IdsEntry,
    /// In the order of the ids; empty for a vertex without one.
    pub labels: Option<TextEntry>,
    pub ranks: Section,
    pub out_shard: ShardEntry,
    /// Absent when the graph is undirected.
    pub in_shard: Option<ShardEntry>,
    /// Set in a derived view whose weights count the directions of each edge.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub counts_directions: bool,
    /// Set in a copy of a store whose vertices are numbered block by block.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub partition: Option<PartitionEntry>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PartitionEntry {
    /// The fingerprint of the original.
    pub of: String,
    /// The number of blocks that was asked for.
    pub aimed_at: u32,
    /// The first vertex of each block, and then the number of vertices.
    pub cuts: Vec<u32>,
}

impl Catalog {
    pub fn is_directed(&self) -> bool {
        self.in_shard.is_some()
    }

    /// The bytes of the ids and the labels.
    pub fn dictionary_bytes(&self) -> u64 {
        let text = |text: TextEntry| text.ends.length.saturating_add(text.bytes.length);
        let ids = match self.ids {
            IdsEntry::Integers(section) => section.length,
            IdsEntry::Numerals(ids) | IdsEntry::Text(ids) => text(ids),
        };
        ids.saturating_add(self.labels.map_or(0, text))
    }

    /// The edges, an undirected one counted once.
    pub fn edges(&self) -> u64 {
        self.out_shard.edges(self.is_directed())
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum IdsEntry {
    Integers(Section),
    /// Integers that an i64 would not give back as they were written, in numeric order.
    Numerals(TextEntry),
    Text(TextEntry),
}

/// Strings: the u64 offset at which each ends, and their UTF-8.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct TextEntry {
    pub ends: Section,
    pub bytes: Section,
}

/// The edge lists of one direction.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct ShardEntry {
    pub arcs: u64,
    pub self_loops: u64,
    pub max_degree: u32,
    pub blocks: Section,
    pub index: Section,
    /// u32s, or else delta-encoded lists.
    pub targets: Section,
    /// Present when the lists are delta-encoded: like the index, but counting bytes of `targets`.
    pub positions: Option<Section>,
    pub weights: Option<WeightsEntry>,
}

impl ShardEntry {
    pub fn edges(&self, directed: bool) -> u64 {
        if directed { self.arcs } else { self.arcs.midpoint(self.self_loops) }
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct WeightsEntry {
    #[serde(rename = "type")]
    pub weight_type: WeightType,
    pub min: f64,
    pub max: f64,
    pub mean: f64,
    pub values: Section,
}

/// Where a run of consecutive lists starts. One more after the last marks the end.
///
/// The index holds only the low 32 bits of arc numbers and positions; the blocks supply the rest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct BlockStart {
    pub first_vertex: u64,
    pub first_arc: u64,
    /// Within the section of targets.
    pub first_byte: u64,
}
