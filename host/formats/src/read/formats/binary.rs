//! Edges as fixed-size little-endian records, as GridGraph and Gemini read them.

use std::io::Read;

use anyhow::{Context, Result, ensure};
use bytemuck::pod_read_unaligned as read_number;

use crate::read::Format;
use crate::read::collect::{Collector, Found, Orientation};
use crate::read::numbers::finite;
use crate::read::source::{Source, unreadable};

/// Ids are rarely this large, and the bits of a useful f32 never smaller.
const LARGE: u32 = 1 << 29;

/// Guesses the layout from which 32-bit words are large or zero. The file has nothing else to go by.
pub fn recognise(head: &[u8]) -> Option<Format> {
    let words: Vec<u32> = head.as_chunks().0.iter().map(|&word| u32::from_le_bytes(word)).collect();
    let (triples, pairs) = (words.as_chunks::<3>().0, words.as_chunks::<2>().0);
    let weighted = triples.iter().all(|&[source, target, weight]| {
        source < LARGE && target < LARGE && (weight == 0 || weight >= LARGE)
    });
    if words.iter().all(|&word| word == 0) {
        None
    } else if weighted && triples.iter().any(|triple| triple[2] != 0) {
        Some(Format::BinaryWeighted)
    } else if words.len().is_multiple_of(4) && pairs.iter().all(|&[_, high]| high == 0) {
        Some(Format::Binary64)
    } else {
        words.iter().all(|&word| word < LARGE).then_some(Format::Binary)
    }
}

pub fn read(source: Source, format: Format, collector: &Collector) -> Result<Found> {
    let (record_bytes, layout) = match format {
        Format::BinaryWeighted => (12, "pairs of u32 with an f32 weight"),
        Format::Binary64 => (16, "pairs of u64"),
        _ => (8, "pairs of u32"),
    };
    const FORMATS: &str = "--format binary, binary-weighted or binary64";
    if collector.options.format.is_none() {
        collector.note(format_args!("read as {layout}; {FORMATS} says otherwise"));
    }
    let (name, keys) = (&collector.name, &collector.importer.keys);
    let (mut stream, records_per_chunk) =
        (source.into_stream(), collector.importer.chunk_bytes() / record_bytes);
    let chunks = (0u64..).map_while(|number| {
        let mut bytes = Vec::with_capacity(records_per_chunk * record_bytes);
        let read =
            stream.by_ref().take((records_per_chunk * record_bytes) as u64).read_to_end(&mut bytes);
        read.with_context(|| unreadable(name))
            .map(|count| (count > 0).then_some((number, bytes)))
            .transpose()
    });
    let pieces = collector.fill(chunks, |(number, bytes), batch| {
        ensure!(bytes.len().is_multiple_of(record_bytes), "{name} ends in the middle of one of its {layout}; get a complete copy, or set {FORMATS}");
        for (record, edge) in bytes.chunks_exact(record_bytes).zip(number * records_per_chunk as u64 + 1..) {
            let key = |end: usize| match format {
                Format::Binary64 => keys.of_unsigned(read_number(&record[8 * end..][..8])),
                _ => keys.of_integer(read_number::<u32>(&record[4 * end..][..4]).into()),
            };
            batch.ends.push([key(0)?, key(1)?]);
            if format == Format::BinaryWeighted && !collector.options.unweighted {
                let weight = f64::from(read_number::<f32>(&record[8..]));
                let written = if weight.is_nan() { &b"NaN"[..] } else { b"inf" };
                batch.weights.push(finite(Some(weight), written).with_context(|| format!("{name}, edge {edge}"))?);
            }
        }
        Ok(())
    })?;
    Ok(Found { orientation: Orientation::Directed, pieces })
}
