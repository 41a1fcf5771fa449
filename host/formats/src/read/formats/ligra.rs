//! Reads Ligra's directed graphs, which are compressed sparse rows written as text.
//!
//! ```text
//! WeightedAdjacencyGraph      or AdjacencyGraph, which has no weights
//! 3 4                         n vertices, numbered from 0, and m edges
//! 0 2 3                       n offsets: where each vertex's edges start
//! 1 2 2 0                     m targets
//! 5 7 1 1                     m weights
//! ```
//!
//! Line ends mean nothing after the header, and only a number's position says what it is. So the
//! numbers are parsed in parallel, and then given their meaning in order. The edges are spooled
//! before their weights arrive, and each batch gets its weights afterwards.

use std::mem;

use anyhow::{Result, bail, ensure};
use pramble_core::pipeline;
use pramble_store::import::{EdgeBatch, SpooledEdges};

use crate::read::collect::{Collector, Orientation, OrientedEdges};
use crate::read::numbered::NumberedVertices;
use crate::read::numbers::{weight, whole};
use crate::read::text::{Chunk, NO_COMMENTS, Text, locate, words};

/// The header is the format's name and two counts.
const HEADER_WORDS: usize = 3;

#[derive(Clone, Copy)]
struct LigraHeader {
    vertices: NumberedVertices,
    edges: u64,
    weighted: bool,
}

/// The numbers in a chunk. The chunk is kept to find the line of an error.
struct NumberChunk {
    chunk: Chunk,
    numbers: Vec<f64>,
}

pub(crate) fn read(mut text: Text, collector: &mut Collector) -> Result<OrientedEdges> {
    let mut header_words = Vec::new();
    while header_words.len() < HEADER_WORDS {
        let Some(line) = text.next_content(NO_COMMENTS)? else { break };
        header_words.extend(words(&line).map(<[u8]>::to_vec));
    }
    let header_line = text.line;
    let header = parse_header(&header_words, collector)
        .map_err(|error| locate(&text.name, header_line, error))?;

    let collector = &*collector;
    let mut decoder = LigraDecoder::new(header, collector);
    pipeline::ordered(
        text.chunks(collector.importer.chunk_bytes()),
        |chunk| parse_numbers(chunk, collector),
        |chunk| decoder.decode_chunk(&chunk),
    )?;

    let numbers_per_edge = if header.weighted { 2 } else { 1 };
    let promised =
        header.vertices.count.saturating_add(header.edges.saturating_mul(numbers_per_edge));
    collector.check_count(header_line, "numbers", promised, decoder.position)?;
    ensure!(
        !header.weighted || decoder.weighted_batches == decoder.batches.len(),
        "{} ends before its weights do; get a complete copy",
        collector.name
    );

    let mut edges = OrientedEdges { orientation: Orientation::Directed, batches: decoder.batches };
    header.vertices.declare(&mut edges, collector)?;
    Ok(edges)
}

fn parse_header(words: &[Vec<u8>], collector: &mut Collector) -> Result<LigraHeader> {
    let word = |at: usize| words.get(at).map(Vec::as_slice);
    let weighted = match word(0) {
        Some(b"AdjacencyGraph") if words.len() <= HEADER_WORDS => false,
        Some(b"WeightedAdjacencyGraph") if words.len() <= HEADER_WORDS => true,
        _ => bail!(
            "a Ligra file starts with AdjacencyGraph or WeightedAdjacencyGraph, two counts and a \
             line end; correct it, or set --format"
        ),
    };

    let count = whole(word(1), "the number of vertices")?;
    let vertices = NumberedVertices::new(0, count, "", collector)?;
    let edges = whole(word(2), "the number of edges")?;
    Ok(LigraHeader { vertices, edges, weighted })
}

/// Parses every word of `chunk` as a weight, since it is not yet known which of them are.
fn parse_numbers(chunk: Chunk, collector: &Collector) -> Result<NumberChunk> {
    let mut numbers = Vec::new();
    collector.with_cursor(&chunk, |cursor| {
        cursor.parse_lines(|line| {
            for word in words(line) {
                numbers.push(weight(Some(word))?);
            }
            Ok(())
        })
    })?;
    Ok(NumberChunk { chunk, numbers })
}

