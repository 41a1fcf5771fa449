//! What this process may use of the machine.

use std::fs::{self, File};
use std::path::Path;
use std::sync::OnceLock;

use anyhow::{Context, Result};
use rayon::{ThreadPool, ThreadPoolBuilder};
use rustix::fs::MemfdFlags;

use super::error::{ErrorKind, fail};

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
    let machine = rustix::system::sysinfo();
    let installed = machine.totalram * u64::from(machine.mem_unit);
    installed.min(cgroup_memory().unwrap_or(u64::MAX)) / 4 * 3
}

/// The tightest limit on this process's cgroup or its ancestors, in either version of cgroups.
fn cgroup_memory() -> Option<u64> {
    let groups = fs::read_to_string("/proc/self/cgroup").ok()?;
    let limits = groups.lines().filter_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(":/")?;
        let (root, file) = match controllers {
            "" => ("/sys/fs/cgroup", "memory.max"),
            "memory" => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes"),
            _ => return None,
        };
        let limit = |group| fs::read_to_string(Path::new(root).join(group).join(file)).ok();
        Path::new(group).ancestors().filter_map(|group| limit(group)?.trim().parse().ok()).min()
    });
    limits.min()
}

/// Has the allocator give large arrays back to the system when they are freed, at the price of
/// faulting them in again. glibc would otherwise keep up to 64 MiB for each thread.
pub fn return_freed_memory() {
    #[cfg(target_env = "gnu")]
    // SAFETY: the call only sets a parameter of the allocator, under its lock.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 128 << 10)
    };
}

/// Gives the system what the allocator has kept of memory that was freed.
pub fn trim_heap() {
    #[cfg(target_env = "gnu")]
    // SAFETY: the call takes the allocator's locks, and touches only free memory.
    unsafe {
        libc::malloc_trim(0)
    };
}

/// Nine tenths of the room that is left in `folder`.
pub fn spare_disk(folder: &Path) -> u64 {
    rustix::fs::statvfs(folder).map_or(u64::MAX, |disk| disk.f_bavail / 10 * 9 * disk.f_frsize)
}

/// A nameless file in the temporary `folder`, which goes away however the process ends.
pub fn temporary_file(folder: &Path) -> Result<File> {
    let file =
        SCRATCH_SOURCE.get().map_or_else(|| tempfile::tempfile_in(folder), |source| source());
    let trouble = || format!("cannot use scratch space in {}; set TMPDIR", folder.display());
    file.with_context(|| ErrorKind::Input.failure(trouble()))
}

/// A file that lives in memory, so that it can be mapped in several places and processes.
pub fn memory_file(name: &str) -> Result<File> {
    let file = rustix::fs::memfd_create(name, MemfdFlags::CLOEXEC);
    Ok(file.context("cannot create a file in memory")?.into())
}
