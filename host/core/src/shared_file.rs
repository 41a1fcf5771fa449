//! Files in memory, which the host writes through one mapping and instances see through others.
//!
//! Wasm instances share no memory, but several can map one file. So whatever the host and the
//! instances work on together, such as status arrays and buffers of edges, is in a file that lives
//! in memory and has no name. This module makes the host's own mappings of nameless files.

use std::fs::File;
use std::sync::Arc;

use anyhow::{Context, Result};
use memmap2::{Mmap, MmapMut, UncheckedAdvice};

use crate::os::memory_file;

/// Makes a zeroed file of `length` bytes, which takes memory only where it is touched, and maps it.
///
/// The `name` is only a label in `/proc`. Fails if the file cannot be made, sized or mapped.
pub fn create(name: &str, length: u64) -> Result<(Arc<File>, MmapMut)> {
    let file = memory_file(name)?;
    let map = grow(&file, length)?;
    Ok((file.into(), map))
}

/// Extends a nameless file to `length` with zeros, and maps all of it.
///
/// Fails if the file cannot be sized or mapped.
pub fn grow(file: &File, length: u64) -> Result<MmapMut> {
    file.set_len(length).context("cannot size a file in memory")?;
    // SAFETY: the file has no name, so only those whom the caller hands it to can change it.
    unsafe { MmapMut::map_mut(file) }.context("cannot map a file in memory")
}

/// Maps a nameless file that this process has finished writing, or fails if it cannot.
pub fn map(file: &File) -> Result<Mmap> {
    // SAFETY: nobody else has the file, and the caller no longer writes to it.
    unsafe { Mmap::map(file) }.context("cannot map a scratch file")
}

/// Takes the pages of a read-only mapping of a file out of this process. They come back when read.
pub fn release(map: &Mmap) {
    // SAFETY: the advice loses only private changes, and an `Mmap` cannot be written, so it has
    // none. Every byte reads afterwards as it did before.
    let _ = unsafe { map.unchecked_advise(UncheckedAdvice::DontNeed) };
}
