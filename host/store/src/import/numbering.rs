//! Sorts the ids, and numbers the vertices in that order.
//!
//! Each vertex's number is thus the rank of its id. The ids and the labels go to the store here,
//! so that their memory is free for the sorting of the edges.

use anyhow::Result;
use pramble_core::progress::Observer;
use pramble_core::text::quoted;
use pramble_core::vertex::StoreVertex;
use rayon::prelude::*;

use super::keys::{Key, KeyedId, Keys};
use super::labels::Labels;
use crate::catalog::{IdsEntry, TextEntry};
use crate::ids::{compare_integers, is_integer, parse_integer};
use crate::writer::StoreWriter;

/// The most words among integer ids that are taken for a mistake in the input.
const MAX_STRAYS: usize = 4;

/// The numbers of the vertices, and where their ids are in the store.
pub(super) struct Numbering {
    /// The vertex of each key. The entry of a key that is not in use means nothing.
    pub vertex_of_key: Vec<StoreVertex>,
    /// The number of edge ends at each vertex, repeats included.
    pub ends: Vec<u32>,
    pub ids: IdsEntry,
    pub labels: Option<TextEntry>,
}

impl Numbering {
    /// Numbers the vertices, and writes their ids and labels.
    ///
    /// `counts` has zero for a key that is no vertex, and otherwise one more than its edge ends.
    pub fn new(
        keys: Keys,
        labels: Labels,
        counts: Vec<u32>,
        observer: &dyn Observer,
        writer: &mut StoreWriter,
    ) -> Result<Self> {
        let dictionary = keys.into_dictionary();
        let is_vertex = |key: Key| counts[key as usize] > 0;
        let direct = dictionary.direct.clone().filter(|&key| is_vertex(key));
        let hashed = || dictionary.hashed().filter(|keyed| is_vertex(keyed.key));
        let vertices = direct.clone().count() + hashed().count();

        let as_integer = |KeyedId { id, key }| Some(KeyedId { id: parse_integer(id)?, key });
        let integers: Option<Vec<_>> = hashed().map(as_integer).collect();
        let SortedIds { entry: ids, key_of_rank } = match integers {
            Some(integers) => write_integer_ids(direct, integers, writer)?,
            None => {
                note_strays(hashed().map(|keyed| keyed.id), vertices, observer);
                write_text_ids(direct, hashed().collect(), writer)?
            }
        };
        let labels = write_labels(labels, &key_of_rank, writer)?;
        drop(dictionary);

        let ends = key_of_rank.iter().map(|&key| counts[key as usize] - 1).collect();

        // `ends` now has the counts, so their array is reused to save memory.
        let mut vertex_of_key: Vec<StoreVertex> = bytemuck::cast_vec(counts);
        for (vertex, key) in (0..).map(StoreVertex).zip(key_of_rank) {
            vertex_of_key[key as usize] = vertex;
        }
        Ok(Self { vertex_of_key, ends, ids, labels })
    }
}

/// Warns of a few words among integers, which are more often a footer or a missing value than
/// vertices.
fn note_strays<'a>(ids: impl Iterator<Item = &'a [u8]>, vertices: usize, observer: &dyn Observer) {
    let strays: Vec<_> = ids.filter(|id| !is_integer(id)).take(MAX_STRAYS + 1).collect();
    if (1..=MAX_STRAYS).contains(&strays.len()) && 2 * strays.len() < vertices {
        let mut strays: Vec<_> = strays.into_iter().map(quoted).collect();
        strays.sort();
        observer.note(&format!(
            "all ids are integers but for {}; remove the rows that are no edges",
            strays.join(", ")
        ));
    }
}

/// Ids that have been written to the store in ascending order.
struct SortedIds {
    entry: IdsEntry,
    key_of_rank: Vec<Key>,
}

/// Sorts and writes ids that are all i64s.
fn write_integer_ids(
    direct: impl Iterator<Item = Key> + Clone,
    mut hashed: Vec<KeyedId<i64>>,
    writer: &mut StoreWriter,
) -> Result<SortedIds> {
    // The direct ids are sorted already, and every hashed one is below or above them all.
    hashed.par_sort_unstable();
    let (negative, large) = hashed.split_at(hashed.partition_point(|keyed| keyed.id < 0));
    let direct = direct.map(|key| KeyedId { id: i64::from(key), key });
    let sorted = negative.iter().copied().chain(direct).chain(large.iter().copied());

    let entry = writer.integer_ids(sorted.clone().map(|keyed| keyed.id))?;
    Ok(SortedIds { entry, key_of_rank: sorted.map(|keyed| keyed.key).collect() })
}

/// Sorts and writes ids as text, because some hashed one is not an i64.
fn write_text_ids(
    direct: impl Iterator<Item = Key> + Clone,
    hashed: Vec<KeyedId<&[u8]>>,
    writer: &mut StoreWriter,
) -> Result<SortedIds> {
    let all_integers = hashed.iter().all(|keyed| is_integer(keyed.id));

    // The direct ids have no text yet, so they are printed into one buffer.
    let mut numerals = Vec::new();
    for key in direct.clone() {
        numerals.extend_from_slice(itoa::Buffer::new().format(key).as_bytes());
        numerals.push(b' ');
    }
    let direct_ids = numerals.split(|&byte| byte == b' ');
    let mut sorted = hashed;
    sorted.extend(direct_ids.zip(direct).map(|(id, key)| KeyedId { id, key }));
    if all_integers {
        sorted.par_sort_unstable_by(|left, right| compare_integers(left.id, right.id));
    } else {
        sorted.par_sort_unstable();
    }

    let text = writer.text(sorted.iter().map(|keyed| keyed.id))?;
    let entry = if all_integers { IdsEntry::Numerals(text) } else { IdsEntry::Text(text) };
    Ok(SortedIds { entry, key_of_rank: sorted.iter().map(|keyed| keyed.key).collect() })
}

/// Writes the labels in the order of the ids, if any vertex has one.
fn write_labels(
    mut labels: Labels,
    key_of_rank: &[Key],
    writer: &mut StoreWriter,
) -> Result<Option<TextEntry>> {
    if labels.is_empty() {
        return Ok(None);
    }
    writer.text(labels.of(key_of_rank)?).map(Some)
}
