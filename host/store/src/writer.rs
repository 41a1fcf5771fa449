//! Writes a store from front to back.

use std::fs::File;

use anyhow::{Result, ensure};
use pramble_core::pipeline;
use pramble_core::spool::{Spool, Spooled};

use super::delta::{Codec, PADDING};
use super::format::{BlockStart, Catalog, IdsEntry, Section, ShardEntry, TextEntry, WeightsEntry};
use super::sections::SectionWriter;
use super::weights::narrowest;
use super::{WeightType, Weights};

/// How a store keeps its edges.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Compression {
    /// Four bytes an arc, which map into a plugin with no decoding.
    #[value(alias = "plain")]
    None,
    /// Bit-packed gaps: often under half the size, and decoded when a run starts.
    Delta,
}

/// The choices that the format leaves to the writer.
#[derive(Clone, Copy)]
pub struct Layout {
    pub compression: Compression,
    /// A block ends before the list that would take it past this many arcs.
    pub block_arcs: u32,
}

impl Default for Layout {
    fn default() -> Self {
        Self { compression: Compression::None, block_arcs: 1 << 18 }
    }
}

/// The edge lists of consecutive vertices, each ascending and without repeats.
#[derive(Default)]
pub struct Lists {
    pub first_vertex: u32,
    pub degrees: Vec<u32>,
    pub targets: Vec<u32>,
    pub weights: Option<Vec<f64>>,
}

impl Lists {
    /// Each vertex with the positions of its arcs.
    pub fn ranges(&self) -> impl Iterator<Item = (u32, std::ops::Range<usize>)> {
        self.degrees.iter().zip(self.first_vertex..).scan(0, |end, (&degree, vertex)| {
            *end += degree as usize;
            Some((vertex, *end - degree as usize..*end))
        })
    }

    pub fn weight(&self, arc: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[arc])
    }

    /// The length of each list in the delta encoding, and their bytes.
    fn encode(&self) -> (Vec<u64>, Vec<u8>) {
        let (codec, mut bytes) = (Codec::new(), Vec::with_capacity(2 * self.targets.len()));
        let lengths = self.ranges().map(|(vertex, arcs)| {
            let start = bytes.len();
            codec.encode(vertex, &self.targets[arcs], &mut bytes);
            (bytes.len() - start) as u64
        });
        (lengths.collect(), bytes)
    }

    fn self_loops(&self) -> u64 {
        let loops = self
            .ranges()
            .filter(|(vertex, arcs)| self.targets[arcs.clone()].binary_search(vertex).is_ok());
        loops.count() as u64
    }
}

/// Writes the parts of a store, and returns the entries that its catalog needs.
pub struct StoreWriter<'a> {
    container: SectionWriter<'a>,
    layout: Layout,
    spool: &'a Spool,
}

impl<'a> StoreWriter<'a> {
    pub fn new(file: &'a File, layout: Layout, spool: &'a Spool) -> Result<Self> {
        Ok(Self { container: SectionWriter::new(file)?, layout, spool })
    }

    pub fn integer_ids(&mut self, mut ids: impl Iterator<Item = i64>) -> Result<IdsEntry> {
        let section = self.container.section(|writer| ids.try_for_each(|id| writer.write(&[id])));
        section.map(IdsEntry::Integers)
    }

