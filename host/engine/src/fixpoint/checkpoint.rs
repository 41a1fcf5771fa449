//! Saves a run between two rounds, so that it can resume after it was stopped.
//!
//! A checkpoint is one file, which each save replaces atomically. After a line with its version,
//! the file is a sequence of *frames*:
//!
//! ```text
//! pramble checkpoint 1\n
//! ┌─────────────┬───────────────┬─────────────────────┐
//! │ length: u64 │ so many bytes │ their CRC-32: u32   │ ...
//! └─────────────┴───────────────┴─────────────────────┘
//! ```
//!
//! Numbers are little-endian. A frame holds an array as it is in memory, or a value in postcard's
//! encoding. The first frame is the run's [`Identity`]. Frames have no names, so the rest must be
//! read in the order in which they were written.

use std::fs::{self, File, TryLockError};
use std::io::{self, BufReader, BufWriter, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Error, Result, anyhow, bail, ensure};
use bytemuck::{Pod, cast_slice, cast_slice_mut, zeroed_vec};
use pramble_core::atomic_file::AtomicFile;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

const FILE_NAME: &str = "checkpoint";
const MAGIC: &[u8] = b"pramble checkpoint ";
const VERSION: &[u8] = b"1\n";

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
            Some("another --mode, --memory, --threads or partition")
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

    /// The run that is saved in `folder`, if a readable one is.
    pub fn saved_in(folder: &Path) -> Option<Identity> {
        let path = folder.join(FILE_NAME);
        CheckpointReader::new(File::open(&path).ok()?, &path).ok()?.value().ok()
    }

    fn path(&self) -> PathBuf {
        self.folder.join(FILE_NAME)
    }

    fn unusable(&self) -> String {
        format!("cannot use {} as the folder for checkpoints", self.folder.display())
    }
}

/// Holds the lock on a checkpoint's folder, and decides when a run is saved there.
pub(crate) struct Saver<'a> {
    checkpoint: &'a Checkpoint,
    _lock: File,
    /// No save starts before this time.
    next_due: Instant,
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
        if let Some(what) = saved.difference(&self.checkpoint.identity) {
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
        let mut writer = CheckpointWriter { file: BufWriter::new(file) };
        writer.file.write_all(&[MAGIC, VERSION].concat())?;
        writer.value(&self.checkpoint.identity)?;
        write(&mut writer)?;
        // Asking for the position also flushes the buffer.
        Ok(writer.file.stream_position()?)
    }
}

/// Appends frames to a checkpoint.
pub(crate) struct CheckpointWriter<'a> {
    file: BufWriter<&'a File>,
}

impl CheckpointWriter<'_> {
    /// Writes an array as one frame.
    pub fn array<T: Pod>(&mut self, entries: &[T]) -> Result<()> {
        let bytes: &[u8] = cast_slice(entries);
        let checksum = crc32fast::hash(bytes);
        self.file.write_all(&(bytes.len() as u64).to_le_bytes())?;
        self.file.write_all(bytes)?;
        self.file.write_all(&checksum.to_le_bytes())?;
        Ok(())
    }

    /// Ends a series of arrays with an empty frame, so none of the series may be empty.
    pub fn end_chunks(&mut self) -> Result<()> {
        self.array::<u8>(&[])
    }

    /// Writes a value as one frame.
    pub fn value(&mut self, value: &impl Serialize) -> Result<()> {
        self.array(&postcard::to_stdvec(value)?)
    }
}

/// Reads the frames of a checkpoint in order, and checks each against its checksum.
pub(crate) struct CheckpointReader {
    file: BufReader<File>,
    /// The length of the whole file, which limits what a damaged frame can make a reader allocate.
    file_length: u64,
    path: PathBuf,
}

impl CheckpointReader {
    fn new(file: File, path: &Path) -> Result<Self> {
        let file_length = file.metadata()?.len();
        let mut reader = Self { file: BufReader::new(file), file_length, path: path.into() };

        let mut line = [0; MAGIC.len() + VERSION.len()];
        reader.read_exact(&mut line)?;
        let version = line.strip_prefix(MAGIC).ok_or_else(|| reader.damaged())?;
        ensure!(
            version == VERSION,
            "{} was saved by a newer pramble; upgrade, or delete it to start anew",
            path.display()
        );
        Ok(reader)
    }

    /// The error for a file whose contents make no sense.
    pub fn damaged(&self) -> Error {
        anyhow!("{} is damaged, or is no checkpoint; delete it to start anew", self.path.display())
    }

    /// Reads an array of any length.
    pub fn array<T: Pod>(&mut self) -> Result<Vec<T>> {
        let length = self.frame_length()?;
        let mut entries = zeroed_vec(length / size_of::<T>());
        self.frame_body(length, cast_slice_mut(&mut entries))?;
        Ok(entries)
    }

    /// Hands `receive` each array of a series that [`CheckpointWriter::end_chunks`] ended.
    pub fn chunks<T: Pod>(&mut self, mut receive: impl FnMut(Vec<T>) -> Result<()>) -> Result<()> {
        loop {
            let chunk = self.array()?;
            if chunk.is_empty() {
                return Ok(());
            }
            receive(chunk)?;
        }
    }

    /// Reads an array into `entries`, whose length it must have.
    pub fn fill<T: Pod>(&mut self, entries: &mut [T]) -> Result<()> {
        let length = self.frame_length()?;
        self.frame_body(length, cast_slice_mut(entries))
    }

    /// Reads a value.
    pub fn value<T: DeserializeOwned>(&mut self) -> Result<T> {
        postcard::from_bytes(&self.array()?).map_err(|_| self.damaged())
    }

    fn frame_length(&mut self) -> Result<usize> {
        let mut bytes = [0; 8];
        self.read_exact(&mut bytes)?;
        let length = u64::from_le_bytes(bytes);
        ensure!(length <= self.file_length, self.damaged());
        Ok(length as usize)
    }

    /// Reads the rest of a frame of this `length`, which must fill `bytes` exactly.
    fn frame_body(&mut self, length: usize, bytes: &mut [u8]) -> Result<()> {
        let mut checksum = [0; 4];
        self.read_exact(bytes)?;
        self.read_exact(&mut checksum)?;
        ensure!(
            length == bytes.len() && crc32fast::hash(bytes).to_le_bytes() == checksum,
            self.damaged()
        );
        Ok(())
    }

    fn read_exact(&mut self, bytes: &mut [u8]) -> Result<()> {
        match self.file.read_exact(bytes) {
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Err(self.damaged()),
            other => other.with_context(|| format!("cannot read {}", self.path.display())),
        }
    }
}
