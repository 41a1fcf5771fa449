//! Reads directed edges as little-endian records of a fixed size, as GridGraph and Gemini do.
//!
//! | Format | Record |
//! |---|---|
//! | [`Format::Binary`] | source and target as u32 |
//! | [`Format::BinaryWeighted`] | source and target as u32, and the weight as f32 |
//! | [`Format::Binary64`] | source and target as u64 |
//!
//! Such a file has no header, so only the pattern of its numbers tells the three apart.

use std::io::Read;
use std::iter;

use anyhow::{Context, Result, ensure};
use bytemuck::pod_read_unaligned as read_number;
use pramble_store::import::EdgeBatch;

use crate::read::collect::{Collector, Orientation, OrientedEdges};
use crate::read::limits::unreadable;
use crate::read::numbers::finite;
use crate::read::options::Format;
use crate::read::source::Source;

/// Ids are rarely this large, and the bits of a useful f32 never smaller.
const LARGE: u32 = 1 << 29;

/// How messages name the options that choose a format.
const FORMATS: &str = "--format binary, binary-weighted or binary64";

/// Guesses the format from which 32-bit words of `head` are large or zero.
pub(crate) fn recognise(head: &[u8]) -> Option<Format> {
    let (words, _) = head.as_chunks();
    let words: Vec<u32> = words.iter().map(|&word| u32::from_le_bytes(word)).collect();
    if words.iter().all(|&word| word == 0) {
        return None;
    }

    let (triples, _) = words.as_chunks::<3>();
    let could_be_weighted = triples.iter().all(|&[source, target, weight]| {
        source < LARGE && target < LARGE && (weight == 0 || weight >= LARGE)
    });
    if could_be_weighted && triples.iter().any(|&[_, _, weight]| weight != 0) {
        return Some(Format::BinaryWeighted);
    }

    let (halves, _) = words.as_chunks::<2>();
    if words.len().is_multiple_of(4) && halves.iter().all(|&[_low, high]| high == 0) {
        return Some(Format::Binary64);
    }

    words.iter().all(|&word| word < LARGE).then_some(Format::Binary)
}

/// How a format lays out an edge.
#[derive(Clone, Copy)]
struct RecordLayout {
    format: Format,
    bytes: usize,
    /// What messages call the records.
    description: &'static str,
}

/// Some consecutive records of a file.
struct RecordChunk {
    bytes: Vec<u8>,
    /// The number of the first record in the file, from 1.
    first_edge: u64,
}

pub(crate) fn read(source: Source, format: Format, collector: &Collector) -> Result<OrientedEdges> {
    let layout = RecordLayout::of(format);
    if collector.options.format.is_none() {
        collector.note(format_args!("read as {}; {FORMATS} says otherwise", layout.description));
    }

    let records_per_chunk = collector.importer.chunk_bytes() / layout.bytes;
    let chunk_bytes = records_per_chunk * layout.bytes;
    let mut stream = source.into_stream();
    let mut next_edge = 1;
    let mut next_chunk = || -> Result<Option<RecordChunk>> {
        let mut bytes = Vec::with_capacity(chunk_bytes);
        let mut next = stream.by_ref().take(chunk_bytes as u64);
        next.read_to_end(&mut bytes).map_err(|error| unreadable(&collector.name, error))?;

        let first_edge = next_edge;
        next_edge += records_per_chunk as u64;
        Ok((!bytes.is_empty()).then_some(RecordChunk { bytes, first_edge }))
    };

    let chunks = iter::from_fn(|| next_chunk().transpose());
    let batches =
        collector.fill_batches(chunks, |chunk, batch| layout.parse(&chunk, batch, collector))?;
    Ok(OrientedEdges { orientation: Orientation::Directed, batches })
}

impl RecordLayout {
    fn of(format: Format) -> Self {
        let (bytes, description) = match format {
            Format::BinaryWeighted => (12, "pairs of u32 with an f32 weight"),
            Format::Binary64 => (16, "pairs of u64"),
            _ => (8, "pairs of u32"),
        };
        Self { format, bytes, description }
    }

    fn parse(
        self,
        chunk: &RecordChunk,
        batch: &mut EdgeBatch,
        collector: &Collector,
    ) -> Result<()> {
        let name = &collector.name;
        ensure!(
            chunk.bytes.len().is_multiple_of(self.bytes),
            "{name} ends in the middle of one of its {}; get a complete copy, or set {FORMATS}",
            self.description
        );

        let keys = &collector.importer.keys;
        let weighted = self.format == Format::BinaryWeighted && !collector.options.unweighted;
        for (record, edge) in chunk.bytes.chunks_exact(self.bytes).zip(chunk.first_edge..) {
            let key = |end: usize| match self.format {
                Format::Binary64 => keys.of_unsigned(read_number(&record[8 * end..][..8])),
                _ => keys.of_integer(read_number::<u32>(&record[4 * end..][..4]).into()),
            };
            batch.ends.push([key(0)?, key(1)?]);

            if weighted {
                let weight = f64::from(read_number::<f32>(&record[8..]));
                // Only a weight that is not finite is ever quoted.
                let written = if weight.is_nan() { b"NaN" } else { b"inf" };
                let weight = finite(Some(weight), written)
                    .with_context(|| format!("{name}, edge {edge}"))?;
                batch.weights.push(weight);
            }
        }
        Ok(())
    }
}
