//! Writes a store from front to back.
//!
//! Each method of [`StoreWriter`] appends sections and returns the entry that locates them. The
//! caller gathers those entries in a catalog, which is written last. A shard's targets go straight
//! to the file as they are produced. Its index waits in a spool, as do its weights until the
//! narrowest type for all of them is known.

use std::fs::File;

use anyhow::{Result, ensure};
use bytemuck::Pod;
use pramble_core::pipeline;
use pramble_core::spool::{Spool, Spooled};

use crate::catalog::{Catalog, ShardEntry, TextEntry, WeightsEntry};
use crate::delta::{Codec, PADDING};
use crate::format::{Section, Version};
use crate::index::IndexBuilder;
use crate::lists::Lists;
use crate::sections::{Bookmark, SectionWriter};
use crate::series::Series;
use crate::weights::{ExactTypes, NarrowWeights, WeightSummary, WeightType};

/// How a store keeps its edges.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Compression {
    /// Four bytes an arc, which map into a plugin with no decoding.
    #[cfg_attr(feature = "clap", value(alias = "plain"))]
    None,
    /// Bit-packed gaps: often under half the size, and decoded when a run starts.
    Delta,
}

/// The choices that the format leaves to the writer.
#[derive(Clone, Copy)]
pub struct Layout {
    /// How the targets are encoded.
    pub compression: Compression,
    /// A block ends before the list that would take it past this many arcs.
    pub block_arcs: u32,
    /// The version of the format.
    pub version: Version,
}

impl Default for Layout {
    fn default() -> Self {
        Self { compression: Compression::None, block_arcs: 1 << 18, version: Version::Two }
    }
}

/// Strings that wait in a spool to become a [`TextColumn`](crate::TextColumn).
pub(crate) struct SpooledText<'a> {
    ends: Series<'a, u64>,
    bytes: Series<'a, u8>,
    end: u64,
}

impl<'a> SpooledText<'a> {
    pub fn new(spool: &'a Spool) -> Self {
        Self { ends: Series::new(spool), bytes: Series::new(spool), end: 0 }
    }

    /// Appends a string. Fails if the spool does.
    pub fn push(&mut self, string: &[u8]) -> Result<()> {
        self.end += string.len() as u64;
        self.ends.push(self.end)?;
        self.bytes.extend(&[string])
    }
}

/// Writes the sections of a store, and returns the entries that its catalog needs.
pub struct StoreWriter<'a> {
    sections: SectionWriter<'a>,
    layout: Layout,
    spool: &'a Spool,
}

impl<'a> StoreWriter<'a> {
    pub(crate) fn new(file: &'a File, layout: Layout, spool: &'a Spool) -> Result<Self> {
        Ok(Self { sections: SectionWriter::new(file, layout.version)?, layout, spool })
    }

    /// A writer that keeps the store in `file` up to a bookmark, and writes over the rest.
    pub(crate) fn resume(
        file: &'a File,
        bookmark: Bookmark,
        layout: Layout,
        spool: &'a Spool,
    ) -> Result<Self> {
        Ok(Self { sections: SectionWriter::resume(file, bookmark)?, layout, spool })
    }

    /// The place after the sections so far, from which a later writer can [`Self::resume`].
    pub(crate) fn bookmark(&self) -> Bookmark {
        self.sections.bookmark()
    }

    /// Writes an array that comes in `chunks`, and fails if one of them does.
    pub(crate) fn array<T: Pod>(
        &mut self,
        mut chunks: impl Iterator<Item = Result<Vec<T>>>,
    ) -> Result<Section> {
        self.sections.section(|writer| chunks.try_for_each(|chunk| writer.write(&chunk?)))
    }

    /// Writes a sequence of strings.
    pub(crate) fn text(&mut self, text: SpooledText) -> Result<TextEntry> {
        let ends = self.array(text.ends.into_chunks())?;
        Ok(TextEntry { ends, bytes: self.array(text.bytes.into_chunks())? })
    }

    /// Writes a shard whose lists `produce` makes in parallel, a part at a time. The parts must
    /// cover the vertices in order.
    ///
    /// # Errors
    ///
    /// Fails if `produce` does, if a weight is infinite, or if the file or the spool cannot be
    /// written.
    pub fn shard<Part>(
        &mut self,
        parts: impl Iterator<Item = Part> + Send,
        produce: impl Fn(Part) -> Result<Lists> + Sync,
    ) -> Result<ShardEntry> {
        let spool = self.spool;
        let compressed = self.layout.compression == Compression::Delta;
        let codec = compressed.then(|| Codec::of_version(self.layout.version));
        let mut index = IndexBuilder::new(self.layout.block_arcs, spool)?;
        let mut spooled_weights = Vec::new();
        let mut self_loops = 0;

        let targets = self.sections.section(|writer| {
            let prepare = |part| PreparedLists::new(produce(part)?, codec.as_ref(), spool);
            let append = |mut prepared: PreparedLists| {
                self_loops += prepared.self_loops;
                if let Some(weights) = prepared.weights.take() {
                    spooled_weights.push(weights);
                }
                prepared.append_targets(writer, &mut index)
            };
            pipeline::ordered(parts.map(Ok), prepare, append)?;

            if compressed {
                writer.write(&[0u8; PADDING])?;
            }
            Ok(())
        })?;
        index.close();

        let weights = self.weights(spooled_weights)?;
        let blocks = self.sections.array(&index.blocks)?;
        let first_arcs = self.array(index.first_arcs.into_chunks())?;
        let positions =
            if compressed { Some(self.array(index.first_bytes.into_chunks())?) } else { None };
        Ok(ShardEntry {
            arcs: index.end.first_arc,
            self_loops,
            max_degree: index.max_degree,
            blocks,
            index: first_arcs,
            targets,
            positions,
            weights,
        })
    }

