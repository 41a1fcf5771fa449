//! Files without a name, and advice about a file's pages.
//!
//! A nameless file is reached only through its descriptors. The kernel frees it when the last of
//! them closes, so even a process that is killed leaves nothing behind.

use std::fs::File;
use std::io;
use std::num::NonZeroU64;
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use rustix::fs::{Advice, AtFlags, CWD, FallocateFlags, MemfdFlags, Mode, OFlags};

/// A file that lives in memory, so that it can be mapped in several places and processes.
///
/// The `name` is only a label in `/proc`. Fails if the kernel gives no more files.
pub fn memory_file(name: &str) -> Result<File> {
    let file = rustix::fs::memfd_create(name, MemfdFlags::CLOEXEC);
    Ok(file.context("cannot create a file in memory")?.into())
}

/// A new file in `folder` that has no name until [`link_nameless`] gives it one.
///
/// Returns nothing where the file system lacks such files, or where `/proc` is not there to name
/// them through.
pub fn nameless_file(folder: &Path) -> Option<File> {
    let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
    let file = File::from(rustix::fs::open(folder, flags, Mode::from(0o666)).ok()?);
    descriptor_path(&file).exists().then_some(file)
}

/// Gives a [`nameless_file`] a name. It fails if another file has that name.
pub fn link_nameless(file: &File, name: &Path) -> io::Result<()> {
    Ok(rustix::fs::linkat(CWD, descriptor_path(file), CWD, name, AtFlags::SYMLINK_FOLLOW)?)
}

fn descriptor_path(file: &File) -> PathBuf {
    format!("/proc/self/fd/{}", file.as_raw_fd()).into()
}

/// Frees the storage of a range of `file`, which then reads as zeros.
///
/// A file system that cannot do that keeps the storage until the file closes.
pub fn punch_hole(file: &File, offset: u64, length: u64) {
    let flags = FallocateFlags::PUNCH_HOLE | FallocateFlags::KEEP_SIZE;
    let _ = rustix::fs::fallocate(file, flags, offset, length);
}

/// Asks the kernel to read a range of `file` in the background. It is free to ignore that.
pub fn prefetch(file: &File, offset: u64, length: u64) {
    // To the kernel, a length of zero would mean the rest of the file.
    if let Some(length) = NonZeroU64::new(length) {
        let _ = rustix::fs::fadvise(file, offset, Some(length), Advice::WillNeed);
    }
}

/// Makes `file` so long, and has its file system set the space aside at once.
pub fn allocate(file: &File, length: u64) -> io::Result<()> {
    Ok(rustix::fs::fallocate(file, FallocateFlags::empty(), 0, length)?)
}

/// The bytes that this user may still write in `folder`, if its file system says.
pub fn free_disk(folder: &Path) -> Option<u64> {
    let disk = rustix::fs::statvfs(folder).ok().filter(|disk| disk.f_blocks > 0)?;
    Some(disk.f_bavail.saturating_mul(disk.f_frsize))
}

/// The size of the file system that has `folder`, if it says.
pub fn total_disk(folder: &Path) -> Option<u64> {
    let disk = rustix::fs::statvfs(folder).ok().filter(|disk| disk.f_blocks > 0)?;
    Some(disk.f_blocks.saturating_mul(disk.f_frsize))
}

/// Whether `path` is on a file system that keeps its files in memory, as tmpfs does.
pub fn is_in_memory(path: &Path) -> bool {
    const TMPFS: u32 = 0x0102_1994;
    const RAMFS: u32 = 0x8584_58f6;
    rustix::fs::statfs(path).is_ok_and(|system| [TMPFS, RAMFS].contains(&(system.f_type as u32)))
}
