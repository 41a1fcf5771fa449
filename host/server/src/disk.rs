//! Keeps the server working when its disk is full.
//!
//! Even to fail a job or to delete one, the database has to write. So the server keeps a *reserve*:
//! a file that only takes up space. When such a write finds the disk full, a piece of the reserve is
//! given back and the write is tried again. Uploads and new jobs are refused until the reserve is
//! whole again.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use anyhow::{Error, Result};
use pramble_core::os::{self, allocate, free_disk, total_disk};
use rusqlite::ErrorCode;

/// What a tenant is told.
pub(crate) const DISK_IS_FULL: &str =
    "the server's disk is full; delete old jobs or graphs, or tell the operator";

/// The reserve is one part in this many of a small disk.
const SMALL_DISK_DIVISOR: u64 = 8;
const MAX_RESERVE_BYTES: u64 = 8 << 20;

/// The reserve is given back in pieces of this size. Each holds a few changes to the database.
const PIECE_BYTES: u64 = 64 << 10;

/// A disk with less free space than this counts as full.
const LEAST_FREE_BYTES: u64 = 256 << 10;

/// The reserve of one folder of data. Any number of processes may draw on it.
pub(crate) struct DiskReserve {
    folder: PathBuf,
}

impl DiskReserve {
    /// The reserve of `folder`, which is empty until [`Self::has_room`] first fills it.
    pub fn new(folder: PathBuf) -> Self {
        Self { folder }
    }

    fn path(&self) -> PathBuf {
        self.folder.join("reserve")
    }

    /// Fills the reserve if the disk allows, and says whether it has room beyond that.
    pub fn has_room(&self) -> bool {
        let Some((total, free)) = total_disk(&self.folder).zip(free_disk(&self.folder)) else {
            return true;
        };
        let whole = (total / SMALL_DISK_DIVISOR).min(MAX_RESERVE_BYTES);
        let missing = whole.saturating_sub(self.path().metadata().map_or(0, |file| file.len()));
        if free < missing + LEAST_FREE_BYTES {
            return false;
        }
        if missing == 0 {
            return true;
        }
        let file = File::options().write(true).create(true).truncate(false).open(self.path());
        // A file system that cannot set space aside goes without a reserve.
        let filled = file.and_then(|file| allocate(&file, whole));
        !filled.is_err_and(|error| is_out_of_space(&error.into()))
    }

    /// Does `write`. While it fails for lack of space, this gives back some of the reserve and
    /// tries again.
    pub fn retry<T>(&self, mut write: impl FnMut() -> Result<T>) -> Result<T> {
        loop {
            match write() {
                Err(error) if self.is_to_blame(&error) && self.give_back_piece() => {}
                result => return result,
            }
        }
    }

    /// Whether `error` comes of a full disk. SQLite calls some such failures errors of I/O.
    pub fn is_to_blame(&self, error: &Error) -> bool {
        let is_io =
            matches!(sqlite_code(error), Some(ErrorCode::SystemIoFailure | ErrorCode::CannotOpen));
        is_out_of_space(error) || (is_io && is_low(&self.folder))
    }

    /// Returns false if there is nothing left to give.
    fn give_back_piece(&self) -> bool {
        let Ok(file) = File::options().write(true).open(self.path()) else { return false };
        let length = file.metadata().map_or(0, |metadata| metadata.len());
        length > 0 && file.set_len(length.saturating_sub(PIECE_BYTES)).is_ok()
    }
}

/// Whether the disk of `folder` has next to no space left.
pub(crate) fn is_low(folder: &Path) -> bool {
    free_disk(folder).is_some_and(|free| free < LEAST_FREE_BYTES)
}

/// Whether `error` comes from a full disk, or from the quota of the server's user on it.
pub(crate) fn is_out_of_space(error: &Error) -> bool {
    let kind =
        error.chain().find_map(|cause| cause.downcast_ref::<io::Error>()).map(io::Error::kind);
    matches!(kind, Some(io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded))
        || sqlite_code(error) == Some(ErrorCode::DiskFull)
}

/// As [`is_out_of_space`], for the `message` of another process.
pub(crate) fn tells_of_full_disk(message: &str) -> bool {
    os::OUT_OF_SPACE.iter().any(|&code| os::mentions_error(message, code))
}

fn sqlite_code(error: &Error) -> Option<ErrorCode> {
    error.downcast_ref::<rusqlite::Error>()?.sqlite_error_code()
}
