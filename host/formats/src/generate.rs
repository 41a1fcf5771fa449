//! Synthetic graphs for tests and benchmarks.
//!
//! A Kronecker graph draws each edge by descending through the adjacency matrix. At each of `scale`
//! levels it picks a quadrant with Graph500's chances, which gives one bit of each end:
//!
//! ```text
//!                 target bit 0   target bit 1
//! source bit 0        0.57           0.19
//! source bit 1        0.19           0.05
//! ```
//!
//! The ids are then permuted, so that they say nothing of a vertex's degree. Each chunk of edges
//! has a random stream of its own, so a seed gives the same file on any number of threads.

use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result};
use bytemuck::Zeroable;
use pramble_core::atomic_file::AtomicFile;
use pramble_core::error::fail;
use pramble_core::{machine, pipeline, text};
use rand::seq::SliceRandom;
use rand::{Rng, RngCore, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;
use rayon::prelude::*;

/// Graph500's chances of the first three quadrants, as running totals out of 2^32.
const QUADRANT_BOUNDS: [u32; 3] =
    [out_of_u32(0.57), out_of_u32(0.57 + 0.19), out_of_u32(0.57 + 0.19 + 0.19)];

/// The edges that share a random stream. Changing this changes the graph that a seed gives.
const EDGES_PER_CHUNK: usize = 1 << 16;

/// The largest scale, at which an edge's two ids and its direction still fit in a u64.
const MAX_SCALE: u32 = 31;

/// The random stream that permutes the ids.
const PERMUTATION_STREAM: u64 = u64::MAX;

const fn out_of_u32(chance: f64) -> u32 {
    (chance * 4_294_967_296.0) as u32
}

/// The kinds of synthetic graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Topology {
    /// Graph500's Kronecker graph with permuted ids: skewed degrees and a small diameter.
    Kronecker,
    /// Edges between uniformly random vertices.
    Uniform,
    /// A two-dimensional grid, numbered row by row: a large diameter.
    Grid,
}

/// Describes a synthetic graph of about 2^`scale` vertices.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Generator {
    /// The kind of graph.
    pub topology: Topology,
    /// The base-2 logarithm of the number of vertices.
    pub scale: u32,
    /// The edges drawn for each vertex, before repeats and self loops are dropped. A grid
    /// ignores it.
    pub degree: u32,
    /// Whether edges get whole weights from 1 to 255.
    pub weighted: bool,
    /// What the random choices follow from.
    pub seed: u64,
}

impl Generator {
    /// An unweighted graph of degree 16.
    pub fn new(topology: Topology, scale: u32) -> Self {
        Self { topology, scale, degree: 16, weighted: false, seed: 1 }
    }

    /// Writes `source target [weight]` lines to `path`, and returns how many.
    ///
    /// No two lines join the same pair of vertices, so the file can be read as directed or not.
    ///
    /// # Errors
    ///
    /// Fails if the extension of `path` names a compressed or binary format, if the scale is over
    /// 31, if the edges do not fit in memory, or if the file cannot be written.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<u64> {
        let path = path.as_ref();
        let extension = path.extension().unwrap_or_default();
        if extension == "gz" || extension == "zst" || extension == "parquet" {
            fail!(
                Usage,
                "a generated graph is plain text, so {} is the wrong name for it; end it in .txt",
                path.display()
            );
        }
        let file = AtomicFile::create(path)?;
        let edges = self.edges()?;

