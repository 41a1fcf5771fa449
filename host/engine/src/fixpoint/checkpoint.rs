//! Saves a job between rounds, in one file that is replaced atomically.
//!
//! After its first line the file is a sequence of frames, each a u64 length, that many bytes, and
//! their CRC-32. The first is the job's [`Identity`]; the rest are read in the order written.

use std::fs::{File, TryLockError};
use std::io::{self, BufReader, BufWriter, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Error, Result, anyhow, bail, ensure};
use bytemuck::{Pod, cast_slice, cast_slice_mut, zeroed_vec};
use pramble_core::atomic_file::AtomicFile;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

const FILE_NAME: &str = "checkpoint";
const MAGIC: &[u8] = b"pramble checkpoint ";
const VERSION: &[u8] = b"1\n";

/// A boundary is passed over unless the rounds since the last save took this many times as long.
const WORK_PER_SAVE: u32 = 9;

/// The worker of a run that was just killed may hold the folder for a moment.
const LOCK_PATIENCE: Duration = Duration::from_secs(2);

/// Digests of all that a saved state depends on.
#[derive(Clone, Serialize, Deserialize)]
pub struct Identity {
    pub graph: String,
    pub plugin: String,
    pub parameters: String,
    /// The numbering of the vertices, and their blocks.
    pub layout: String,
}

/// Where a job is saved.
#[derive(Clone, Serialize, Deserialize)]
pub struct Checkpoint {
    pub folder: PathBuf,
    pub identity: Identity,
}

impl Checkpoint {
    fn path(&self) -> PathBuf {
        self.folder.join(FILE_NAME)
    }

    pub fn make_folder(&self) -> Result<&Path> {
        let made =
            if self.folder.is_dir() { Ok(()) } else { std::fs::create_dir_all(&self.folder) };
        made.map(|()| &*self.folder).with_context(|| self.unusable())
    }

    fn unusable(&self) -> String {
        format!("cannot use {} as the folder for checkpoints", self.folder.display())
    }

    pub fn discard(&self) -> Result<()> {
        match std::fs::remove_file(self.path()) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
            other => other.with_context(|| format!("cannot remove {}", self.path().display())),
        }
    }
}

/// A checkpoint's folder, which no other run can use meanwhile.
pub struct Saver<'a> {
    checkpoint: &'a Checkpoint,
    _lock: File,
    next_due: Instant,
    pub bytes_written: u64,
}

impl<'a> Saver<'a> {
    pub fn open(checkpoint: &'a Checkpoint) -> Result<Self> {
        let (folder, started) = (checkpoint.make_folder()?, Instant::now());
        let lock = File::open(folder).with_context(|| checkpoint.unusable())?;
        // A file system without locks is no reason to refuse.
        while let Err(TryLockError::WouldBlock) = lock.try_lock() {
            ensure!(
                started.elapsed() < LOCK_PATIENCE,
                "another run keeps its checkpoints in {}; give this one its own folder",
                folder.display()
            );
            std::thread::sleep(LOCK_PATIENCE / 100);
        }
        Ok(Self { checkpoint, _lock: lock, next_due: started, bytes_written: 0 })
    }

    /// The saved state, if there is one. That of another job is refused.
    pub fn latest(&self) -> Result<Option<Reader>> {
        let path = self.checkpoint.path();
        let file = match File::open(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            other => other.with_context(|| format!("cannot read {}", path.display()))?,
        };
        let mut reader = Reader::new(file, &path)?;
        let (saved, ours): (Identity, _) = (reader.value()?, &self.checkpoint.identity);
        let differences = [
            (saved.graph != ours.graph, "another graph"),
            (saved.plugin != ours.plugin, "another plugin"),
            (saved.parameters != ours.parameters, "other parameters"),
            (saved.layout != ours.layout, "another --mode, --memory, --threads or partition"),
        ];
        if let Some((_, what)) = differences.into_iter().find(|&(differs, _)| differs) {
            bail!(
                "{} is of a run with {what}; repeat that command, or delete it to start anew",
                path.display()
            );
        }
        Ok(Some(reader))
    }

