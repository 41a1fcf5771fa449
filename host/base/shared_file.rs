//! Files in memory, which the host writes through one mapping and instances see through others.

use std::fs::File;
use std::ops::Range;
use std::sync::Arc;

use anyhow::{Context, Result};
use memmap2::{Mmap, MmapMut, UncheckedAdvice};
use rayon::prelude::*;

use super::machine::memory_file;

/// The size of a huge page.
pub const HUGE_PAGE: u32 = 2 << 20;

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

/// Backs the huge pages that lie wholly in `range` of a mapping that [`create`] made.
///
/// Every instance has its own page tables, so huge pages save most faults and TLB misses. Few
/// kernels give them to shared memory unless asked in this way (Linux 6.1); where that fails,
/// ordinary pages serve.
pub fn use_huge_pages(start: *mut u8, range: Range<usize>) {
    const MADV_COLLAPSE: libc::c_int = 25;
    let (huge, start) = (HUGE_PAGE as usize, start.addr());
    (range.start.div_ceil(huge)..range.end / huge).into_par_iter().for_each(|page| {
        let page = std::ptr::without_provenance_mut(start + page * huge);
        // SAFETY: neither advice changes the contents of memory, whatever the address. The kernel
        // collapses only a range that has some page present.
        unsafe {
            libc::madvise(page, 1, libc::MADV_POPULATE_WRITE);
            libc::madvise(page, huge, MADV_COLLAPSE);
        }
    });
}
