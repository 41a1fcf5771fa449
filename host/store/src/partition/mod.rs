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
//! Ranges are as good where the store has locality. [`with_locality`] gives that to a store that lacks it.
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
use pramble_core::text::size;

use crate::catalog::PartitionEntry;
use crate::container::Trust;
use crate::format::Version;
use crate::order::choose::geometric_order;
use crate::order::degree::by_degree;
use crate::order::kind::Order;
use crate::order::permutation::Permutation;
use crate::order::renumber::Renumbered;
use crate::order::topology::Topology;
use crate::order::workspace::Workspace;
use crate::store::Store;
use crate::writer::Layout;
use reader::ListReader;
use renumber::Arrangement;

/// What the tree and the assignment take for each vertex.
const BYTES_PER_VERTEX: u64 = 32;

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

/// A temporary copy of `store` whose ranges are compact patches of the graph, if the graph has a
/// geometry and the store does not follow it. Making it takes about `memory`.
///
/// # Errors
///
/// Fails if the store is damaged, or if the copy cannot be written.
pub fn with_locality(store: &Store, memory: u64, observer: &dyn Observer) -> Result<Option<Store>> {
    if store.order() == Order::Locality {
        return Ok(None);
    }
    let scratch = scratch_folder();
    let workspace = Workspace::within(memory, store, scratch.clone());
    let Some(permutation) = geometric_order(store, &workspace)? else { return Ok(None) };

    observer.note("the graph is copied into an order with locality; to save that, import it with `--order locality`");
    observer.stage("renumbering", None);
    let file = temporary_file(&scratch)?;
    let renumbered = Renumbered::scatter(store, permutation, &workspace)?;
    renumbered.write_copy(store, &file, Layout::default(), |catalog| {
        catalog.order = catalog.order.and(Some(Order::Locality));
    })?;
    Store::open(file, store.container().name(), Trust::Verify).map(Some)
}

/// Partitions `store` into about so many `blocks`, and returns the renumbered copy.
///
/// That takes about `memory`. If the arrays over the vertices do not fit in it, the copy is one block
/// with as much locality as can be found without them. The copy is kept beside the store if that has
/// a `path` whose folder can be written, and is otherwise temporary.
///
/// # Errors
///
/// Fails if the store is damaged, or if the copy cannot be written.
pub fn by_branches(
    store: &Store,
    path: Option<&Path>,
    blocks: u32,
    memory: u64,
    observer: &dyn Observer,
) -> Result<Store> {
    observer.stage("partitioning", None);
    let write = |file: &File, scratch: &Path| {
        let workspace = Workspace::within(memory, store, scratch.into());
        let arrangement = arrange(store, blocks, memory, &workspace, observer)?;
        renumber::write(store, arrangement, blocks, &workspace, file)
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

/// Finds about so many `blocks`, and the order in which they are ranges.
fn arrange<'a>(
    store: &Store,
    blocks: u32,
    memory: u64,
    workspace: &'a Workspace,
    observer: &dyn Observer,
) -> Result<Arrangement<'a>> {
    // Release 0.1.0 may have saved a run on the partition of a store of version 1.
    let is_version_one = store.version() == Version::One;
    let geometry = if is_version_one { None } else { geometric_order(store, workspace)? };
    if !workspace.holds_vertices() && !is_version_one {
        observer.note(&format!(
            "the graph is cut into ranges, since branches take {} more of --memory",
            size(workspace.shortfall)
        ));
        let unchanged = || Permutation::identity(store.vertices(), workspace);
        let permutation = geometry.map_or_else(unchanged, Ok)?;
        return Ok(Arrangement { permutation, cuts: vec![0, store.vertices()] });
    }

    let shards = store.shards(true)?;
    let for_lists = memory.saturating_sub(BYTES_PER_VERTEX * u64::from(store.vertices()));
    let cache_per_shard = for_lists / shards.len() as u64;
    let readers = shards.into_iter().map(|shard| ListReader::new(shard, cache_per_shard));
    let readers = readers.collect::<Result<Vec<_>>>()?;

    let roots = if is_version_one {
        (0..store.vertices()).collect()
    } else {
        by_degree(&Topology::of(store)?)
    };
    let mut assignment = branch::decompose(&readers, roots, blocks)?;
    let is_border = adjust::adjust(&readers, &mut assignment)?;
    drop(readers);

    let places = geometry.as_ref().and_then(|geometry| geometry.new_of_old.resident());
    renumber::arrange(assignment, workspace, |old| match places {
        Some(places) => places[old as usize].into(),
        None if is_version_one => u64::from(!is_border.get(old)) << 32 | u64::from(old),
        None => old.into(),
    })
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
