//! Cuts the vertices into the blocks that subgraphs are made of.
//!
//! A block is always a [`range`] of a store's vertices. The [`branch`] partitioner makes better
//! ranges, by writing a copy of the store with its vertices in another order.

mod adjust;
mod branch;
pub mod range;
mod reader;
mod renumber;

use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use pramble_core::atomic_file::AtomicFile;
use pramble_core::machine::temporary_file;
use pramble_core::progress::Observer;

use crate::{PartitionEntry, Store, Trust};
use reader::Reader;

/// Where the branch partition of the store at `path` is kept.
fn kept_path(path: &Path) -> PathBuf {
    path.with_added_extension("partition")
}

/// The branch partition beside the store at `path`, if it is of this store and, where the number
/// matters, was made for so many `blocks`.
pub fn find_kept(store: &Store, path: &Path, blocks: Option<u32>) -> Option<Store> {
    let kept = open_kept(&kept_path(path))?;
    let PartitionEntry { of, aimed_at, cuts } = kept.catalog().partition.as_ref()?;
    let covers = cuts.len() > 1
        && cuts.is_sorted()
        && [cuts[0], cuts[cuts.len() - 1]] == [0, store.vertices()];
    let is_current = *of == store.container().fingerprint() && kept.vertices() == store.vertices();
    (covers && is_current && blocks.is_none_or(|blocks| blocks == *aimed_at)).then_some(kept)
}

fn open_kept(path: &Path) -> Option<Store> {
    let kept = Store::open(File::open(path).ok()?, &path.display().to_string(), Trust::Verify);
    kept.ok().filter(|kept| kept.catalog().partition.is_some())
}

/// Partitions `store` into about so many `blocks`, with `spare` bytes to cache its lists in. The
/// result is kept beside the store if that has a `path`, and its folder can be written.
pub fn by_branches(
    store: &Store,
    path: Option<&Path>,
    blocks: u32,
    spare: u64,
    observer: &dyn Observer,
) -> Result<Store> {
    observer.stage("partitioning", None);
    let shards = store.shards(true)?;
    let cache = spare / shards.len() as u64;
    let readers =
        shards.into_iter().map(|shard| Reader::new(shard, cache)).collect::<Result<Vec<_>>>()?;
    let mut assignment = branch::decompose(&readers, store.vertices(), blocks)?;
    let is_border = adjust::adjust(&readers, &mut assignment)?;
    let write =
        |file: &File| renumber::write(store, &readers, assignment, &is_border, blocks, file);

    let Some((file, path)) = path.and_then(|path| place_to_keep(kept_path(path), observer)) else {
        let file = temporary_file(&std::env::temp_dir())?;
        write(&file).context("cannot write the partition")?;
        return Store::open(file, store.container().name(), Trust::Verify);
    };
    let name = path.display().to_string();
    file.write_behind(write).with_context(|| format!("cannot write {name}"))?;
    let kept = Store::open(file.as_file().try_clone()?, &name, Trust::Verify)?;
    file.replace()?;
    observer.note(&format!("the partition is kept in {name} for later runs; it is safe to delete"));
    Ok(kept)
}

fn place_to_keep(path: PathBuf, observer: &dyn Observer) -> Option<(AtomicFile, PathBuf)> {
    let file = match path.exists() && open_kept(&path).is_none() {
        true => Err(format!("{} is some other file, or damaged", path.display())),
        false => AtomicFile::create(&path).map_err(|error| format!("{error:#}")),
    };
    file.map_err(|why| observer.note(&format!("the partition is not kept: {why}")))
        .ok()
        .zip(Some(path))
}
