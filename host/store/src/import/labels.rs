//! The labels that the input gives to vertices.
//!
//! Labels arrive by key and in any order, but a store keeps them in the order of the ids. They
//! stay in memory until that order is known.

use std::ops::Range;

use anyhow::{Result, bail};
use pramble_core::text::quoted;
use rayon::prelude::*;

use super::keys::Key;

/// What a label costs beyond its text: its entry in a vector that may be half empty.
pub(super) const BYTES_PER_LABEL: u64 = 2 * size_of::<LabelEntry>() as u64;

/// The labels so far, with the text of all of them in one buffer.
#[derive(Default)]
pub(super) struct Labels {
    text: String,
    entries: Vec<LabelEntry>,
}

/// A vertex, and where its label is in the text.
struct LabelEntry {
    key: Key,
    place: Range<usize>,
}

impl Labels {
    pub fn push(&mut self, key: Key, label: &str) {
        let start = self.text.len();
        self.text.push_str(label);
        self.entries.push(LabelEntry { key, place: start..self.text.len() });
    }

    /// Gives each label to the vertex that `new_key` makes of its own.
    pub fn rekey(&mut self, new_key: impl Fn(Key) -> Key) {
        for entry in &mut self.entries {
            entry.key = new_key(entry.key);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// The label of each of `keys`, which is empty where it has none. Fails if a vertex was given
    /// two labels that differ.
    pub fn of<'a>(&'a mut self, keys: &'a [Key]) -> Result<impl Iterator<Item = &'a [u8]> + Clone> {
        self.entries.par_sort_unstable_by_key(|entry| (entry.key, entry.place.start));
        let Self { text, entries } = &*self;

        for [entry, next] in entries.array_windows() {
            let label = &text[entry.place.clone()];
            let next_label = &text[next.place.clone()];
            if entry.key == next.key && label != next_label {
                bail!(
                    "one vertex is labelled both {} and {}; list each vertex once",
                    quoted(label),
                    quoted(next_label)
                );
            }
        }

        Ok(keys.iter().map(|key| match entries.binary_search_by_key(key, |entry| entry.key) {
            Ok(at) => text[entries[at].place.clone()].as_bytes(),
            Err(_) => &[],
        }))
    }
}
