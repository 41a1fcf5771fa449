//! Files in memory, which the host writes through one mapping and instances see through others.

use std::fs::File;
use std::sync::Arc;

use anyhow::{Context, Result};
use memmap2::{Mmap, MmapMut, UncheckedAdvice};

use crate::os::memory_file;

/// Makes a zeroed file of `length` bytes, which takes memory only where it is touched, and maps it.
pub fn create(name: &str, length: u64) -> Result<(Arc<File>, MmapMut)> {
    let file = memory_file(name)?;
    let map = grow(&file, length)?;
    Ok((file.into(), map))
}

/// Extends a nameless file to `length` with zeros, and maps all of it.
pub fn grow(file: &File, length: u64) -> Result<MmapMut> {
    file.set_len(length).context("cannot size a file in memory; raise `ulimit -f`")?;
    // SAFETY: the file has no name, so only those whom the caller hands it to can change it.
    unsafe { MmapMut::map_mut(file) }.context("cannot map a file in memory")
}

/// Maps a nameless file that this process has finished writing.
pub fn map(file: &File) -> Result<Mmap> {
    // SAFETY: nobody else has the file, and the caller no longer writes to it.
    unsafe { Mmap::map(file) }.context("cannot map a scratch file")
}

/// Takes the pages of a read-only mapping of a file out of this process. They come back when read.
pub fn release(map: &Mmap) {
    // SAFETY: nothing was written through the mapping, so its contents do not change.
    let _ = unsafe { map.unchecked_advise(UncheckedAdvice::DontNeed) };
}
