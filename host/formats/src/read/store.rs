//! Tells a store from a graph file.
//!
//! Users may name either as their graph. A store is opened as it is, and needs no reader.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

use anyhow::{Result, ensure};
use pramble_core::error::fail;
use pramble_store::order::Order;
use pramble_store::{MAGIC, Store, Trust};

use super::options::ReadOptions;
use super::source::name_of;

/// Opens `path` as a store. Returns `None` if it is anything else, or cannot be opened at all.
///
/// # Errors
///
/// Fails if the file cannot be read, if the store is damaged or is the partition of another, or if
/// `options` ask for a change to it.
pub fn open_store(path: &Path, options: &ReadOptions) -> Result<Option<Store>> {
    if !path.is_file() {
        return Ok(None);
    }
    let Ok(file) = File::open(path) else { return Ok(None) };
    if !has_magic(&file)? {
        return Ok(None);
    }

    let name = name_of(path);
    let store = Store::open(file, &name, Trust::Verify)?;
    ensure!(
        store.catalog().partition.is_none(),
        "{name} is the partition of a store; give the store itself, which lies beside it"
    );

    // To ask that an undirected store be undirected changes nothing, nor does asking for the order
    // that it has.
    let undirected = options.undirected && !store.catalog().is_directed();
    let order = if options.order == store.order() { options.order } else { Order::Auto };
    let harmless = ReadOptions { undirected, order, ..ReadOptions::default() };
    if *options != harmless {
        fail!(
            Usage,
            "{name} is a store, so input options cannot change it; pass them to `pramble import`"
        );
    }
    Ok(Some(store))
}

/// Whether `file` starts or ends as a store does. Either end will do, so that a damaged store is
/// reported as one and not parsed as text.
fn has_magic(file: &File) -> Result<bool> {
    let mut start = [0; MAGIC.len()];
    let length = file.read_at(&mut start, 0)?;

    let mut end = [0; MAGIC.len()];
    let end_offset = file.metadata()?.len().saturating_sub(MAGIC.len() as u64);
    file.read_at(&mut end, end_offset)?;

    Ok((length > 0 && start[..length] == MAGIC[..length]) || end == MAGIC)
}
