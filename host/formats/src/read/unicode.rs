//! Merges the vertices whose ids are one text in different Unicode forms.
//!
//! `é` may be one character, or an `e` and an accent, and files from macOS often have the second.
//! Nobody can tell them apart by eye. An id keeps its form unless the input has it in another too,
//! so that a result can still be joined with the user's own tables.

use std::collections::{BTreeMap, HashMap};

use anyhow::Result;
use pramble_core::text::quoted;
use pramble_store::import::{Importer, Key, SpooledEdges};
use unicode_normalization::{UnicodeNormalization, is_nfc};

/// The forms that the input has of one id.
struct Spellings {
    /// One that is not composed.
    first: String,
    are_several: bool,
    /// The keys of all that are not composed.
    keys: Vec<Key>,
}

/// Gives all forms of an id the key of its composed form, NFC, and tells the user if there were any.
pub(crate) fn merge_forms(
    batches: Vec<SpooledEdges>,
    importer: &Importer,
) -> Result<Vec<SpooledEdges>> {
    let mut by_composed: BTreeMap<String, Spellings> = BTreeMap::new();
    importer.keys.for_each_hashed(|id, key| {
        if !id.is_ascii()
            && let Ok(id) = str::from_utf8(id)
            && !is_nfc(id)
        {
            let new = || Spellings { first: id.into(), are_several: false, keys: Vec::new() };
            let spellings = by_composed.entry(id.nfc().collect()).or_insert_with(new);
            spellings.are_several |= spellings.first != id;
            spellings.keys.push(key);
        }
    })?;
    if by_composed.is_empty() {
        return Ok(batches);
    }
    importer.keys.for_each_hashed(|id, _| {
        if let Some(spellings) = str::from_utf8(id).ok().and_then(|id| by_composed.get_mut(id)) {
            spellings.are_several = true;
        }
    })?;
    by_composed.retain(|_, spellings| spellings.are_several);
    let Some(example) = by_composed.keys().next() else { return Ok(batches) };
    importer.observer.note(&format!(
        "ids such as {} come in more than one Unicode form, which are read as one vertex; \
         --verbatim-ids keeps them apart",
        quoted(example)
    ));

    let mut new_keys = HashMap::new();
    for (id, Spellings { keys, .. }) in &by_composed {
        let composed = importer.keys.of_text(id)?;
        new_keys.extend(keys.iter().map(|&key| (key, composed)));
    }
    importer.rekey(batches, |key| new_keys.get(&key).copied().unwrap_or(key))
}
