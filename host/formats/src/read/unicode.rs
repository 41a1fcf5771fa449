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

/// Gives all forms of an id the key of its composed form, NFC, and tells the user if there were any.
pub(crate) fn merge_forms(
    batches: Vec<SpooledEdges>,
    importer: &Importer,
) -> Result<Vec<SpooledEdges>> {
    let mut keys_by_composed: BTreeMap<String, Vec<Key>> = BTreeMap::new();
    importer.keys.for_each_hashed(|id, key| {
        if !id.is_ascii()
            && let Ok(id) = str::from_utf8(id)
            && !is_nfc(id)
        {
            keys_by_composed.entry(id.nfc().collect()).or_default().push(key);
        }
    });
    keys_by_composed
        .retain(|id, keys| keys.len() > 1 || importer.keys.find(id.as_bytes()).is_some());
    let Some(example) = keys_by_composed.keys().next() else { return Ok(batches) };
    importer.observer.note(&format!(
        "ids such as {} come in more than one Unicode form, which are read as one vertex; \
         --verbatim-ids keeps them apart",
        quoted(example)
    ));

    let mut new_keys = HashMap::new();
    for (id, keys) in &keys_by_composed {
        let composed = importer.keys.of_text(id)?;
        new_keys.extend(keys.iter().map(|&key| (key, composed)));
    }
    importer.rekey(batches, |key| new_keys.get(&key).copied().unwrap_or(key))
}