/// Takes the numbers after the header in order, and makes edges of them.
struct LigraDecoder<'a> {
    collector: &'a Collector<'a>,
    header: LigraHeader,
    /// How many numbers have been taken.
    position: u64,
    offsets: Vec<u64>,
    /// The vertex whose targets are being taken.
    source: usize,
    batches: Vec<SpooledEdges>,
    /// How many of the batches have been given their weights.
    weighted_batches: usize,
    /// The weights so far for the next batch that lacks them.
    weights: Vec<f64>,
}

impl<'a> LigraDecoder<'a> {
    fn new(header: LigraHeader, collector: &'a Collector) -> Self {
        Self {
            collector,
            header,
            position: 0,
            offsets: Vec::new(),
            source: 0,
            batches: Vec::new(),
            weighted_batches: 0,
            weights: Vec::new(),
        }
    }

    /// Takes the numbers of the next chunk, and blames an error on its line.
    fn decode_chunk(&mut self, parsed: &NumberChunk) -> Result<()> {
        let start = self.position;
        self.decode(&parsed.numbers).map_err(|error| {
            let line = line_of_word(&parsed.chunk, self.position - start);
            locate(&self.collector.name, line, error)
        })
    }

    fn decode(&mut self, numbers: &[f64]) -> Result<()> {
        let LigraHeader { vertices, edges, weighted } = self.header;
        let mut batch = EdgeBatch::default();
        for &number in numbers {
            match self.position.checked_sub(vertices.count) {
                None => self.add_offset(to_whole(number)?)?,
                Some(edge) if edge < edges => {
                    while self.offsets.get(self.source + 1).is_some_and(|&next| next <= edge) {
                        self.source += 1;
                    }
                    let source = vertices.key(self.source as u64, self.collector)?;
                    let target = vertices.key(to_whole(number)?, self.collector)?;
                    batch.ends.push([source, target]);
                }
                Some(past_offsets) if weighted && past_offsets - edges < edges => {
                    // The last targets may share a chunk with the first weights.
                    self.spool(&mut batch)?;
                    self.add_weight(number)?;
                }
                Some(_) => bail!(
                    "the numbers that the header promises are over; correct its counts or its \
                     first line"
                ),
            }
            self.position += 1;
        }
        self.spool(&mut batch)
    }

    fn add_offset(&mut self, offset: u64) -> Result<()> {
        let edges = self.header.edges;
        let allowed = self.offsets.last().map_or(0..=0, |&previous| previous..=edges);
        ensure!(
            allowed.contains(&offset),
            "offsets must rise from 0 to at most {edges}, but here is {offset}; correct it"
        );
        self.offsets.push(offset);
        Ok(())
    }

    fn add_weight(&mut self, weight: f64) -> Result<()> {
        self.weights.push(weight);
        let batch = &mut self.batches[self.weighted_batches];
        if self.weights.len() as u64 == batch.edges() {
            if !self.collector.options.unweighted {
                self.collector.importer.weigh(batch, &self.weights)?;
            }
            self.weights.clear();
            self.weighted_batches += 1;
        }
        Ok(())
    }

    /// Spools the edges in `batch`, if there are any, and leaves it empty.
    fn spool(&mut self, batch: &mut EdgeBatch) -> Result<()> {
        if !batch.ends.is_empty() {
            self.batches.push(self.collector.spool(mem::take(batch))?);
        }
        Ok(())
    }
}

/// The line of the word at `position` in `chunk`.
fn line_of_word(chunk: &Chunk, position: u64) -> u64 {
    let lines = (chunk.first_line..).zip(chunk.bytes.split(|&byte| byte == b'\n'));
    lines
        .flat_map(|(number, line)| words(line).map(move |_| number))
        .nth(position as usize)
        .unwrap_or(chunk.first_line)
}

fn to_whole(number: f64) -> Result<u64> {
    ensure!(
        number as u64 as f64 == number,
        "an offset or a vertex must be a whole number, not {number}; correct it or the counts"
    );
    Ok(number as u64)
}
