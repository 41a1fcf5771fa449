//! Synthetic graphs for tests and benchmarks. A seed gives the same file on any number of threads.

use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result};
use pramble_core::atomic_file::AtomicFile;
use pramble_core::error::fail;
use pramble_core::{machine, pipeline, text};
use rand::seq::SliceRandom;
use rand::{Rng, RngCore, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;
use rayon::prelude::*;

/// Graph500's chances of the four quadrants, as running totals out of 2^32.
const QUADRANTS: [u32; 3] =
    [cumulative(0.57), cumulative(0.57 + 0.19), cumulative(0.57 + 0.19 + 0.19)];

const EDGES_PER_CHUNK: usize = 1 << 16;
const MAX_SCALE: u32 = 31;

const fn cumulative(chance: f64) -> u32 {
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
    /// The edges drawn for each vertex, before repeats and self loops are dropped. A grid ignores it.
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
    pub fn save(&self, path: impl AsRef<Path>) -> Result<u64> {
        let path = path.as_ref();
        if path
            .extension()
            .is_some_and(|ending| ending == "gz" || ending == "zst" || ending == "parquet")
        {
            fail!(
                Usage,
                "a generated graph is plain text, so {} is the wrong name for it; end it in .txt",
                path.display()
            );
        }
        let file = AtomicFile::create(path)?;
        let edges = self.edges()?;
        let chunks = edges.chunks(EDGES_PER_CHUNK).map(Ok);
        let written = pipeline::ordered(
            chunks,
            |chunk| Ok(self.lines(chunk)),
            |text| Ok(file.as_file().write_all(&text)?),
        );
        written.with_context(|| format!("cannot write {}", path.display()))?;
        file.replace()?;
        Ok(edges.len() as u64)
    }

    fn edges(&self) -> Result<Vec<[u32; 2]>> {
        if self.scale > MAX_SCALE {
            fail!(Usage, "--scale must be at most {MAX_SCALE}, not {}", self.scale);
        }
        let drawn =
            u64::from(if self.topology == Topology::Grid { 2 } else { self.degree }) << self.scale;
        let needed = drawn.saturating_mul(8).saturating_add(4 << self.scale);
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

        let mut names: Vec<u32> = (0..1 << self.scale).collect();
        names.shuffle(&mut self.random(u64::MAX));
        let mut edges = vec![[0; 2]; drawn as usize];
        edges.par_chunks_mut(EDGES_PER_CHUNK).enumerate().for_each(|(number, chunk)| {
            let mut random = self.random(number as u64);
            chunk.fill_with(|| self.draw(&mut random));
            chunk.iter_mut().for_each(|edge| *edge = edge.map(|end| names[end as usize]));
        });
        let pair = |&[source, target]: &[u32; 2]| {
            u64::from(source.min(target)) << 32 | u64::from(source.max(target))
        };
        edges.par_sort_unstable_by_key(|edge| pair(edge) << 1 | u64::from(edge[0] > edge[1]));
        edges.dedup_by_key(|edge| pair(edge));
        edges.retain(|[source, target]| source != target);
        Ok(edges)
    }

    fn draw(&self, random: &mut Random) -> [u32; 2] {
        if self.topology == Topology::Uniform {
            return [(); 2].map(|()| random.random_range(0..1 << self.scale));
        }
        (0..self.scale).fold([0, 0], |[row, column], _| {
            let chance = random.next_u32();
            let quadrant: u32 = QUADRANTS.iter().map(|&bound| u32::from(chance >= bound)).sum();
            [2 * row + quadrant / 2, 2 * column + quadrant % 2]
        })
    }

    fn lines(&self, edges: &[[u32; 2]]) -> Vec<u8> {
        let mut random = self.random(!(u64::from(edges[0][0]) << 32 | u64::from(edges[0][1])));
        let (mut text, mut digits) = (Vec::new(), itoa::Buffer::new());
        for &[source, target] in edges {
            let weight = self.weighted.then(|| random.random_range(1..=255));
            for number in [source, target].into_iter().chain(weight) {
                text.extend_from_slice(digits.format(number).as_bytes());
                text.push(b' ');
            }
            text.pop();
            text.push(b'\n');
        }
        text
    }

    /// A stream of random numbers of its own for each `purpose`.
    fn random(&self, purpose: u64) -> Random {
        Random::seed_from_u64(Random::seed_from_u64(self.seed).next_u64() ^ purpose)
    }
}

fn grid(width: u32, height: u32) -> Vec<[u32; 2]> {
    let neighbors = |vertex: u32| {
        let right = (vertex % width + 1 < width).then_some([vertex, vertex + 1]);
        let below = (vertex / width + 1 < height).then(|| [vertex, vertex + width]);
        right.into_iter().chain(below)
    };
    (0..width * height).flat_map(neighbors).collect()
}
