//! The labels that the input gives to vertices.
//!
//! Labels arrive by key and in any order, but a store keeps them in the order of the ids. They wait
//! in the spool until that order is known. Then each range of vertices whose labels fit in memory
//! takes one pass over them all.

use std::mem::take;
use std::ops::Range;

use anyhow::{Result, bail};
use pramble_core::spool::{Spool, Spooled};
use pramble_core::text::quoted;
use rayon::prelude::*;

use super::dictionary::Key;
use super::numbering::Numbering;
use crate::catalog::TextEntry;
use crate::writer::{SpooledText, StoreWriter};

/// Labels go to the spool when they take this much.
const CHUNK_BYTES: usize = 1 << 20;

/// What a label costs beyond its text while it is sorted, in a vector that may be half empty.
const BYTES_PER_LABEL: u64 = 2 * size_of::<(u32, Range<usize>)>() as u64;

/// The bytes of labels are added up for at most this many equal stretches of the vertices.
const STRETCHES: u32 = 1 << 16;

/// Some labels in the spool, with the text of all of them in one buffer.
struct LabelChunk {
    keys: Spooled<Key>,
    lengths: Spooled<u32>,
    text: Spooled<u8>,
}

/// The labels so far. Its methods fail if the spool does.
#[derive(Default)]
pub(super) struct Labels {
    chunks: Vec<LabelChunk>,
    /// These three are the chunk that is being filled.
    keys: Vec<Key>,
    lengths: Vec<u32>,
    text: Vec<u8>,
}

impl Labels {
    pub fn push(&mut self, key: Key, label: &str, spool: &Spool) -> Result<()> {
        self.keys.push(key);
        self.lengths.push(label.len() as u32);
        self.text.extend_from_slice(label.as_bytes());
        let bytes = self.text.len() + 2 * size_of_val(&self.keys[..]);
        if bytes >= CHUNK_BYTES { self.end_chunk(spool) } else { Ok(()) }
    }

    fn end_chunk(&mut self, spool: &Spool) -> Result<()> {
        if !self.keys.is_empty() {
            self.chunks.push(LabelChunk {
                keys: spool.put(take(&mut self.keys))?,
                lengths: spool.put(take(&mut self.lengths))?,
                text: spool.put(take(&mut self.text))?,
            });
        }
        Ok(())
    }

    /// Gives each label to the vertex that `new_key` makes of its own.
    pub fn rekey(&mut self, new_key: impl Fn(Key) -> Key, spool: &Spool) -> Result<()> {
        self.end_chunk(spool)?;
        for chunk in &mut self.chunks {
            spool.update(&mut chunk.keys, |keys| {
                for key in keys {
                    *key = new_key(*key);
                }
            })?;
        }
        Ok(())
    }

    /// Writes the labels in the order of the ids, if any vertex has one, and sorts about `memory`
    /// bytes at a time. Also fails if a vertex was given two labels that differ.
    pub fn write(
        mut self,
        numbering: &Numbering,
        memory: u64,
        spool: &Spool,
        writer: &mut StoreWriter,
    ) -> Result<Option<TextEntry>> {
        self.end_chunk(spool)?;
        if self.chunks.is_empty() {
            return Ok(None);
        }
        let vertices = numbering.table.look_up(self.chunks.len(), |chunk| {
            let mut keys = spool.read_all(&self.chunks[chunk].keys)?.into_owned();
            numbering.positions.replace(&mut keys);
            Ok(keys)
        })?;
        for (chunk, vertices) in self.chunks.iter_mut().zip(vertices) {
            spool.free(std::mem::replace(&mut chunk.keys, vertices));
        }

        let mut sorted = SpooledText::new(spool);
        for range in self.cut(numbering.vertices, memory, spool)? {
            self.sort(range, spool, &mut sorted)?;
        }
        for LabelChunk { keys, lengths, text } in self.chunks {
            spool.free(keys);
            spool.free(lengths);
            spool.free(text);
        }
        writer.text(sorted).map(Some)
    }

    /// Visits each label with its vertex, once those have taken the place of the keys.
    fn for_each(&self, spool: &Spool, mut visit: impl FnMut(u32, &[u8])) -> Result<()> {
        for chunk in &self.chunks {
            let text = spool.read_all(&chunk.text)?;
            let mut rest = &text[..];
            let lengths = spool.read_all(&chunk.lengths)?;
            for (&vertex, &length) in spool.read_all(&chunk.keys)?.iter().zip(&*lengths) {
                visit(vertex, rest.split_off(..length as usize).unwrap_or_default());
            }
        }
        Ok(())
    }

    /// Cuts so many `vertices` into ranges whose labels take about `memory`.
    fn cut(&self, vertices: u32, memory: u64, spool: &Spool) -> Result<Vec<Range<u32>>> {
        let stretch = vertices.div_ceil(STRETCHES).max(1);
        let mut sizes = vec![0; vertices.div_ceil(stretch) as usize];
        self.for_each(spool, |vertex, label| {
            if vertex < vertices {
                sizes[(vertex / stretch) as usize] += BYTES_PER_LABEL + 2 * label.len() as u64;
            }
        })?;

        let mut cuts = vec![0];
        let mut filled = 0;
        for (number, size) in (0..).zip(sizes) {
            if filled > 0 && filled + size > memory {
                cuts.push(number * stretch);
                filled = 0;
            }
            filled += size;
        }
        cuts.push(vertices);
        Ok(cuts.array_windows().map(|&[first, end]| first..end).collect())
    }

    /// Appends the label of each of `vertices` to `sorted`, which is empty where it has none.
    fn sort(&self, vertices: Range<u32>, spool: &Spool, sorted: &mut SpooledText) -> Result<()> {
        let mut text = Vec::new();
        let mut entries = Vec::new();
        self.for_each(spool, |vertex, label| {
            if vertices.contains(&vertex) {
                entries.push((vertex, text.len()..text.len() + label.len()));
                text.extend_from_slice(label);
            }
        })?;
        entries.par_sort_unstable_by_key(|(vertex, place)| (*vertex, place.start));

        let mut groups = entries.chunk_by(|one, other| one.0 == other.0).peekable();
        for vertex in vertices {
            let given = groups.next_if(|group| group[0].0 == vertex).unwrap_or_default();
            let mut labels = given.iter().map(|(_, place)| &text[place.clone()]);
            let label = labels.next().unwrap_or_default();
            if let Some(other) = labels.find(|&other| other != label) {
                bail!(
                    "one vertex is labelled both {} and {}; list each vertex once",
                    quoted(label),
                    quoted(other)
                );
            }
            sorted.push(label)?;
        }
        Ok(())
    }
}
