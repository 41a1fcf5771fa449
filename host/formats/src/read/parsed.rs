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
use std::sync::atomic::Ordering::Relaxed;

use anyhow::{Result, ensure};
use pramble_core::progress::Observer;
use pramble_store::Layout;
use pramble_store::import::{Importer, Shape, SpooledEdges};

use super::bundle::Wanted;
use super::collect::{Collector, Orientation, OrientedEdges};
use super::compression::ENDINGS;
use super::dispatch::GraphReader;
use super::formats::graphalytics::GraphFiles;
use super::limits::ReadLimits;
use super::options::ReadOptions;
use super::reading::{ReadEdge, Reading};
use super::unicode;

/// About how many bytes of text compression packs into one.
const COMPRESSION_RATIO: u64 = 4;

/// A store lists an edge at both of its ends, each time as a u32.
const BYTES_PER_EDGE: u64 = 8;

/// A weight adds at most an f64 at each end.
const BYTES_PER_WEIGHTED_EDGE: u64 = 24;

/// The edges that a [`Reading`] shows.
const SHOWN_EDGES: usize = 5;

/// The edges of some files, parsed and spooled, but not yet sorted into a store.
pub struct Parsed<'a> {
    importer: Importer<'a>,
    /// The edges, in the order of the input.
    batches: Vec<SpooledEdges>,
    directed: bool,
    options: &'a ReadOptions,
    /// The bytes that were read from the files, before decompression.
    pub bytes_read: u64,
    /// How the first file was read.
    pub reading: Option<Reading>,
    /// Which row is the first to lack its weight, in a sentence. The edges then have none.
    pub missing_weight: Option<String>,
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
        let limits = ReadLimits::new(memory, scratch.clone());
        let importer = Importer::new(memory, text_bytes, scratch, observer)?;
        let mut reader = GraphReader::new(Collector::new(importer, options, limits));

        for path in &files.edges {
            reader.read(path, Wanted::Edges)?;
        }
        let directed = !options.undirected && !files.undirected && is_directed(&reader.groups);
        for path in &files.vertices {
            reader.read(path, Wanted::Vertices)?;
        }

        // An empty file is far more often a failed copy or export than an empty graph.
        let GraphReader { collector, groups, mut reading, .. } = reader;
        let bytes_read = collector.limits.consumed.load(Relaxed);
        ensure!(
            bytes_read > 0,
            "{} is empty, with no bytes at all; make or copy it again",
            collector.name
        );

        let importer = collector.importer;
        let mut batches = concatenate(groups, directed, &importer)?;
        if !options.verbatim_ids {
            batches = unicode::merge_forms(batches, &importer)?;
        }
        let missing_weight = collector.missing_weight.into_inner().unwrap();
        if missing_weight.is_some() {
            for batch in &mut batches {
                importer.drop_weights(batch);
            }
        }
        if let Some(reading) = &mut reading {
            reading.first_edges = first_edges(&batches, &importer)?;
        }
        Ok(Self { importer, batches, directed, options, bytes_read, reading, missing_weight })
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
    let mut endings = ENDINGS.into_iter().chain(["parquet", "zip", "tgz", "xlsx"]);
    endings.any(|ending| path.extension().is_some_and(|own| own == ending))
}

/// Whether any of `groups` is directed. A file with only a header has no say if others have edges.
fn is_directed(groups: &[OrientedEdges]) -> bool {
    let is_directed = |group: &OrientedEdges| group.orientation == Orientation::Directed;
    let is_header_alone = |group: &OrientedEdges| group.batches.is_empty();
    let has_edges = groups.iter().any(|group| group.count() > 0);
    groups.iter().any(|group| is_directed(group) && !(has_edges && is_header_alone(group)))
}

fn first_edges(batches: &[SpooledEdges], importer: &Importer) -> Result<Vec<ReadEdge>> {
    let mut ends = Vec::new();
    let mut weights = Vec::new();
    for batch in batches.iter().filter(|batch| batch.edges() > 0) {
        if ends.len() == SHOWN_EDGES {
            break;
        }
        let batch = importer.read(batch)?;
        for (edge, &keys) in batch.ends.iter().enumerate().take(SHOWN_EDGES - ends.len()) {
            ends.push(keys);
            weights.push(batch.weights.get(edge).copied());
        }
    }
    let ids = importer.keys.ids_of(ends.as_flattened())?;
    let edges = ids.as_chunks().0.iter().cloned().zip(weights);
    Ok(edges.map(|([source, target], weight)| ReadEdge { source, target, weight }).collect())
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
