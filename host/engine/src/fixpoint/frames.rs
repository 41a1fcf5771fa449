//! The file of a checkpoint. After a line with its version, it is a sequence of *frames*:
//!
//! ```text
//! pramble checkpoint 2\n
//! ┌─────────────┬───────────────┬─────────────────────┐
//! │ length: u64 │ so many bytes │ their CRC-32: u32   │ ...
//! └─────────────┴───────────────┴─────────────────────┘
//! ```
//!
//! Numbers are little-endian. A frame holds an array as it is in memory, or a value in postcard's
//! encoding. Frames have no names, so they must be read in the order in which they were written.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Error, Result, anyhow, ensure};
use bytemuck::{Pod, cast_slice, cast_slice_mut, zeroed_vec};
use serde::Serialize;
use serde::de::DeserializeOwned;

const MAGIC: &[u8] = b"pramble checkpoint ";
const VERSION: &[u8] = b"2\n";

/// The version that release 0.1.0 wrote.
const VERSION_ONE: &[u8] = b"1\n";

/// Appends frames to a checkpoint.
pub(crate) struct CheckpointWriter<'a> {
    file: BufWriter<&'a File>,
}

impl<'a> CheckpointWriter<'a> {
    /// Starts a checkpoint in an empty `file`.
    pub fn new(file: &'a File) -> Result<Self> {
        let mut file = BufWriter::new(file);
        file.write_all(&[MAGIC, VERSION].concat())?;
        Ok(Self { file })
    }

    /// Writes what is buffered, and returns the length of the file.
    pub fn finish(mut self) -> Result<u64> {
        // Asking for the position also flushes the buffer.
        Ok(self.file.stream_position()?)
    }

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
    is_of_version_one: bool,
}

impl CheckpointReader {
    /// Reads the first line of the `file` at `path`. Fails unless it is of a known version.
    pub fn new(file: File, path: &Path) -> Result<Self> {
        let file_length = file.metadata()?.len();
        let file = BufReader::new(file);
        let mut reader = Self { file, file_length, path: path.into(), is_of_version_one: false };

        let mut line = [0; MAGIC.len() + VERSION.len()];
        reader.read_exact(&mut line)?;
        let version = line.strip_prefix(MAGIC).ok_or_else(|| reader.damaged())?;
        reader.is_of_version_one = version == VERSION_ONE;
        ensure!(
            version == VERSION || version == VERSION_ONE,
            "{} was saved by a newer pramble; upgrade, or delete it to start anew",
            path.display()
        );
        Ok(reader)
    }

    pub fn is_of_version_one(&self) -> bool {
        self.is_of_version_one
    }

    /// Passes over a frame, and returns its length.
    pub fn skip(&mut self) -> Result<usize> {
        let length = self.frame_length()?;
        self.file.seek_relative(length as i64 + size_of::<u32>() as i64)?;
        Ok(length)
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
