//! A graph as the library's users hold it.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use pramble_core::atomic_file::{AtomicFile, folder_of};
use pramble_core::error::fail;
use pramble_core::machine::temporary_file;
use pramble_core::os::memory_file;
use pramble_core::progress::Observer;
use pramble_formats::read::{self, Parsed, ReadOptions};
use pramble_store::{Compression, Layout, Store, Trust};
use serde::Serialize;

/// What reading a graph may use, besides the current rayon pool.
#[derive(Clone, Copy)]
pub struct Resources<'a> {
    pub memory: u64,
    pub observer: &'a dyn Observer,
}

/// A nameless file for a store that lasts as long as this process.
pub fn temporary_store(in_memory: bool) -> Result<(File, Trust)> {
    if in_memory {
        return Ok((memory_file("pramble-graph")?, Trust::Fresh));
    }
    Ok((temporary_file(&std::env::temp_dir())?, Trust::Verify))
}

/// How to write a store; see [`Runtime::import`](crate::Runtime::import).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct StoreOptions {
    /// Replace the store if it exists
    pub force: bool,

    /// How to keep the edges [default: none if the graph fits in half of the memory, else delta]
    pub compression: Option<Compression>,
}

/// An immutable graph; see [`Runtime::open`](crate::Runtime::open).
pub struct Graph {
    store: Store,
    /// Where the store is, unless it is a temporary one.
    pub(crate) path: Option<PathBuf>,
    pub(crate) load: Duration,
    /// The size of the files that it was parsed from.
    pub(crate) bytes_parsed: u64,
}

/// What a graph is, as `pramble info` reports it.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Info {
    /// The number of vertices.
    pub vertices: u64,
    /// The number of distinct edges, an undirected one counted once.
    pub edges: u64,
    /// Whether edges have a direction.
    pub directed: bool,
    /// Whether the input gave weights.
    pub weighted: bool,
    /// Whether some vertices have labels.
    pub labelled: bool,
    /// The edges that join a vertex to itself.
    pub self_loops: u64,
    /// The edges of the input that repeated an earlier one, and were merged into it.
    pub merged_edges: u64,
    /// The most edges that leave one vertex.
    pub max_degree: u64,
    /// The least weight.
    pub min_weight: Option<f64>,
    /// The greatest weight.
    pub max_weight: Option<f64>,
}

impl Graph {
    pub(crate) fn open(path: &Path, options: &ReadOptions, resources: Resources) -> Result<Self> {
        let started = Instant::now();
        if let Some(store) = read::open_store(path, options)? {
            return Ok(Self {
                store,
                path: Some(path.into()),
                load: started.elapsed(),
                bytes_parsed: 0,
            });
        }
        let name = read::name_of(path);
        let parsed = Parsed::read(
            &[path],
            options,
            resources.memory,
            std::env::temp_dir(),
            resources.observer,
        )?;
        let ((file, trust), bytes_parsed) =
            (temporary_store(parsed.store_bytes() <= resources.memory / 8)?, parsed.bytes_read);
        parsed.write(Layout::default(), &file).with_context(|| format!("cannot load {name}"))?;
        Ok(Self {
            store: Store::open(file, &name, trust)?,
            path: None,
            load: started.elapsed(),
            bytes_parsed,
        })
    }

    pub(crate) fn import(
        paths: &[&Path],
        options: &ReadOptions,
        output: &Path,
        store: &StoreOptions,
        block_arcs: Option<u32>,
        resources: Resources,
    ) -> Result<Self> {
        let (started, name) = (Instant::now(), read::name_of(output));
        if let Ok(existing) = output.canonicalize() {
            let mut inputs = paths.iter().copied().chain(options.vertices.as_deref());
            if inputs.any(|input| input.canonicalize().is_ok_and(|input| input == existing)) {
                fail!(Usage, "{name} is an input of this import; write to another file");
            }
            ensure!(store.force, "{name} already exists; pass --force to replace it");
        }
        let file = AtomicFile::create(output)?;
        // The store's folder has room for the graph, which the temporary folder may not.
        let parsed = Parsed::read(
            paths,
            options,
            resources.memory,
            folder_of(output).into(),
            resources.observer,
        )?;
        let roomy = parsed.store_bytes() <= resources.memory / 2;
        let compression =
            store.compression.unwrap_or(if roomy { Compression::None } else { Compression::Delta });
        let layout =
            Layout { compression, block_arcs: block_arcs.unwrap_or(Layout::default().block_arcs) };
        file.write_behind(|file| parsed.write(layout, file))
            .with_context(|| format!("cannot import into {name}"))?;

        resources.observer.stage("saving", None);
        let written = Store::open(file.as_file().try_clone()?, &name, Trust::Verify)?;
        if store.force { file.replace() } else { file.create_new() }?;
        Ok(Self {
            store: written,
            path: Some(output.into()),
            load: started.elapsed(),
            bytes_parsed: 0,
        })
    }

    /// Checks the checksums and the structure of a whole store. A run checks only what it reads.
    pub fn check(&self) -> Result<()> {
        self.store.check()
    }

    /// The graph's size and kind.
    pub fn info(&self) -> Info {
        let catalog = self.store.catalog();
        let shard = &catalog.out_shard;
        Info {
            vertices: catalog.vertices.into(),
            edges: catalog.edges(),
            directed: catalog.is_directed(),
            weighted: shard.weights.is_some(),
            labelled: catalog.labels.is_some(),
            self_loops: shard.self_loops,
            merged_edges: catalog.merged_edges,
            max_degree: shard.max_degree.into(),
            min_weight: shard.weights.map(|weights| weights.min),
            max_weight: shard.weights.map(|weights| weights.max),
        }
    }

    pub(crate) fn store(&self) -> &Store {
        &self.store
    }
}