    /// Saves what `write` writes, unless that would take too much of the run's time.
    pub fn save_if_due(&mut self, write: impl FnOnce(&mut Writer) -> Result<()>) -> Result<()> {
        let (started, path) = (Instant::now(), self.checkpoint.path());
        if started < self.next_due {
            return Ok(());
        }
        let file = AtomicFile::create(&path)?;
        let mut writer = Writer(BufWriter::new(file.as_file()));
        let write_all = || {
            writer.0.write_all(&[MAGIC, VERSION].concat())?;
            writer.value(&self.checkpoint.identity)?;
            write(&mut writer)?;
            anyhow::Ok(writer.0.stream_position()?)
        };
        self.bytes_written +=
            write_all().with_context(|| format!("cannot write {}", path.display()))?;
        drop(writer);
        file.replace()?;
        self.next_due = Instant::now() + WORK_PER_SAVE * started.elapsed();
        Ok(())
    }
}

pub struct Writer<'a>(BufWriter<&'a File>);

impl Writer<'_> {
    pub fn array<T: Pod>(&mut self, entries: &[T]) -> Result<()> {
        let bytes: &[u8] = cast_slice(entries);
        let (length, checksum) = (bytes.len() as u64, crc32fast::hash(bytes));
        let parts = [&length.to_le_bytes(), bytes, &checksum.to_le_bytes()];
        Ok(parts.into_iter().try_for_each(|part| self.0.write_all(part))?)
    }

    /// Ends a series of arrays, none of which was empty.
    pub fn end_pieces(&mut self) -> Result<()> {
        self.array::<u8>(&[])
    }

    pub fn value(&mut self, value: &impl Serialize) -> Result<()> {
        self.array(&postcard::to_stdvec(value)?)
    }
}

pub struct Reader {
    file: BufReader<File>,
    length: u64,
    path: PathBuf,
}

impl Reader {
    fn new(file: File, path: &Path) -> Result<Self> {
        let mut reader =
            Self { length: file.metadata()?.len(), file: BufReader::new(file), path: path.into() };
        let mut line = [0; MAGIC.len() + VERSION.len()];
        reader.read(&mut line)?;
        let version = line.strip_prefix(MAGIC).ok_or_else(|| reader.damaged())?;
        ensure!(
            version == VERSION,
            "{} was saved by a newer pramble; upgrade, or delete it to start anew",
            path.display()
        );
        Ok(reader)
    }

    pub fn damaged(&self) -> Error {
        anyhow!("{} is damaged, or is no checkpoint; delete it to start anew", self.path.display())
    }

    pub fn array<T: Pod>(&mut self) -> Result<Vec<T>> {
        let length = self.frame_length()?;
        let mut entries = zeroed_vec(length / size_of::<T>());
        self.frame(length, cast_slice_mut(&mut entries)).map(|()| entries)
    }

    /// Hands `receive` the arrays up to [`Writer::end_pieces`].
    pub fn pieces<T: Pod>(&mut self, mut receive: impl FnMut(Vec<T>) -> Result<()>) -> Result<()> {
        loop {
            match self.array()? {
                piece if piece.is_empty() => return Ok(()),
                piece => receive(piece)?,
            }
        }
    }

    /// Reads an array that must be as long as `entries`.
    pub fn fill<T: Pod>(&mut self, entries: &mut [T]) -> Result<()> {
        let length = self.frame_length()?;
        self.frame(length, cast_slice_mut(entries))
    }

    pub fn value<T: DeserializeOwned>(&mut self) -> Result<T> {
        postcard::from_bytes(&self.array()?).map_err(|_| self.damaged())
    }

    fn frame_length(&mut self) -> Result<usize> {
        let mut length = [0; 8];
        self.read(&mut length)?;
        ensure!(u64::from_le_bytes(length) <= self.length, self.damaged());
        Ok(u64::from_le_bytes(length) as usize)
    }

    fn frame(&mut self, length: usize, bytes: &mut [u8]) -> Result<()> {
        let mut checksum = [0; 4];
        self.read(bytes).and_then(|()| self.read(&mut checksum))?;
        ensure!(
            length == bytes.len() && crc32fast::hash(bytes).to_le_bytes() == checksum,
            self.damaged()
        );
        Ok(())
    }

    fn read(&mut self, bytes: &mut [u8]) -> Result<()> {
        match self.file.read_exact(bytes) {
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Err(self.damaged()),
            other => other.with_context(|| format!("cannot read {}", self.path.display())),
        }
    }
}
