//! Keeps compiled plugins on disk, so that each is compiled once.
//!
//! Cached code is native, and runs as it is, so a plugin must never be able to write any. A
//! sandbox process cannot open the cache's folder. It hands its code to its parent before any of
//! the plugin has run, and the parent files that under the digest of the component. The folder is
//! used only if no other user can write to it.
//!
//! An entry is a file that holds the code and then its CRC-32. A cache that cannot be used only
//! costs time, so nothing here reports an error.

use std::cmp::Reverse;
use std::fs::{self, DirBuilder};
use std::io::Write;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use pramble_core::atomic_file::AtomicFile;
use pramble_core::os;
use sha2::{Digest, Sha256};

use super::protocol::VERSION;

/// The size of the cache, past which the oldest entries are deleted.
const MAX_BYTES: u64 = 256 << 20;

const EXTENSION: &str = "code";

/// The bits of a file's mode that let its group or anyone else write to it.
const WRITABLE_BY_OTHERS: u32 = 0o022;

/// What decides a component's code, besides the component and the version of pramble. The code
/// itself says which compiler made it, and is compiled anew by any other.
#[derive(Clone, Copy)]
pub(crate) struct CompileFlags {
    /// Whether every loop checks for a timeout.
    pub interruptible: bool,
    /// Whether the code yields to the deterministic scheduler.
    pub yield_points: bool,
}

/// The place in the cache for one component's code, which may not be there yet.
pub(crate) struct CodeCacheEntry {
    /// The entry's file, or none if there is no folder that can be trusted.
    path: Option<PathBuf>,
}

impl CodeCacheEntry {
    /// The entry in `folder` for `wasm`, when that is compiled with `flags`.
    pub fn new(folder: Option<&Path>, wasm: &[u8], flags: CompileFlags) -> Self {
        let digest = Sha256::new()
            .chain_update(VERSION)
            .chain_update([u8::from(flags.interruptible), u8::from(flags.yield_points)])
            .chain_update(wasm);
        let name = format!("{:x}.{EXTENSION}", digest.finalize());

        match folder {
            Some(folder) if ensure_private(folder) => Self { path: Some(folder.join(name)) },
            _ => Self { path: None },
        }
    }

    /// The code, unless it is missing or damaged.
    pub fn read(&self) -> Option<Vec<u8>> {
        let mut code = fs::read(self.path.as_ref()?).ok()?;
        let checksum = code.split_off(code.len().checked_sub(4)?);
        (checksum == crc32fast::hash(&code).to_le_bytes()).then_some(code)
    }

    /// Stores the code, if that is possible.
    pub fn write(&self, code: &[u8]) {
        if let Some(path) = &self.path {
            let _ = write_entry(path, code);
        }
    }
}

fn write_entry(path: &Path, code: &[u8]) -> Result<()> {
    evict_oldest(path.parent().unwrap_or(path), code.len() as u64)?;

    let file = AtomicFile::create(path)?;
    file.as_file().write_all(code)?;
    file.as_file().write_all(&crc32fast::hash(code).to_le_bytes())?;
    file.replace()
}

/// Makes `folder` if need be, and returns whether only this user can put files in it.
fn ensure_private(folder: &Path) -> bool {
    let _ = DirBuilder::new().recursive(true).mode(0o700).create(folder);
    folder.metadata().is_ok_and(|folder| {
        folder.is_dir() && folder.uid() == os::user_id() && folder.mode() & WRITABLE_BY_OTHERS == 0
    })
}

/// Deletes the oldest entries, so that the rest fit in the cache beside `new_bytes` more.
fn evict_oldest(folder: &Path, new_bytes: u64) -> Result<()> {
    ensure!(new_bytes <= MAX_BYTES, "the code is larger than the cache");

    let mut entries = Vec::new();
    for path in folder.read_dir()?.flatten().map(|entry| entry.path()) {
        if path.extension().is_some_and(|extension| extension == EXTENSION)
            && let Ok(metadata) = path.metadata()
        {
            entries.push((metadata, path));
        }
    }
    entries.sort_by_key(|(metadata, _)| Reverse(metadata.mtime()));

    let mut total = new_bytes;
    for (metadata, path) in entries {
        total += metadata.len();
        if total > MAX_BYTES {
            fs::remove_file(path)?;
        }
    }
    Ok(())
}
