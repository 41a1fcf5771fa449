//! Scores an order on a sample of the arcs, without renumbering the graph.
//!
//! The score is the *far share*: the share of reads across an edge that are likely to miss the
//! cache. With `w` as the *window*, a read of `v` from `u` is far unless
//!
//! ```text
//! |u - v| < w     (v is near)        or        v < w     (v is hot)
//! ```
//!
//! The window is as many entries as a second-level cache holds with ease. In a small graph it is a
//! fixed fraction of the vertices, since order still matters there to the delta encoding and to
//! partitions. A random order thus scores over 0.9 at any size, and a good one close to 0.

use anyhow::Result;

use super::topology::{first_where, hash};
use crate::shard::Shard;

/// This many arcs give a score a standard error of under 0.01.
const SAMPLE_ARCS: u32 = 1 << 12;

const MAX_WINDOW: u32 = 1 << 15;

/// The vertices make at least this many windows.
const MIN_WINDOWS: u32 = 32;

/// Arcs that were drawn evenly from a shard.
pub(super) struct ArcSample {
    /// The source and the target of each.
    arcs: Vec<[u32; 2]>,
    window: u32,
}

impl ArcSample {
    /// Draws one arc from each of many equal stretches of `shard`. It reads no list twice.
    pub fn draw(shard: &Shard) -> Result<Self> {
        let draws = shard.entry.arcs.min(SAMPLE_ARCS.into());
        let mut arcs = Vec::new();
        let mut source = 0;
        let mut list = Vec::new();
        for draw in 0..draws {
            let start = draw * shard.entry.arcs / draws;
            let end = (draw + 1) * shard.entry.arcs / draws;
            let arc = start + u64::from(hash(draw as u32, 0)) % (end - start);

            if arc >= shard.first_arc(source) + list.len() as u64 {
                // Only the index of one block is searched, so that little of it is mapped.
                let next_block = shard.blocks.partition_point(|block| block.first_arc <= arc);
                let [first, end] =
                    [next_block - 1, next_block].map(|at| shard.blocks[at].first_vertex as u32);
                source = first_where(first..end, |vertex| shard.first_arc(vertex + 1) > arc);
                list = shard.checked_targets(source..source + 1)?;
            }
            arcs.push([source, list[(arc - shard.first_arc(source)) as usize]]);
        }
        Ok(Self { arcs, window: (shard.vertices() / MIN_WINDOWS).min(MAX_WINDOW) })
    }

    /// The score of the order that gives each vertex this `number`. Each arc is read both ways.
    pub fn far_share(&self, number: impl Fn(u32) -> Result<u32>) -> Result<f64> {
        let mut far_reads = 0;
        for arc in &self.arcs {
            let source = number(arc[0])?;
            let target = number(arc[1])?;
            if source.abs_diff(target) >= self.window {
                far_reads += u32::from(source >= self.window) + u32::from(target >= self.window);
            }
        }
        Ok(f64::from(far_reads) / (2 * self.arcs.len()).max(1) as f64)
    }
}