        let chunks = edges.chunks(EDGES_PER_CHUNK).map(Ok);
        let format = |chunk| Ok(self.lines(chunk));
        let write = |text: Vec<u8>| Ok(file.as_file().write_all(&text)?);
        pipeline::ordered(chunks, format, write)
            .with_context(|| format!("cannot write {}", path.display()))?;
        file.replace()?;
        Ok(edges.len() as u64)
    }

    /// All edges of the graph, in the order of the file.
    fn edges(&self) -> Result<Vec<GeneratedEdge>> {
        if self.scale > MAX_SCALE {
            fail!(Usage, "--scale must be at most {MAX_SCALE}, not {}", self.scale);
        }
        let edges_per_vertex = if self.topology == Topology::Grid { 2 } else { self.degree };
        let count = u64::from(edges_per_vertex) << self.scale;
        // An edge takes 8 bytes, and a vertex 4 in the permutation.
        let needed = count.saturating_mul(8).saturating_add(4 << self.scale);
        if needed > machine::default_memory() {
            fail!(
                Limit,
                "generating this graph needs {} of memory; lower --scale or --degree",
                text::size(needed)
            );
        }

        if self.topology == Topology::Grid {
            return Ok(grid(1 << self.scale.div_ceil(2), 1 << (self.scale / 2)));
        }
        Ok(self.random_edges(count as usize))
    }

    /// Draws `count` edges, and drops the repeats and the self loops.
    fn random_edges(&self, count: usize) -> Vec<GeneratedEdge> {
        let mut permutation: Vec<u32> = (0..1 << self.scale).collect();
        permutation.shuffle(&mut self.random(PERMUTATION_STREAM));

        let mut edges: Vec<GeneratedEdge> = bytemuck::zeroed_vec(count);
        edges.par_chunks_mut(EDGES_PER_CHUNK).enumerate().for_each(|(number, chunk)| {
            let mut random = self.random(number as u64);
            chunk.fill_with(|| self.draw(&mut random));
            for edge in chunk {
                edge.source = permutation[edge.source as usize];
                edge.target = permutation[edge.target as usize];
            }
        });

        // The direction breaks ties, so the unstable sort does not decide which repeat stays.
        edges.par_sort_unstable_by_key(|edge| {
            (edge.unordered_pair() << 1) | u64::from(edge.source > edge.target)
        });
        edges.dedup_by_key(|edge| edge.unordered_pair());
        edges.retain(|edge| edge.source != edge.target);
        edges
    }

    /// Draws one edge of a uniform or a Kronecker graph.
    fn draw(&self, random: &mut Random) -> GeneratedEdge {
        if self.topology == Topology::Uniform {
            let source = random.random_range(0..1 << self.scale);
            let target = random.random_range(0..1 << self.scale);
            return GeneratedEdge { source, target };
        }

        let mut source = 0;
        let mut target = 0;
        for _ in 0..self.scale {
            let drawn = random.next_u32();
            let quadrant: u32 =
                QUADRANT_BOUNDS.iter().map(|&bound| u32::from(drawn >= bound)).sum();
            source = 2 * source + quadrant / 2;
            target = 2 * target + quadrant % 2;
        }
        GeneratedEdge { source, target }
    }

    /// The text of a chunk of edges. Its first edge chooses the random stream for the weights.
    fn lines(&self, edges: &[GeneratedEdge]) -> Vec<u8> {
        let first = edges[0];
        let mut random = self.random(!((u64::from(first.source) << 32) | u64::from(first.target)));

        let mut text = Vec::new();
        let mut digits = itoa::Buffer::new();
        for edge in edges {
            text.extend_from_slice(digits.format(edge.source).as_bytes());
            text.push(b' ');
            text.extend_from_slice(digits.format(edge.target).as_bytes());
            if self.weighted {
                let weight: u32 = random.random_range(1..=255);
                text.push(b' ');
                text.extend_from_slice(digits.format(weight).as_bytes());
            }
            text.push(b'\n');
        }
        text
    }

    /// One of the streams of random numbers that follow from the seed.
    fn random(&self, stream: u64) -> Random {
        Random::seed_from_u64(Random::seed_from_u64(self.seed).next_u64() ^ stream)
    }
}

/// An edge between two ids of the generated file.
#[derive(Clone, Copy, Zeroable)]
struct GeneratedEdge {
    source: u32,
    target: u32,
}

impl GeneratedEdge {
    /// The two ends as one number, which is the same for both directions.
    fn unordered_pair(self) -> u64 {
        let lesser = self.source.min(self.target);
        let greater = self.source.max(self.target);
        (u64::from(lesser) << 32) | u64::from(greater)
    }
}

/// The edges from each vertex of a grid to the one on its right and the one below it.
fn grid(width: u32, height: u32) -> Vec<GeneratedEdge> {
    let mut edges = Vec::new();
    for row in 0..height {
        for column in 0..width {
            let source = row * width + column;
            if column + 1 < width {
                edges.push(GeneratedEdge { source, target: source + 1 });
            }
            if row + 1 < height {
                edges.push(GeneratedEdge { source, target: source + width });
            }
        }
    }
    edges
}
