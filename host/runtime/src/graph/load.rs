//! Makes a [`Graph`] from files.
//!
//! A store is opened as it is. Any other file is parsed and written as a store first. An import
//! keeps that store under a name, and opening a file makes a temporary one.

use std::fs::File;
use std::path::Path;
use std::time::Instant;

use anyhow::{Context, Result, bail, ensure};
use pramble_core::atomic_file::{AtomicFile, folder_of};
use pramble_core::error::fail;
use pramble_core::machine::{scratch_folder, temporary_file};
use pramble_core::os::memory_file;
use pramble_core::progress::{Observer, Silent};
use pramble_formats::read::{self, Parsed, ReadOptions};
use pramble_store::{Compression, Layout, Store, Trust, Version};

use super::Graph;

/// How to write a store; see [`Runtime::import`](crate::Runtime::import).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct StoreOptions {
    /// Whether to replace the store if it exists.
    pub force: bool,

    /// How to keep the edges. By default they are not compressed if the graph fits in half of the
    /// memory, and are delta-coded otherwise.
    pub compression: Option<Compression>,
}

/// What reading a graph or deriving a store may use, besides the current rayon pool.
#[derive(Clone, Copy)]
pub(crate) struct LoadContext<'a> {
    /// The memory budget, in bytes.
    pub memory: u64,
    /// What hears of the progress.
    pub observer: &'a dyn Observer,
}

/// A nameless file for a store that does not outlive this process.
pub(crate) struct TemporaryStore {
    /// The file to write the store to.
    pub file: File,
    trust: Trust,
}

impl TemporaryStore {
    /// Makes an empty file, in memory or in the temporary folder. Only a store that has been on
    /// disk is verified as it is read.
    pub fn create(in_memory: bool) -> Result<Self> {
        if in_memory {
            Ok(Self { file: memory_file("pramble-graph")?, trust: Trust::Fresh })
        } else {
            Ok(Self { file: temporary_file(&scratch_folder())?, trust: Trust::Verify })
        }
    }

    /// Opens the store that has been written. Messages call it `name`.
    pub fn open(self, name: &str) -> Result<Store> {
        Store::open(self.file, name, self.trust)
    }
}

impl Graph {
    /// Opens `path` if it is a store, and otherwise parses it into a temporary one.
    pub(crate) fn open(path: &Path, options: &ReadOptions, context: LoadContext) -> Result<Self> {
        let started = Instant::now();
        match read::open_store(path, options)? {
            Some(store) => Ok(Self::of_store(store, path, started)),
            None => Self::parse(path, options, Layout::default(), context),
        }
    }

    /// The graph as release 0.1.0 would have parsed it, if it came from a file that is no store.
    pub(crate) fn parse_as_version_one(&self, memory: u64) -> Result<Option<Self>> {
        let Some((path, options)) = &self.parsed_from else { return Ok(None) };
        let layout = Layout { version: Version::One, ..Layout::default() };
        // The user has already heard the notes on this file.
        Self::parse(path, options, layout, LoadContext { memory, observer: &Silent }).map(Some)
    }

    /// Opens `path`, which must be a store. Messages call it `name`.
    pub(crate) fn open_store_only(path: &Path, name: &str) -> Result<Self> {
        let started = Instant::now();
        let file = File::open(path).with_context(|| format!("cannot open {}", path.display()))?;
        Ok(Self::of_store(Store::open(file, name, Trust::Verify)?, path, started))
    }

    fn of_store(store: Store, path: &Path, started: Instant) -> Self {
        Self {
            store,
            path: Some(path.into()),
            load_time: started.elapsed(),
            bytes_parsed: 0,
            parsed_from: None,
            reading: None,
            has_chosen_weights: false,
            missing_weight: None,
        }
    }

    fn parse(
        path: &Path,
        options: &ReadOptions,
        layout: Layout,
        context: LoadContext,
    ) -> Result<Self> {
        let LoadContext { memory, observer } = context;
        let started = Instant::now();
        let name = read::name_of(path);
        let mut parsed = Parsed::read(&[path], options, memory, scratch_folder(), observer)?;
        let bytes_parsed = parsed.bytes_read;
        let reading = parsed.reading.take();
        let missing_weight = parsed.missing_weight.take();
        if let Some(problem) = &missing_weight {
            observer.note(&format!("{problem}, so only algorithms that need no weights can run"));
        }

        let temporary = TemporaryStore::create(parsed.store_bytes() <= memory / 8)?;
        parsed
            .write(layout, true, &temporary.file)
            .with_context(|| format!("cannot load {name}"))?;
        let store = temporary.open(&name)?;
        let parsed_from = (path != "-" && path.is_file()).then(|| (path.into(), options.clone()));
        Ok(Self {
            store,
            path: None,
            load_time: started.elapsed(),
            bytes_parsed,
            parsed_from,
            reading,
            has_chosen_weights: options.weight_column.is_some(),
            missing_weight,
        })
    }

    /// Parses `paths` as one graph into the store `output`, which appears whole or not at all.
    ///
    /// `block_arcs` overrides the usual size of the store's blocks.
    pub(crate) fn import(
        paths: &[&Path],
        options: &ReadOptions,
        output: &Path,
        store_options: &StoreOptions,
        block_arcs: Option<u32>,
        context: LoadContext,
    ) -> Result<Self> {
        let LoadContext { memory, observer } = context;
        let started = Instant::now();
        let name = read::name_of(output);
        if let Ok(existing) = output.canonicalize() {
            let mut inputs = paths.iter().copied().chain(options.vertices.as_deref());
            if inputs.any(|input| input.canonicalize().is_ok_and(|input| input == existing)) {
                fail!(Usage, "{name} is an input of this import; write to another file");
            }
            ensure!(store_options.force, "{name} already exists; pass --force to replace it");
        }
        let file = AtomicFile::create(output)?;

        // The store's folder must have space for the graph, which the temporary folder may not.
        let scratch = folder_of(output).into();
        let parsed = Parsed::read(paths, options, memory, scratch, observer)?;
        // A later run on the store could not know that its weights were left out.
        if let Some(problem) = &parsed.missing_weight {
            bail!("{problem}; add it, or pass --unweighted");
        }

        let fits_in_memory = parsed.store_bytes() <= memory / 2;
        let by_default = if fits_in_memory { Compression::None } else { Compression::Delta };
        let layout = Layout {
            compression: store_options.compression.unwrap_or(by_default),
            block_arcs: block_arcs.unwrap_or(Layout::default().block_arcs),
            ..Layout::default()
        };
        file.write_behind(|file| parsed.write(layout, false, file))
            .with_context(|| format!("cannot import into {name}"))?;

        observer.stage("saving", None);
        let store = Store::open(file.as_file().try_clone()?, &name, Trust::Verify)?;
        if store_options.force {
            file.replace()?;
        } else {
            file.create_new()?;
        }
        Ok(Self::of_store(store, output, started))
    }
}