    /// Writes the weights of a shard's parts, in the narrowest type that holds them all.
    fn weights(&mut self, parts: Vec<SpooledWeights>) -> Result<Option<WeightsEntry>> {
        if parts.is_empty() {
            return Ok(None);
        }
        let exact_types = parts.iter().map(|part| part.exact_types);
        let weight_type = exact_types.fold(ExactTypes::ALL, ExactTypes::intersection).narrowest();
        let count: u64 = parts.iter().map(SpooledWeights::count).sum();

        let mut summary = WeightSummary::new(count, self.layout.version);
        let values = self.sections.section(|writer| {
            for part in parts {
                let mut bytes = self.spool.take(part.bytes)?;
                if part.weight_type != weight_type {
                    bytes = weight_type.encode(&part.weight_type.decode(&bytes));
                }
                summary.add(weight_type, &bytes);
                writer.write(&bytes)?;
            }
            Ok(())
        })?;

        let WeightSummary { mut min, mut max, .. } = summary;
        if count == 0 {
            min = 1.0;
            max = 1.0;
        }
        ensure!(
            min.is_finite() && max.is_finite(),
            "the weights of parallel edges add up to infinity; choose another --duplicates"
        );
        let mean = summary.mean().clamp(min, max);
        Ok(Some(WeightsEntry { weight_type, min, max, mean, values }))
    }

    /// Ends the store with its catalog.
    pub(crate) fn finish(self, catalog: &Catalog) -> Result<()> {
        self.sections.finish(&serde_json::to_vec(catalog)?)
    }
}

/// A part of a shard, after all the work on it that threads can do at the same time.
struct PreparedLists {
    /// The lists, without their weights.
    lists: Lists,
    weights: Option<SpooledWeights>,
    /// Present if the shard is delta-encoded.
    encoded: Option<EncodedLists>,
    self_loops: u64,
}

impl PreparedLists {
    fn new(mut lists: Lists, codec: Option<&Codec>, spool: &Spool) -> Result<Self> {
        let weights = match lists.weights.take() {
            Some(weights) => Some(SpooledWeights::new(&weights, spool)?),
            None => None,
        };
        let self_loops = lists.self_loops();
        let encoded = codec.map(|codec| EncodedLists::new(&lists, codec));
        Ok(Self { lists, weights, encoded, self_loops })
    }

    /// Appends the lists to the section of targets, and to its index.
    fn append_targets(self, writer: &mut SectionWriter, index: &mut IndexBuilder) -> Result<()> {
        for (at, &degree) in self.lists.degrees.iter().enumerate() {
            index.push(degree, self.encoded.as_ref().map(|encoded| encoded.lengths[at]))?;
        }
        match &self.encoded {
            Some(encoded) => writer.write(&encoded.bytes),
            None => writer.write(&self.lists.targets),
        }
    }
}

/// Lists in the delta encoding.
struct EncodedLists {
    /// The bytes that each list takes.
    lengths: Vec<u64>,
    bytes: Vec<u8>,
}

impl EncodedLists {
    fn new(lists: &Lists, codec: &Codec) -> Self {
        let mut bytes = Vec::with_capacity(2 * lists.targets.len());
        let mut lengths = Vec::with_capacity(lists.degrees.len());
        for (vertex, arcs) in lists.ranges() {
            let start = bytes.len();
            codec.encode(vertex, &lists.targets[arcs], &mut bytes);
            lengths.push((bytes.len() - start) as u64);
        }
        Self { lengths, bytes }
    }
}

/// [`NarrowWeights`] that wait in the spool.
struct SpooledWeights {
    weight_type: WeightType,
    exact_types: ExactTypes,
    bytes: Spooled<u8>,
}

impl SpooledWeights {
    fn new(weights: &[f64], spool: &Spool) -> Result<Self> {
        let NarrowWeights { weight_type, bytes, exact_types } = NarrowWeights::new(weights);
        Ok(Self { weight_type, exact_types, bytes: spool.put(bytes)? })
    }

    fn count(&self) -> u64 {
        self.bytes.len() as u64 / self.weight_type.width()
    }
}