    pub fn text_ids<'t>(
        &mut self,
        ids: impl Iterator<Item = &'t [u8]> + Clone,
        numeric: bool,
    ) -> Result<IdsEntry> {
        self.text(ids).map(if numeric { IdsEntry::Numerals } else { IdsEntry::Text })
    }

    pub fn text<'t>(
        &mut self,
        mut strings: impl Iterator<Item = &'t [u8]> + Clone,
    ) -> Result<TextEntry> {
        let mut end = 0u64;
        let ends = self.container.section(|writer| {
            strings.clone().try_for_each(|string| {
                end += string.len() as u64;
                writer.write(&[end])
            })
        })?;
        let bytes =
            self.container.section(|writer| strings.try_for_each(|string| writer.write(string)))?;
        Ok(TextEntry { ends, bytes })
    }

    pub fn ranks(
        &mut self,
        ranks: impl IntoIterator<Item = pramble_core::vertex::Rank>,
    ) -> Result<Section> {
        self.container
            .section(|writer| ranks.into_iter().try_for_each(|rank| writer.write(&[rank])))
    }

    /// Writes a shard whose lists `produce` makes in parallel, a part at a time. The parts must
    /// cover the vertices in order.
    pub fn shard<Part>(
        &mut self,
        parts: impl Iterator<Item = Part> + Send,
        produce: impl Fn(Part) -> Result<Lists> + Sync,
    ) -> Result<ShardEntry> {
        let mut index = IndexBuilder::new(self.layout.block_arcs);
        let mut weights = Vec::new();
        let mut self_loops = 0;
        let (spool, compressed) = (self.spool, self.layout.compression == Compression::Delta);
        let prepare = |part| {
            let mut lists = produce(part)?;
            let part_weights =
                lists.weights.take().map(|weights| SpooledWeights::new(&weights, spool));
            Ok((
                lists.self_loops(),
                part_weights.transpose()?,
                compressed.then(|| lists.encode()),
                lists,
            ))
        };
        let targets = self.container.section(|writer| {
            pipeline::ordered(parts.map(Ok), prepare, |(loops, part_weights, encoded, lists)| {
                self_loops += loops;
                weights.extend(part_weights);
                for (at, &degree) in lists.degrees.iter().enumerate() {
                    index.push(degree, encoded.as_ref().map(|(lengths, _)| lengths[at]));
                }
                match encoded {
                    Some((_, bytes)) => writer.write(&bytes),
                    None => writer.write(&lists.targets),
                }
            })?;
            writer.write(&[0u8; PADDING][..if compressed { PADDING } else { 0 }])
        })?;
        index.close();
        Ok(ShardEntry {
            arcs: index.end.first_arc,
            self_loops,
            max_degree: index.max_degree,
            targets,
            weights: self.weights(weights)?,
            blocks: self.container.array(&index.blocks)?,
            index: self.container.array(&index.first_arcs)?,
            positions: compressed.then(|| self.container.array(&index.first_bytes)).transpose()?,
        })
    }

    /// The type that fits all weights is known only now, so they waited in the spool.
    fn weights(&mut self, parts: Vec<SpooledWeights>) -> Result<Option<WeightsEntry>> {
        if parts.is_empty() {
            return Ok(None);
        }
        let weight_type =
            narrowest(std::array::from_fn(|at| parts.iter().all(|part| part.held_by[at])));
        let count = parts
            .iter()
            .map(|part| part.bytes.len() as u64 / part.weight_type.width())
            .sum::<u64>();
        let (mut min, mut max, mut mean) = (f64::INFINITY, f64::NEG_INFINITY, 0.0);
        // Dividing each weight first keeps the sum finite.
        let share = 1.0 / count as f64;
        let values = self.container.section(|writer| {
            parts.into_iter().try_for_each(|part| {
                let bytes = self.spool.take(part.bytes)?;
                let weights = part.weight_type.decode(&bytes);
                for &weight in &weights {
                    min = if weight < min { weight } else { min };
                    max = if weight > max { weight } else { max };
                    mean += weight * share;
                }
                writer.write(&if part.weight_type == weight_type {
                    bytes
                } else {
                    weight_type.encode(&weights)
                })
            })
        })?;
        if count == 0 {
            (min, max) = (1.0, 1.0);
        }
        ensure!(
            min.is_finite() && max.is_finite(),
            "the weights of parallel edges add up to infinity; choose another --duplicates"
        );
        Ok(Some(WeightsEntry { weight_type, min, max, mean: mean.clamp(min, max), values }))
    }

    pub fn finish(self, catalog: &Catalog) -> Result<()> {
        self.container.finish(&serde_json::to_vec(catalog)?)
    }
}

struct SpooledWeights {
    weight_type: WeightType,
    held_by: [bool; 5],
    bytes: Spooled<u8>,
}

impl SpooledWeights {
    fn new(weights: &[f64], spool: &Spool) -> Result<Self> {
        let Weights { weight_type, bytes, held_by } = Weights::narrow(weights);
        Ok(Self { weight_type, held_by, bytes: spool.put(bytes)? })
    }
}

/// Cuts lists into blocks by their degrees alone, so that a store does not depend on the number
/// of threads or the memory that built it.
struct IndexBuilder {
    block_arcs: u64,
    blocks: Vec<BlockStart>,
    first_arcs: Vec<u32>,
    first_bytes: Vec<u32>,
    end: BlockStart,
    max_degree: u32,
}

impl IndexBuilder {
    fn new(block_arcs: u32) -> Self {
        let end = BlockStart::default();
        Self {
            block_arcs: block_arcs.into(),
            blocks: vec![end],
            first_arcs: vec![0],
            first_bytes: vec![0],
            end,
            max_degree: 0,
        }
    }

    fn push(&mut self, degree: u32, encoded_bytes: Option<u64>) {
        let filled = self.end.first_arc - self.blocks[self.blocks.len() - 1].first_arc;
        if filled > 0 && filled + u64::from(degree) > self.block_arcs {
            self.blocks.push(self.end);
        }
        self.end.first_vertex += 1;
        self.end.first_arc += u64::from(degree);
        self.first_arcs.push(self.end.first_arc as u32);
        self.end.first_byte += encoded_bytes.unwrap_or(4 * u64::from(degree));
        self.first_bytes.extend(encoded_bytes.map(|_| self.end.first_byte as u32));
        self.max_degree = self.max_degree.max(degree);
    }

    fn close(&mut self) {
        self.blocks.push(self.end);
    }
}
