//! Reads the undirected graphs of METIS and Chaco.
//!
//! The header is `vertices edges [fmt [ncon]]`, and line i below it lists the neighbours of vertex
//! i. The three digits of `fmt` say whether a line starts with the vertex's size, whether `ncon`
//! weights of the vertex come next, and whether each neighbour is followed by the edge's weight.
//!
//! Every edge must be listed from both of its ends, and is taken from the lower one. The reader
//! checks that without holding any edge. It adds the edge's hash to a sum at the lower end and
//! subtracts it at the higher, so the sum of a symmetric file is zero.

use std::hash::BuildHasher;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::{Context, Result, bail, ensure};
use hashbrown::DefaultHashBuilder;
use pramble_core::text::quoted;
use pramble_store::import::EdgeBatch;

use crate::read::collect::{Collector, Orientation, OrientedEdges};
use crate::read::numbered::NumberedVertices;
use crate::read::numbers::{weight, whole};
use crate::read::text::{Chunk, Cursor, Text, at_line, locate, words};

/// The advice for errors that suggest a wrong guess of the format.
const OTHER_FORMAT: &str = "if it is not METIS, pass `--format edge-list` or `--format adjacency`";

#[derive(Clone, Copy)]
struct MetisHeader {
    vertices: NumberedVertices,
    edges: u64,
    /// How many numbers on a line describe the vertex itself, before its neighbours.
    leading_numbers: usize,
    weighted: bool,
}

/// A chunk, and the vertex that its first list belongs to.
struct MetisChunk {
    chunk: Chunk,
    first_vertex: u64,
}

/// Turns the lines of a file into edges, on any number of threads.
struct MetisReader<'a> {
    collector: &'a Collector<'a>,
    header: MetisHeader,
    hasher: DefaultHashBuilder,
    /// The wrapping sum of the edges' signed hashes, over the chunks that have been read.
    imbalance: AtomicU64,
}

pub(crate) fn read(mut text: Text, collector: &mut Collector) -> Result<OrientedEdges> {
    let line = text.next_content(b'%')?.unwrap_or_default();
    let header_line = text.line;
    let header =
        parse_header(&line, collector).map_err(|error| locate(&text.name, header_line, error))?;
    let vertices = header.vertices;

    // A list's vertex depends on all lines above it, so lists are counted as the chunks are cut.
    let mut lists = 0;
    let chunks = text.chunks(collector.importer.chunk_bytes()).map(|chunk| {
        let chunk = chunk?;
        let first_vertex = lists + 1;
        lists += count_lists(&chunk);
        Ok(MetisChunk { chunk, first_vertex })
    });

    let collector = &*collector;
    let hasher = DefaultHashBuilder::default();
    let reader = MetisReader { collector, header, hasher, imbalance: AtomicU64::new(0) };
    let batches = collector.fill_batches(chunks, |MetisChunk { chunk, first_vertex }, batch| {
        collector.with_cursor(&chunk, |cursor| reader.read(cursor, first_vertex, batch))
    })?;
    let mut edges = OrientedEdges { orientation: Orientation::Undirected, batches };

    // Editors strip the empty lines of isolated vertices at the end. So missing lines are an error
    // only if the number of edges is wrong too.
    if edges.count() != header.edges {
        collector.check_count(
            header_line,
            "vertices",
            vertices.count,
            lists.min(vertices.count),
        )?;
        collector.check_count(header_line, "edges", header.edges, edges.count())?;
    } else if reader.imbalance.into_inner() != 0 {
        let problem = format!(
            "some edge is not listed alike from both of its ends, as METIS requires; {OTHER_FORMAT}"
        );
        bail!(at_line(&text.name, header_line, problem));
    }

    vertices.declare(&mut edges, collector)?;
    Ok(edges)
}

impl MetisReader<'_> {
    /// Reads all the lists of a chunk, the first of which belongs to `vertex`.
    fn read(&self, cursor: &mut Cursor, mut vertex: u64, batch: &mut EdgeBatch) -> Result<()> {
        let mut imbalance = 0u64;
        cursor.parse_lines(|line| {
            if is_comment(line) {
                return Ok(());
            }
            if !line.is_empty() {
                imbalance = imbalance.wrapping_add(self.read_list(vertex, line, batch)?);
            }
            vertex += 1;
            Ok(())
        })?;
        self.imbalance.fetch_add(imbalance, Relaxed);
        Ok(())
    }

    /// Reads the `line` of one `vertex`, and returns the sum of its edges' signed hashes.
    #[inline]
    fn read_list(&self, vertex: u64, line: &[u8], batch: &mut EdgeBatch) -> Result<u64> {
        let MetisHeader { vertices, leading_numbers, weighted, .. } = self.header;
        ensure!(
            vertex <= vertices.count,
            "the header declares {} vertices, and their lines are over; {OTHER_FORMAT}",
            vertices.count
        );
        let source = vertices.key(vertex, self.collector)?;

        let mut words = words(line);
        for _ in 0..leading_numbers {
            words.next().context(
                "a size or weight of the vertex is missing; add it, or correct fmt in the header",
            )?;
        }

        let mut imbalance = 0u64;
        while let Some(word) = words.next() {
            let neighbor = whole(Some(word), "a neighbour")?;
            let target = vertices.key(neighbor, self.collector)?;
            let weight = if weighted { Some(weight(words.next())?) } else { None };

            let edge = (vertex.min(neighbor), vertex.max(neighbor), weight.map(f64::to_bits));
            // The sign is 1 at the lower end, -1 at the higher, and 0 for a loop.
            let sign = neighbor.cmp(&vertex) as i64 as u64;
            imbalance = imbalance.wrapping_add(self.hasher.hash_one(edge).wrapping_mul(sign));

            if vertex <= neighbor {
                batch.ends.push([source, target]);
                if let Some(weight) = weight {
                    batch.weights.push(weight);
                }
            }
        }
        Ok(imbalance)
    }
}

fn is_comment(line: &[u8]) -> bool {
    line.trim_ascii_start().starts_with(b"%")
}

/// The number of lines that belong to vertices. An empty line is that of an isolated one.
fn count_lists(chunk: &Chunk) -> u64 {
    let lines = chunk.bytes.split_inclusive(|&byte| byte == b'\n');
    lines.filter(|line| !is_comment(line)).count() as u64
}

fn parse_header(line: &[u8], collector: &mut Collector) -> Result<MetisHeader> {
    let mut words = words(line);
    let count = whole(words.next(), "the number of vertices")?;
    let edges = whole(words.next(), "the number of edges")?;
    let code = words.next().unwrap_or(b"0");
    ensure!(
        code.len() <= 3 && code.iter().all(|digit| b"01".contains(digit)),
        "fmt must be up to three digits 0 or 1, not {}; {OTHER_FORMAT}",
        quoted(code)
    );
    let constraints = whole(words.next().or(Some(b"1")), "ncon")?;

    // Zeros in front may be omitted, so the digits count from the right.
    let is_set = |place| code.iter().rev().nth(place) == Some(&b'1');
    let weighted = is_set(0);
    let vertex_weights = if is_set(1) { constraints.max(1) as usize } else { 0 };
    let vertex_sizes = usize::from(is_set(2));

    Ok(MetisHeader {
        vertices: NumberedVertices::new(1, count, "", collector)?,
        edges,
        leading_numbers: vertex_sizes.saturating_add(vertex_weights),
        weighted,
    })
}
