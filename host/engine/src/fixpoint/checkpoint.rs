//! Saves a run between two rounds, so that it can resume after it was stopped.
//!
//! A checkpoint is one file of `frames`, which each save replaces atomically. The first frame is the
//! run's [`Identity`]. Since version 2, the second has its cuts if it runs by subgraph.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use pramble_core::atomic_file::AtomicFile;
use pramble_core::manifest::{Description, Rows};
use serde::{Deserialize, Serialize};

use super::frames::{CheckpointReader, CheckpointWriter};

const FILE_NAME: &str = "checkpoint";

/// How a run differs whose graph is numbered or cut in another way.
const OTHER_LAYOUT: &str = "another --mode, --subgraphs or partition";

/// A save is due once the rounds since the last one have taken this many times as long as it did.
/// That keeps saving to about a tenth of the time.
const WORK_PER_SAVE: u32 = 9;

/// How long to wait for the folder's lock. The sandbox process of a run that was just killed may
/// hold it for a moment.
const LOCK_TIMEOUT: Duration = Duration::from_secs(2);

/// Digests of all that a saved state depends on. Only a run with the same identity may resume it.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Identity {
    /// The digest of the graph.
    pub graph: String,
    /// The digest of the plugin.
    pub plugin: String,
    /// The digest of the plugin's arguments.
    pub parameters: String,
    /// The digest of how the vertices are numbered and cut into blocks.
    pub layout: String,
}

impl Identity {
    /// The first way in which `other` differs, in words for the user.
    fn difference(&self, other: &Self) -> Option<&'static str> {
        if self.graph != other.graph {
            Some("another graph")
        } else if self.plugin != other.plugin {
            Some("another plugin")
        } else if self.parameters != other.parameters {
            Some("other parameters")
        } else if self.layout != other.layout {
            Some(OTHER_LAYOUT)
        } else {
            None
        }
    }
}

/// Where a run is saved, and which run that is.
#[derive(Clone, Serialize, Deserialize)]
pub struct Checkpoint {
    /// The folder that holds the checkpoint's file. One run at a time can use it.
    pub folder: PathBuf,
    /// The run that is saved there.
    pub identity: Identity,
    /// The cuts of its task, if it runs by subgraph.
    pub cuts: Option<Vec<u32>>,
}

impl Checkpoint {
    /// Creates the folder unless it exists, and returns it.
    ///
    /// # Errors
    ///
    /// Fails if the folder cannot be created.
    pub fn make_folder(&self) -> Result<&Path> {
        if !self.folder.is_dir() {
            fs::create_dir_all(&self.folder).with_context(|| self.unusable())?;
        }
        Ok(&self.folder)
    }

    /// Removes the saved state, if there is one. The folder stays.
    ///
    /// # Errors
    ///
    /// Fails if the file exists and cannot be removed.
    pub fn discard(&self) -> Result<()> {
        match fs::remove_file(self.path()) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
            other => other.with_context(|| format!("cannot remove {}", self.path().display())),
        }
    }

    /// The run that is saved in `folder`, if a readable one is. Its cuts are known only if it is a
    /// run of this `plugin` on so many `vertices`.
    pub fn saved_in(folder: &Path, plugin: &Description, vertices: u32) -> Option<Self> {
        let path = folder.join(FILE_NAME);
        let mut reader = CheckpointReader::new(File::open(&path).ok()?, &path).ok()?;
        let identity = reader.value().ok()?;
        let cuts = if reader.is_of_version_one() {
            cuts_of_version_one(&mut reader, plugin, vertices).unwrap_or(None)
        } else {
            reader.value().ok()?
        };
        let covers = |cuts: &Vec<u32>| {
            cuts.len() > 1 && cuts.is_sorted() && cuts[0] == 0 && cuts.last() == Some(&vertices)
        };
        Some(Self { folder: folder.into(), identity, cuts: cuts.filter(covers) })
    }

    fn path(&self) -> PathBuf {
        self.folder.join(FILE_NAME)
    }

    fn unusable(&self) -> String {
        format!("cannot use {} as the folder for checkpoints", self.folder.display())
    }
}

