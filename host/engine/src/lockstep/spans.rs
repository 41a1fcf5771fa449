//! Groups the blocks of a shard into *spans*, which are what a stream shows at a time.

use std::ops::Range;

use pramble_store::{BlockStart, Shard, arcs_in};

pub const TARGET_WIDTH: usize = size_of::<u32>();

/// Names one span of a graph.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct SpanId {
    /// The side whose lists it has.
    pub side: usize,
    /// Its position among the spans of that side.
    pub number: usize,
}

/// A shard whose blocks are grouped into spans.
pub struct SpannedShard {
    pub shard: Shard,
    /// The bytes of a weight in the view, or zero.
    pub weight_width: usize,
    /// The first block of each span, and then the number of blocks.
    starts: Vec<usize>,
}

impl SpannedShard {
    /// Makes spans of up to `span_bytes`. A larger block is a span by itself.
    pub fn new(shard: Shard, weight_width: usize, span_bytes: u64) -> Self {
        let blocks = shard.blocks.len() - 1;
        let arc_bytes = (TARGET_WIDTH + weight_width) as u64;

        let mut starts = vec![0];
        for block in 1..blocks {
            let start = starts[starts.len() - 1];
            let arcs = shard.blocks[block + 1].first_arc - shard.blocks[start].first_arc;
            if arcs * arc_bytes > span_bytes {
                starts.push(block);
            }
        }
        starts.push(blocks);
        Self { shard, weight_width, starts }
    }

    /// The vertices of each span.
    pub fn spans(&self) -> impl Iterator<Item = Range<u32>> {
        (0..self.starts.len() - 1).map(|span| self.vertices(span))
    }

    /// Where each block of a span starts, and then where the last ends.
    pub fn blocks(&self, span: usize) -> &[BlockStart] {
        &self.shard.blocks[self.starts[span]..=self.starts[span + 1]]
    }

    pub fn vertices(&self, span: usize) -> Range<u32> {
        let first_vertex = |span: usize| self.shard.blocks[self.starts[span]].first_vertex as u32;
        first_vertex(span)..first_vertex(span + 1)
    }

    /// The numbers of a span's arcs.
    pub fn arcs(&self, span: usize) -> Range<u64> {
        let first_arc = |span: usize| self.shard.blocks[self.starts[span]].first_arc;
        first_arc(span)..first_arc(span + 1)
    }

    /// The most arcs in one span.
    pub fn most_arcs(&self) -> usize {
        let sizes = (0..self.starts.len() - 1).map(|span| self.arcs(span));
        sizes.map(|arcs| (arcs.end - arcs.start) as usize).max().unwrap_or(0)
    }

    /// The number of arcs of some consecutive `vertices` of one span.
    pub fn arcs_of(&self, vertices: Range<u32>) -> usize {
        arcs_in(&self.shard.index, vertices) as usize
    }
}

/// Where instances see the first target and the first weight of a span.
#[derive(Clone, Copy)]
pub struct SpanAddresses {
    pub targets: u32,
    pub weights: u32,
}
