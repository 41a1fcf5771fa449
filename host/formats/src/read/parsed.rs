//! Reads several files as one graph.
//!
//! An import has two halves. The first parses every file and spools its edges, and the second sorts
//! them into a store. In between, the caller learns how large the store will be, and can choose
//! where and how to keep it.
//!
//! The graph is directed if any file has directed edges. Each undirected edge of such a graph
//! becomes two opposite ones.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::{Result, bail, ensure};
use pramble_core::progress::Observer;
use pramble_store::Layout;
use pramble_store::import::{Importer, Shape, SpooledEdges};

use super::collect::{Collector, Orientation, OrientedEdges};
use super::dispatch::{read_edge_file, read_vertex_file};
use super::formats::graphalytics::GraphFiles;
use super::options::ReadOptions;

/// About how many bytes of text gzip, zstd and Parquet pack into one.
const COMPRESSION_RATIO: u64 = 4;

/// A store lists an edge at both of its ends, each time as a u32.
const BYTES_PER_EDGE: u64 = 8;

/// A weight adds at most an f64 at each end.
const BYTES_PER_WEIGHTED_EDGE: u64 = 24;

/// The edges of some files, parsed and spooled, but not yet sorted into a store.
pub struct Parsed<'a> {
    importer: Importer<'a>,
    /// The edges, in the order of the input.
    batches: Vec<SpooledEdges>,
    directed: bool,
    options: &'a ReadOptions,
    /// The bytes that were read from the files, before decompression.
    pub bytes_read: u64,
}

impl<'a> Parsed<'a> {
    /// Reads `paths` as one graph, within a budget of `memory` bytes. Edges that exceed the budget
    /// spill to the folder `scratch`.
    ///
    /// # Errors
    ///
    /// Fails if a file cannot be read, is malformed or is ambiguous, if only some of the files have
    /// weights, or if the vertices do not fit in the budget.
    pub fn read(
        paths: &[&Path],
        options: &'a ReadOptions,
        memory: u64,
        scratch: PathBuf,
        observer: &'a dyn Observer,
    ) -> Result<Self> {
        let files = GraphFiles::find(paths, options)?;
        let file_bytes: Option<u64> =
            files.edges.iter().chain(&files.vertices).map(|path| size_of_file(path)).sum();
        observer.stage("reading", file_bytes);

        let compressed = paths.iter().any(|path| is_compressed(path));
        let expansion = if compressed { COMPRESSION_RATIO } else { 1 };
        let text_bytes = file_bytes.map(|bytes| bytes * expansion);
        let importer = Importer::new(memory, text_bytes, scratch, observer)?;
        let consumed = Arc::new(AtomicU64::new(0));
        let mut collector = Collector::new(importer, options, consumed.clone());

        let mut groups = read_edge_files(&files.edges, &mut collector)?;
        let directed = !options.undirected
            && !files.undirected
            && groups.iter().any(|group| group.orientation == Orientation::Directed);
        for path in &files.vertices {
            groups.push(read_vertex_file(path, &mut collector)?);
        }

        // An empty file is far more often a failed copy or export than an empty graph.
        let is_empty = groups.iter().all(|group| group.count() == 0) && consumed.load(Relaxed) == 0;
        ensure!(
            !is_empty,
            "{} is empty, with no bytes at all; make or copy it again",
            collector.name
        );

        let importer = collector.importer;
        let batches = concatenate(groups, directed, &importer)?;
        Ok(Self { importer, batches, directed, options, bytes_read: consumed.load(Relaxed) })
    }

    /// The bytes that the edges take in a plain store, if none repeats and every weight is an f64.
    pub fn store_bytes(&self) -> u64 {
        let bytes = |batch: &SpooledEdges| {
            let each = if batch.is_weighted() { BYTES_PER_WEIGHTED_EDGE } else { BYTES_PER_EDGE };
            batch.edges() * each
        };
        self.batches.iter().map(bytes).sum()
    }

    /// Sorts the edges into a store with this `layout`, and writes it to `file`. A store that
    /// `is_one_off` serves a single run, so little time is spent on ordering it.
    ///
    /// # Errors
    ///
    /// Fails if the budget is too small for the graph, or if `file` or the scratch folder cannot be
    /// written.
    pub fn write(self, layout: Layout, is_one_off: bool, file: &File) -> Result<()> {
        let shape = Shape {
            directed: self.directed,
            duplicates: self.options.duplicates,
            layout,
            order: self.options.order,
            is_one_off,
        };
        self.importer.write(self.batches, shape, file)
    }
}

/// The length of a regular file. A pipe has none.
fn size_of_file(path: &Path) -> Option<u64> {
    let metadata = path.metadata().ok()?;
    metadata.is_file().then_some(metadata.len())
}

fn is_compressed(path: &Path) -> bool {
    path.extension().is_some_and(|ending| ending == "gz" || ending == "zst" || ending == "parquet")
}

/// Reads each of `paths`, and refuses a mix of weighted and unweighted files.
fn read_edge_files(paths: &[PathBuf], collector: &mut Collector) -> Result<Vec<OrientedEdges>> {
    let mut all = Vec::new();
    let mut first_weighted = None;
    let mut first_unweighted = None;
    for path in paths {
        let groups = read_edge_file(path, collector)?;

        if groups.iter().any(|group| group.count() > 0) {
            let weighted = groups.iter().any(OrientedEdges::is_weighted);
            let first = if weighted { &mut first_weighted } else { &mut first_unweighted };
            first.get_or_insert_with(|| collector.name.clone());
        }
        if let (Some(with), Some(without)) = (&first_weighted, &first_unweighted) {
            bail!("{with} has weights but {without} has none; add them, or pass --unweighted");
        }

        all.extend(groups);
    }
    Ok(all)
}

/// Lists the batches of all `groups` in order. In a `directed` graph, a batch of undirected edges
/// is followed by a batch of their opposites.
fn concatenate(
    groups: Vec<OrientedEdges>,
    directed: bool,
    importer: &Importer,
) -> Result<Vec<SpooledEdges>> {
    let mut batches = Vec::new();
    for group in groups {
        let needs_opposites = directed && group.orientation == Orientation::Undirected;
        for batch in group.batches {
            if needs_opposites && batch.edges() > 0 {
                let opposites = importer.mirror(&batch)?;
                batches.extend([batch, opposites]);
            } else {
                batches.push(batch);
            }
        }
    }
    Ok(batches)
}
