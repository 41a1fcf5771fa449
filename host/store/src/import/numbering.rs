//! Sorts the ids, and numbers the vertices for locality.
//!
//! Vertices with more edges come first, so the status that is read most shares cache lines. Among
//! equal degrees the order of the ids stays, which keeps the locality of meshes and crawls.

use anyhow::Result;
use pramble_core::progress::Observer;
use pramble_core::text::quoted;
use rayon::prelude::*;

use super::{Budget, Key, Keys, Labels};
use crate::{
    IdsEntry, Section, StoreWriter, TextEntry, compare_integers, is_integer, parse_integer,
};

const MAX_STRAYS: usize = 4;

/// The final numbers of the vertices, whose ids are now in the store.
pub struct Numbering {
    /// The vertex of each key.
    pub vertex_of: Vec<u32>,
    /// The edge ends at each vertex, repeats included.
    pub ends: Vec<u32>,
    pub ids: IdsEntry,
    pub labels: Option<TextEntry>,
    pub ranks: Section,
}

impl Numbering {
    /// `counts` has zero for a key that is no vertex, and otherwise one more than its edge ends.
    pub fn new(
        keys: Keys,
        mut labels: Labels,
        mut counts: Vec<u32>,
        budget: Budget,
        observer: &dyn Observer,
        writer: &mut StoreWriter,
    ) -> Result<Self> {
        let dictionary = keys.into_dictionary();
        let direct = dictionary.direct.clone().filter(|&key| counts[key as usize] > 0);
        let hashed = || dictionary.hashed().filter(|&(_, key)| counts[key as usize] > 0);
        let vertices = direct.clone().count() + hashed().count();
        budget.check_vertices(vertices as u64, dictionary.bytes)?;

        let integers: Option<Vec<_>> =
            hashed().map(|(id, key)| Some((parse_integer(id)?, key))).collect();
        let (ids, keys_by_id) = match integers {
            Some(integers) => write_integers(direct, integers, writer)?,
            None => {
                note_strays(hashed().map(|(id, _)| id), vertices, observer);
                write_text(direct, hashed().collect(), writer)?
            }
        };
        let labels_entry = labels.of(&keys_by_id)?.map(|labels| writer.text(labels)).transpose()?;
        drop((dictionary, labels));

        let ranked = (0..).zip(&keys_by_id);
        let mut order: Vec<(u32, u32)> =
            ranked.map(|(rank, &key)| (!counts[key as usize], rank)).collect();
        order.par_sort_unstable_by_key(|&(fewest, rank)| u64::from(fewest) << 32 | u64::from(rank));
        let ranks =
            writer.ranks(order.iter().map(|&(_, rank)| pramble_core::vertex::Rank(rank)))?;
        for (vertex, &(_, rank)) in (0..).zip(&order) {
            counts[keys_by_id[rank as usize] as usize] = vertex;
        }
        drop(keys_by_id);
        let ends = order.iter().map(|&(fewest, _)| !fewest - 1).collect();
        Ok(Self { vertex_of: counts, ends, ids, labels: labels_entry, ranks })
    }
}

/// A few words among integers are more often a footer or a missing value than vertices.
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

fn write_integers(
    direct: impl Iterator<Item = Key> + Clone,
    mut others: Vec<(i64, Key)>,
    writer: &mut StoreWriter,
) -> Result<(IdsEntry, Vec<Key>)> {
    others.par_sort_unstable();
    let (negative, large) = others.split_at(others.partition_point(|&(id, _)| id < 0));
    let direct = direct.map(|key| (i64::from(key), key));
    let sorted = negative.iter().copied().chain(direct).chain(large.iter().copied());
    let entry = writer.integer_ids(sorted.clone().map(|(id, _)| id))?;
    Ok((entry, sorted.map(|(_, key)| key).collect()))
}

fn write_text(
    direct: impl Iterator<Item = Key> + Clone,
    others: Vec<(&[u8], Key)>,
    writer: &mut StoreWriter,
) -> Result<(IdsEntry, Vec<Key>)> {
    let numeric = others.iter().all(|(id, _)| is_integer(id));
    let mut numerals = Vec::new();
    for key in direct.clone() {
        numerals.extend_from_slice(itoa::Buffer::new().format(key).as_bytes());
        numerals.push(b' ');
    }
    let mut sorted = others;
    sorted.extend(numerals.split(|&byte| byte == b' ').zip(direct));
    if numeric {
        sorted.par_sort_unstable_by(|left, right| compare_integers(left.0, right.0));
    } else {
        sorted.par_sort_unstable();
    }
    let entry = writer.text_ids(sorted.iter().map(|&(id, _)| id), numeric)?;
    Ok((entry, sorted.iter().map(|&(_, key)| key).collect()))
}