/// Version 1 has no frame for the cuts, but each of its blocks starts with its number of vertices.
fn cuts_of_version_one(
    reader: &mut CheckpointReader,
    plugin: &Description,
    vertices: u32,
) -> Result<Option<Vec<u32>>> {
    // The round and any emitted rows come first. Then only a run by subgraph has a single byte.
    reader.skip()?;
    while plugin.rows == Rows::Emitted && reader.skip()? > 0 {}
    if reader.skip()? != 1 {
        return Ok(None);
    }

    let mut cuts = vec![0];
    let mut end = 0u32;
    while end < vertices || cuts.len() == 1 {
        end = end.saturating_add(reader.value()?);
        cuts.push(end);
        for _ in 0..=plugin.status.len() {
            reader.skip()?;
        }
    }
    Ok(Some(cuts))
}

/// Holds the lock on a checkpoint's folder, and decides when a run is saved there.
pub(crate) struct Saver<'a> {
    checkpoint: &'a Checkpoint,
    _lock: File,
    /// No save starts before this time.
    pub next_due: Instant,
    /// The size of all saves so far.
    pub bytes_written: u64,
}

impl<'a> Saver<'a> {
    /// Creates and locks the folder. Fails if another run keeps it locked.
    pub fn open(checkpoint: &'a Checkpoint) -> Result<Self> {
        let folder = checkpoint.make_folder()?;
        let started = Instant::now();
        let lock = File::open(folder).with_context(|| checkpoint.unusable())?;

        // Any other error means a file system without locks, which is no reason to refuse.
        while let Err(TryLockError::WouldBlock) = lock.try_lock() {
            ensure!(
                started.elapsed() < LOCK_TIMEOUT,
                "another run keeps its checkpoints in {}; give this one its own folder",
                folder.display()
            );
            thread::sleep(LOCK_TIMEOUT / 100);
        }
        Ok(Self { checkpoint, _lock: lock, next_due: started, bytes_written: 0 })
    }

    /// Opens the saved state, if there is one. Fails if it belongs to another run.
    pub fn latest(&self) -> Result<Option<CheckpointReader>> {
        let path = self.checkpoint.path();
        let file = match File::open(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            other => other.with_context(|| format!("cannot read {}", path.display()))?,
        };

        let mut reader = CheckpointReader::new(file, &path)?;
        let saved: Identity = reader.value()?;
        let mut difference = saved.difference(&self.checkpoint.identity);
        if !reader.is_of_version_one()
            && reader.value::<Option<Vec<u32>>>()? != self.checkpoint.cuts
        {
            difference = difference.or(Some(OTHER_LAYOUT));
        }
        if let Some(what) = difference {
            bail!(
                "{} is of a run with {what}; repeat that command, or delete it to start anew",
                path.display()
            );
        }
        Ok(Some(reader))
    }

    /// Replaces the saved state by what `write` writes, unless the last save was too recent.
    pub fn save_if_due(
        &mut self,
        write: impl FnOnce(&mut CheckpointWriter) -> Result<()>,
    ) -> Result<()> {
        let started = Instant::now();
        if started < self.next_due {
            return Ok(());
        }

        let path = self.checkpoint.path();
        let file = AtomicFile::create(&path)?;
        self.bytes_written += self
            .write_file(file.as_file(), write)
            .with_context(|| format!("cannot write {}", path.display()))?;
        file.replace()?;

        self.next_due = Instant::now() + WORK_PER_SAVE * started.elapsed();
        Ok(())
    }

    /// Writes the first line, the identity, and what `write` writes. Returns the file's length.
    fn write_file(
        &self,
        file: &File,
        write: impl FnOnce(&mut CheckpointWriter) -> Result<()>,
    ) -> Result<u64> {
        let mut writer = CheckpointWriter::new(file)?;
        writer.value(&self.checkpoint.identity)?;
        writer.value(&self.checkpoint.cuts)?;
        write(&mut writer)?;
        writer.finish()
    }
}
