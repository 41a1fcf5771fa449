//! What reading a file may take, and the errors of a file that cannot be read.
//!
//! A small file can unpack to any size, or ask its decoder for any amount of memory. The first is
//! limited in proportion to the file, and the second in proportion to the user's budget.

use std::io::{self, Read};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::{Error, Result, anyhow};
use pramble_core::error::ErrorKind;
use pramble_core::panics;
use pramble_core::text::size;

/// A decoder may take one part in this many of the memory budget.
const DECODER_DIVISOR: u64 = 4;

/// What a decoder may take under any budget. It suits the usual levels of zstd and xz.
const LEAST_DECODER_BYTES: u64 = 9 << 20;

/// A file may unpack to this many times its size, or to [`FREE_UNPACKED_BYTES`] if that is more.
const MAX_EXPANSION: u64 = 1000;
const FREE_UNPACKED_BYTES: u64 = 256 << 20;

/// What the files of one graph share while they are read.
#[derive(Clone)]
pub(crate) struct ReadLimits {
    /// The bytes that have been read from all of them, from which progress is reported.
    pub consumed: Arc<AtomicU64>,
    /// The memory for a window of compression, a batch of Arrow, or the texts of a workbook.
    pub decoder_bytes: u64,
    /// The folder for the copies of files that cannot be read as a stream.
    pub scratch: PathBuf,
}

impl ReadLimits {
    /// The limits under a budget of `memory` bytes.
    pub fn new(memory: u64, scratch: PathBuf) -> Self {
        let decoder_bytes = (memory / DECODER_DIVISOR).max(LEAST_DECODER_BYTES);
        Self { consumed: Arc::default(), decoder_bytes, scratch }
    }

    /// Fails unless a decoder may take so many `bytes` for `what`.
    pub fn check_memory(&self, what: &str, bytes: u64) -> io::Result<()> {
        if bytes <= self.decoder_bytes {
            return Ok(());
        }
        let needed =
            size(bytes.saturating_mul(DECODER_DIVISOR).min(1 << 60).next_multiple_of(1 << 20));
        Err(past_limit(format!("{what} takes {}, which needs --memory {needed}", size(bytes))))
    }
}

/// The size of a file that the user named, and of all that has been unpacked from it.
#[derive(Default)]
pub(crate) struct Expansion {
    /// For a pipe, it is what has been read so far.
    pub packed: AtomicU64,
    unpacked: AtomicU64,
}

impl Expansion {
    /// Counts more unpacked `bytes`, and fails if they are too many.
    pub fn add(&self, bytes: u64) -> io::Result<()> {
        let unpacked = self.unpacked.fetch_add(bytes, Relaxed).saturating_add(bytes);
        let allowed = self.packed.load(Relaxed).saturating_mul(MAX_EXPANSION);
        if unpacked <= allowed.max(FREE_UNPACKED_BYTES) {
            return Ok(());
        }
        Err(past_limit(format!(
            "it unpacks to more than the limit of {} and {MAX_EXPANSION} times its size; if it is \
             sound, unpack it yourself",
            size(FREE_UNPACKED_BYTES)
        )))
    }
}

/// The output of a decoder, which counts against the [`Expansion`] of its file.
pub(crate) struct Unpacked<R> {
    pub decoder: R,
    pub expansion: Arc<Expansion>,
}

impl<R: Read> Read for Unpacked<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.decoder.read(buffer)?;
        self.expansion.add(count as u64)?;
        Ok(count)
    }
}

/// The error of a stream that has reached a limit, as opposed to one that is damaged.
pub(crate) fn past_limit(problem: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::OutOfMemory, problem.into())
}

/// What to tell the user of an `error` in reading or decoding the input that is called `name`.
pub(crate) fn unreadable(name: &str, error: impl Into<Error>) -> Error {
    let error = error.into();
    let mut causes = error.chain().filter_map(|cause| cause.downcast_ref::<io::Error>());
    match causes.next().map(|cause| (cause.kind(), cause.to_string())) {
        Some((io::ErrorKind::OutOfMemory, problem)) => {
            ErrorKind::Limit.error(format!("{name}: {problem}"))
        }
        Some((io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded, _)) => {
            error.context(format!("cannot keep a copy of {name} while it is read"))
        }
        _ => error
            .context(format!("cannot read {name}; if it is damaged or incomplete, get a new copy")),
    }
}

/// Runs a library's decoder on the input that is called `name`. Some panic on a damaged file, which
/// becomes an error too.
pub(crate) fn guarded<T>(name: &str, decode: impl FnOnce() -> Result<T>) -> Result<T> {
    let outcome = panics::contain(decode).unwrap_or_else(|| Err(anyhow!("its data is malformed")));
    outcome.map_err(|error| unreadable(name, error))
}
