//! Keeps compiled plugins on disk.
//!
//! A worker cannot open this folder. It hands its code to its parent before any of the plugin has
//! run, and the parent files that under the digest of the component. So a plugin cannot supply the
//! code of any other.

use std::fs::{self, DirBuilder};
use std::io::Write;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};

use anyhow::Result;
use pramble_core::atomic_file::AtomicFile;
use sha2::{Digest, Sha256};

use super::protocol::VERSION;

/// Past this, the oldest entries go.
const MAX_BYTES: u64 = 256 << 20;

const EXTENSION: &str = "code";

/// The place of one component's code. A cache that cannot be used only costs time.
pub struct Entry(Option<PathBuf>);

impl Entry {
    /// `flavour` is whatever else decides how `wasm` is compiled.
    pub fn new(folder: Option<&Path>, wasm: &[u8], flavour: [bool; 2]) -> Self {
        let digest = Sha256::new()
            .chain_update(VERSION)
            .chain_update(flavour.map(u8::from))
            .chain_update(wasm);
        let name = format!("{:x}.{EXTENSION}", digest.finalize());
        Self(folder.filter(|folder| is_private(folder)).map(|folder| folder.join(name)))
    }

    pub fn read(&self) -> Option<Vec<u8>> {
        let mut code = fs::read(self.0.as_ref()?).ok()?;
        let checksum = code.split_off(code.len().checked_sub(4)?);
        (checksum == crc32fast::hash(&code).to_le_bytes()).then_some(code)
    }

    pub fn write(&self, code: &[u8]) {
        let write = |path: &PathBuf| {
            make_room(path.parent().unwrap_or(path), code.len() as u64)?;
            let file = AtomicFile::create(path)?;
            file.as_file().write_all(code)?;
            file.as_file().write_all(&crc32fast::hash(code).to_le_bytes())?;
            file.replace()
        };
        let _ = self.0.as_ref().map(write);
    }
}

/// Whether only this user can put files in `folder`, which is made if need be.
fn is_private(folder: &Path) -> bool {
    let _ = DirBuilder::new().recursive(true).mode(0o700).create(folder);
    let is_ours = |owner| owner == pramble_core::os::user_id();
    folder
        .metadata()
        .is_ok_and(|folder| folder.is_dir() && is_ours(folder.uid()) && folder.mode() & 0o022 == 0)
}

fn make_room(folder: &Path, mut bytes: u64) -> Result<()> {
    anyhow::ensure!(bytes <= MAX_BYTES, "the code is larger than the cache");
    let paths = folder.read_dir()?.flatten().map(|entry| entry.path());
    let ours =
        paths.filter(|path| path.extension().is_some_and(|extension| extension == EXTENSION));
    let mut entries = Vec::from_iter(ours.filter_map(|path| Some((path.metadata().ok()?, path))));
    entries.sort_by_key(|(file, _)| std::cmp::Reverse(file.mtime()));
    for (file, path) in entries {
        bytes += file.len();
        if bytes > MAX_BYTES {
            fs::remove_file(path)?;
        }
    }
    Ok(())
}
