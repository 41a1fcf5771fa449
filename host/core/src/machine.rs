//! What this process may use of the machine.

use std::fs::File;
use std::path::Path;
use std::sync::OnceLock;

use anyhow::{Context, Result};
use rayon::{ThreadPool, ThreadPoolBuilder};

use super::error::{ErrorKind, Failure, fail};
use crate::os;

/// Each thread's instance reserves 4 GiB of address space, of which a process has 128 TiB.
const MAX_THREADS: usize = 1024;

/// Room for the deepest Wasm stack with the host's frames on top, twice: batches nest in the driver.
const STACK_BYTES: usize = 8 << 20;

/// A thread with less than this would leave too little for the vertices.
const MEMORY_PER_THREAD: u64 = 32 << 20;

/// What gives a process its temporary files, if it may not make them itself.
pub static SCRATCH_SOURCE: OnceLock<Box<dyn Fn() -> std::io::Result<File> + Send + Sync>> =
    OnceLock::new();

/// The threads to use when the user names no number: one for each core that `memory` can feed.
pub fn default_threads(memory: u64) -> usize {
    let cores = std::thread::available_parallelism().map_or(1, |cores| cores.get());
    cores.min((memory / MEMORY_PER_THREAD) as usize).clamp(1, MAX_THREADS)
}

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

/// Nine tenths of the room that is left in `folder`.
pub fn spare_disk(folder: &Path) -> u64 {
    os::free_disk(folder).map_or(u64::MAX, |bytes| bytes / 10 * 9)
}

/// A nameless file in the temporary `folder`, which goes away however the process ends.
pub fn temporary_file(folder: &Path) -> Result<File> {
    let file =
        SCRATCH_SOURCE.get().map_or_else(|| tempfile::tempfile_in(folder), |source| source());
    let trouble = || format!("cannot use scratch space in {}; set TMPDIR", folder.display());
    file.with_context(|| Failure::new(ErrorKind::Input, trouble()))
}
