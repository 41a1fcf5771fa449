//! The labels that the input gives to vertices.

use std::ops::Range;

use anyhow::{Result, bail};
use pramble_core::text::quoted;
use rayon::prelude::*;

use super::Key;

/// What a label costs beyond its text.
pub const BYTES_PER_LABEL: u64 = 2 * size_of::<(Key, Range<usize>)>() as u64;

#[derive(Default)]
pub struct Labels {
    text: String,
    entries: Vec<(Key, Range<usize>)>,
}

impl Labels {
    pub fn push(&mut self, key: Key, label: &str) {
        self.text.push_str(label);
        self.entries.push((key, self.text.len() - label.len()..self.text.len()));
    }

    /// The label of each of `keys`, empty where it has none; or nothing if no vertex has one.
    pub fn of<'a>(
        &'a mut self,
        keys: &'a [Key],
    ) -> Result<Option<impl Iterator<Item = &'a [u8]> + Clone>> {
        self.entries.par_sort_unstable_by_key(|(key, range)| (*key, range.start));
        let Self { text, entries } = &*self;
        for [(key, one), (next_key, other)] in entries.array_windows() {
            let (one, other) = (&text[one.clone()], &text[other.clone()]);
            if key == next_key && one != other {
                bail!(
                    "one vertex is labelled both {} and {}; list each vertex once",
                    quoted(one),
                    quoted(other)
                );
            }
        }
        let label = |wanted: &Key| {
            let found = entries.binary_search_by_key(wanted, |&(key, _)| key);
            found.map_or(&[][..], |at| text[entries[at].1.clone()].as_bytes())
        };
        Ok((!entries.is_empty()).then(|| keys.iter().map(label)))
    }
}
