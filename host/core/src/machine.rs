//! What this process may use of the machine: threads, memory and scratch space.
//!
//! The module [`os`] says what the machine has. This one holds the policy: how much of that to take
//! when the user names no amount.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use anyhow::{Context, Result};
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::error::{ErrorKind, Failure, fail};
use crate::os;

/// Each thread's instance reserves 4 GiB of address space, of which a process has 128 TiB.
const MAX_THREADS: usize = 1024;

/// A thread's stack holds the deepest Wasm stack and the host's frames twice over, because a batch
/// may run on top of the driver's call.
const STACK_BYTES: usize = 8 << 20;

/// By default there is at most one thread for each so many bytes of the budget. More threads would
/// leave too little of it for the vertices.
const MEMORY_PER_THREAD: u64 = 32 << 20;

/// Where [`temporary_file`] gets its files, if this is set. The sandbox process sets it, since it
/// may not make files and must ask its parent for them.
pub static SCRATCH_SOURCE: OnceLock<Box<dyn Fn() -> std::io::Result<File> + Send + Sync>> =
    OnceLock::new();

/// The threads to use when the user names no number: one for each core that `memory` can feed.
pub fn default_threads(memory: u64) -> usize {
    let cores = std::thread::available_parallelism().map_or(1, |cores| cores.get());
    cores.min((memory / MEMORY_PER_THREAD) as usize).clamp(1, MAX_THREADS)
}

/// Starts a pool whose threads have stacks large enough to run plugins.
///
/// Fails if the number of `threads` is out of range, or if the system refuses so many.
pub fn thread_pool(threads: usize) -> Result<ThreadPool> {
    if !(1..=MAX_THREADS).contains(&threads) {
        fail!(Usage, "--threads must be between 1 and {MAX_THREADS}, not {threads}");
    }
    let builder = ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES);
    builder.build().with_context(|| format!("cannot start {threads} threads; lower --threads"))
}

/// The memory to use when the user names no budget: most of what the machine and its cgroup allow.
pub fn default_memory() -> u64 {
    os::total_memory() / 4 * 3
}

/// The folder for scratch files: the one that `TMPDIR` names, or else `/tmp`.
///
/// Many systems keep `/tmp` in memory, where spilling saves nothing. `/var/tmp` then takes its place.
pub fn scratch_folder() -> PathBuf {
    let usual = std::env::temp_dir();
    let on_disk = Path::new("/var/tmp");
    let prefers_disk = std::env::var_os("TMPDIR").is_none()
        && os::is_in_memory(&usual)
        && !os::is_in_memory(on_disk)
        && tempfile::tempfile_in(on_disk).is_ok();
    if prefers_disk { on_disk.into() } else { usual }
}

/// Nine tenths of the free disk space in `folder`, or `u64::MAX` if its file system does not say.
pub fn spare_disk(folder: &Path) -> u64 {
    os::free_disk(folder).map_or(u64::MAX, |bytes| bytes / 10 * 9)
}

/// A nameless file in the temporary `folder`, which goes away however the process ends.
///
/// Fails if the file cannot be made there, or if the [`SCRATCH_SOURCE`] gives none.
pub fn temporary_file(folder: &Path) -> Result<File> {
    let file = match SCRATCH_SOURCE.get() {
        Some(source) => source(),
        None => tempfile::tempfile_in(folder),
    };
    file.with_context(|| unusable_scratch(folder))
}

/// Sets disk space aside for the first `length` bytes of a [`temporary_file`] in `folder`. A write
/// through a mapping would otherwise kill the process on a full disk. Fails if the disk is full.
pub fn reserve_disk(file: &File, length: u64, folder: &Path) -> Result<()> {
    match os::allocate(file, length.max(1)) {
        Err(error) if error.kind() == std::io::ErrorKind::Unsupported => Ok(()),
        reserved => reserved.with_context(|| unusable_scratch(folder)),
    }
}

fn unusable_scratch(folder: &Path) -> Failure {
    let message = format!("cannot use scratch space in {}; set TMPDIR", folder.display());
    Failure::new(ErrorKind::Input, message)
}
