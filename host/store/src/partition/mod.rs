//! Cuts the vertices into the blocks that subgraphs are made of.
//!
//! A block is always a range of a store's vertices, so one engine serves both partitioners. The
//! [`range`] partitioner cuts the store as it is. [`by_branches`] finds blocks with fewer edges
//! between them, and writes a copy of the store in which those are ranges. It follows "A Single
//! Machine System for Querying Big Graphs with PRAM" (Planar), in three steps:
//!
//! 1. `branch` makes blocks of the branches of a breadth-first tree.
//! 2. `adjust` moves each vertex to the block that has most of its neighbours.
//! 3. `renumber` merges small blocks, and writes the copy.
//!
//! The copy is costly, so it is kept beside the store as `STORE.partition` for later runs. These
//! blocks are unrelated to those of a shard's index.

mod adjust;
mod branch;
pub mod range;
mod reader;
mod renumber;

use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use pramble_core::atomic_file::{AtomicFile, folder_of};
use pramble_core::machine::{scratch_folder, temporary_file};
use pramble_core::progress::Observer;

use crate::catalog::PartitionEntry;
use crate::container::Trust;
use crate::format::Version;
use crate::order::degree::by_degree;
use crate::order::renumber::Workspace;
use crate::order::topology::Topology;
use crate::store::Store;
use reader::ListReader;

/// The branch partition that is kept beside `store`, whose file is at `path`.
///
/// Returns `None` if there is none, if it is damaged or of another store, or if `blocks` is given
/// and it was made for another number.
pub fn find_kept(store: &Store, path: &Path, blocks: Option<u32>) -> Option<Store> {
    let kept = open_kept(&kept_path(path))?;
    let PartitionEntry { of, aimed_at, cuts } = kept.catalog().partition.as_ref()?;

    let covers_vertices = cuts.len() > 1
        && cuts.is_sorted()
        && cuts.first() == Some(&0)
        && cuts.last() == Some(&store.vertices());
    let is_current = *of == store.container().fingerprint() && kept.vertices() == store.vertices();
    let is_as_asked = blocks.is_none_or(|blocks| blocks == *aimed_at);
    (covers_vertices && is_current && is_as_asked).then_some(kept)
}

/// Partitions `store` into about so many `blocks`, and returns the renumbered copy.
///
/// Up to `cache_budget` bytes of the store's lists stay in memory meanwhile. The copy is kept
/// beside the store if that has a `path` whose folder can be written, and is otherwise temporary.
///
/// # Errors
///
/// Fails if the store is damaged, or if the copy cannot be written.
pub fn by_branches(
    store: &Store,
    path: Option<&Path>,
    blocks: u32,
    cache_budget: u64,
    observer: &dyn Observer,
) -> Result<Store> {
    observer.stage("partitioning", None);
    let shards = store.shards(true)?;
    let cache_per_shard = cache_budget / shards.len() as u64;
    let readers = shards.into_iter().map(|shard| ListReader::new(shard, cache_per_shard));
    let readers = readers.collect::<Result<Vec<_>>>()?;

    let roots = match store.version() {
        Version::One => (0..store.vertices()).collect(),
        Version::Two => by_degree(&Topology::of(store)?),
    };
    let mut assignment = branch::decompose(&readers, roots, blocks)?;
    let is_border = adjust::adjust(&readers, &mut assignment)?;
    drop(readers);
    let write = |file: &File, scratch: &Path| {
        let workspace = Workspace::within(cache_budget, store.vertices(), scratch.into());
        renumber::write(store, assignment, &is_border, blocks, &workspace, file)
    };

    if let Some(path) = path.map(kept_path)
        && let Some(file) = create_kept(&path, observer)
    {
        let name = path.display().to_string();
        file.write_behind(|file| write(file, folder_of(&path)))
            .with_context(|| format!("cannot write {name}"))?;
        let kept = Store::open(file.as_file().try_clone()?, &name, Trust::Verify)?;
        file.replace()?;
        observer
            .note(&format!("the partition is kept in {name} for later runs; it is safe to delete"));
        return Ok(kept);
    }

    let scratch = scratch_folder();
    let file = temporary_file(&scratch)?;
    write(&file, &scratch).context("cannot write the partition")?;
    Store::open(file, store.container().name(), Trust::Verify)
}

/// Where the branch partition of the store at `path` is kept.
fn kept_path(path: &Path) -> PathBuf {
    path.with_added_extension("partition")
}

/// Opens the file at `path`, if it is the branch partition of any store.
fn open_kept(path: &Path) -> Option<Store> {
    let file = File::open(path).ok()?;
    let kept = Store::open(file, &path.display().to_string(), Trust::Verify).ok()?;
    kept.catalog().partition.is_some().then_some(kept)
}

/// Starts a file that will take the place of `path`, or tells the observer why it cannot.
/// Only another partition is ever replaced.
fn create_kept(path: &Path, observer: &dyn Observer) -> Option<AtomicFile> {
    let why_not = if path.exists() && open_kept(path).is_none() {
        format!("{} is some other file, or damaged", path.display())
    } else {
        match AtomicFile::create(path) {
            Ok(file) => return Some(file),
            Err(error) => format!("{error:#}"),
        }
    };
    observer.note(&format!("the partition is not kept: {why_not}"));
    None
}
