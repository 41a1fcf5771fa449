//! Ligra's AdjacencyGraph: n, m, then n offsets and m targets; the weighted form adds m weights.

use anyhow::{Result, bail, ensure};
use pramble_core::pipeline;
use pramble_store::import::{EdgeBatch, SpooledEdges};

use crate::read::collect::{Collector, Found, Orientation};
use crate::read::numbered::Numbered;
use crate::read::numbers::{weight, whole};
use crate::read::text::{Chunk, Cursor, Text, locate, words};

pub fn read(mut text: Text, collector: &mut Collector) -> Result<Found> {
    let mut header = Vec::new();
    while header.len() < 3 {
        let Some(line) = text.next_content(0)? else { break };
        header.extend(words(&line).map(<[u8]>::to_vec));
    }
    let header_line = text.line;
    let (weighted, vertices, edges) =
        parse_header(&header, collector).map_err(|error| locate(&text.name, header_line, error))?;

    let collector = &*collector;
    let mut lists = Lists {
        collector,
        vertices,
        edges,
        weighted,
        seen: 0,
        offsets: Vec::new(),
        source: 0,
        pieces: Vec::new(),
        weights: Vec::new(),
        weighed: 0,
    };
    // Numbers are parsed in parallel, and given their meaning in order.
    let parse = |chunk: Chunk| {
        let (mut cursor, mut numbers) = (Cursor::new(&chunk), Vec::new());
        let parsed = cursor.lines(|line| {
            words(line).try_for_each(|word| weight(Some(word)).map(|number| numbers.push(number)))
        });
        parsed.map_err(|error| locate(&collector.name, cursor.line, error))?;
        Ok((chunk, numbers))
    };
    pipeline::ordered(text.chunks(collector.importer.chunk_bytes()), parse, |(chunk, numbers)| {
        let first = lists.seen;
        lists
            .extend(&numbers)
            .map_err(|error| locate(&collector.name, line_of(&chunk, lists.seen - first), error))
    })?;
    let promised = vertices.count.saturating_add(edges.saturating_mul(1 + u64::from(weighted)));
    collector.check_count(header_line, "numbers", promised, lists.seen)?;
    ensure!(
        !weighted || lists.weighed == lists.pieces.len(),
        "{} ends before its weights do; get a complete copy",
        collector.name
    );
    let mut found = Found { orientation: Orientation::Directed, pieces: lists.pieces };
    vertices.declare(&mut found, collector).map(|()| found)
}

fn parse_header(header: &[Vec<u8>], collector: &mut Collector) -> Result<(bool, Numbered, u64)> {
    let word = |at: usize| header.get(at).map(Vec::as_slice);
    let weighted = match word(0) {
        Some(b"AdjacencyGraph") if header.len() <= 3 => false,
        Some(b"WeightedAdjacencyGraph") if header.len() <= 3 => true,
        _ => bail!(
            "a Ligra file starts with AdjacencyGraph or WeightedAdjacencyGraph, two counts and a line end; correct it, or set --format"
        ),
    };
    let vertices = Numbered::new(0, whole(word(1), "the number of vertices")?, "", collector)?;
    Ok((weighted, vertices, whole(word(2), "the number of edges")?))
}

/// The line of the word at `position` in a chunk.
fn line_of(chunk: &Chunk, position: u64) -> u64 {
    let lines = (chunk.first_line..).zip(chunk.bytes.split(|&byte| byte == b'\n'));
    lines
        .flat_map(|(number, line)| words(line).map(move |_| number))
        .nth(position as usize)
        .unwrap_or(chunk.first_line)
}

struct Lists<'a> {
    collector: &'a Collector<'a>,
    vertices: Numbered,
    edges: u64,
    weighted: bool,
    /// The numbers that have been taken.
    seen: u64,
    offsets: Vec<u64>,
    source: usize,
    pieces: Vec<SpooledEdges>,
    /// Weights for the first piece that has none yet, whose position is `weighed`.
    weights: Vec<f64>,
    weighed: usize,
}

impl Lists<'_> {
    fn extend(&mut self, numbers: &[f64]) -> Result<()> {
        let mut batch = EdgeBatch::default();
        for &number in numbers {
            match self.seen.checked_sub(self.vertices.count) {
                None => self.offset(as_whole(number)?)?,
                Some(arc) if arc < self.edges => {
                    while self.offsets.get(self.source + 1).is_some_and(|&next| next <= arc) {
                        self.source += 1;
                    }
                    let key = |vertex| self.vertices.key(vertex, self.collector);
                    batch.ends.push([key(self.source as u64)?, key(as_whole(number)?)?]);
                }
                Some(arc) if self.weighted && arc - self.edges < self.edges => {
                    self.spool(&mut batch)?;
                    self.weight(number)?;
                }
                Some(_) => bail!(
                    "the numbers that the header promises are over; correct its counts or its first line"
                ),
            }
            self.seen += 1;
        }
        self.spool(&mut batch)
    }

    fn offset(&mut self, offset: u64) -> Result<()> {
        let allowed = self.offsets.last().map_or(0..=0, |&previous| previous..=self.edges);
        ensure!(
            allowed.contains(&offset),
            "offsets must rise from 0 to at most {}, but here is {offset}; correct it",
            self.edges
        );
        self.offsets.push(offset);
        Ok(())
    }

    fn weight(&mut self, weight: f64) -> Result<()> {
        self.weights.push(weight);
        let piece = &mut self.pieces[self.weighed];
        if self.weights.len() as u64 == piece.edges() {
            if !self.collector.options.unweighted {
                self.collector.importer.weigh(piece, &self.weights)?;
            }
            self.weights.clear();
            self.weighed += 1;
        }
        Ok(())
    }

    fn spool(&mut self, batch: &mut EdgeBatch) -> Result<()> {
        if !batch.ends.is_empty() {
            self.pieces.push(self.collector.spool(std::mem::take(batch))?);
        }
        Ok(())
    }
}

fn as_whole(number: f64) -> Result<u64> {
    ensure!(
        number as u64 as f64 == number,
        "an offset or a vertex must be a whole number, not {number}; correct it or the counts"
    );
    Ok(number as u64)
}
