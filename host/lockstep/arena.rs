//! The memory that the host and all instances share, and the arrays carved out of it.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut, Range};
use std::sync::Arc;

use anyhow::{Context, Result};
use bytemuck::Pod;
use memmap2::MmapRaw;
use rayon::prelude::*;

use crate::base::error::fail;
use crate::base::machine::memory_file;
use crate::base::text::size;
use crate::sandbox::HUGE_PAGE;
use crate::store::Extent;

const HUGE: usize = HUGE_PAGE as usize;

/// Keeps arrays on cache lines of their own.
const ALIGNMENT: usize = 128;

/// Below this, zeroing a huge page costs more than the faults that it saves.
const SMALL_ARENA: usize = 256 << 10;

/// A sparse file in memory. It is mapped once in each instance, so allocating needs no remapping.
pub struct Arena {
    pub extent: Extent,
    /// Where instances see the arena's first byte.
    pub address: u32,
    map: Arc<MmapRaw>,
    used: usize,
    in_huge_pages: usize,
}

impl Arena {
    pub fn new(address: u32, length: u32) -> Result<Self> {
        let file = memory_file("pramble-status")?;
        file.set_len(length.into()).context("cannot size the status file; raise `ulimit -f`")?;
        let map = MmapRaw::map_raw(&file).context("cannot map the status file")?.into();
        let extent = Extent { file: file.into(), offset: 0, length: length.into() };
        Ok(Self { extent, address, map, used: 0, in_huge_pages: 0 })
    }

    /// A zeroed array, which lasts as long as the job.
    pub fn allocate<T: Pod>(&mut self, len: usize, what: &str) -> Result<Shared<T>> {
        let offset = self.used;
        let end = (offset + len * size_of::<T>()).next_multiple_of(ALIGNMENT);
        if end > self.map.len() {
            let room = size(self.extent.length);
            fail!(
                Limit,
                "{what} does not fit in the {room} that status arrays and frontiers share"
            );
        }
        self.used = end;
        let wanted = end.next_multiple_of(HUGE).min(self.map.len() / HUGE * HUGE);
        if end > SMALL_ARENA && wanted > self.in_huge_pages {
            self.use_huge_pages(self.in_huge_pages..wanted);
            self.in_huge_pages = wanted;
        }
        let address = self.address + offset as u32;
        Ok(Shared { map: self.map.clone(), offset, len, address, entry: PhantomData })
    }

    /// Status is read at random, by every instance through its own page tables, so huge pages save
    /// most faults and TLB misses. Few kernels give them to shared memory unless asked in this way
    /// (Linux 6.1); where that fails, ordinary pages serve.
    fn use_huge_pages(&self, range: Range<usize>) {
        const MADV_COLLAPSE: libc::c_int = 25;
        (range.start / HUGE..range.end / HUGE).into_par_iter().for_each(|page| {
            let start = self.map.as_mut_ptr().wrapping_add(page * HUGE).cast();
            // SAFETY: the page is inside the mapping, and neither advice changes its contents.
            // The kernel collapses only a range that has some page present.
            unsafe {
                libc::madvise(start, 1, libc::MADV_POPULATE_WRITE);
                libc::madvise(start, HUGE, MADV_COLLAPSE);
            }
        });
    }
}

/// An array in the arena. The plugin can write anything to it, so its contents are untrusted, and
/// the host must borrow it only while no instance is running.
pub struct Shared<T> {
    map: Arc<MmapRaw>,
    offset: usize,
    len: usize,
    pub address: u32,
    entry: PhantomData<T>,
}

impl<T: Pod> Shared<T> {
    fn pointer(&self) -> *mut [T] {
        let first = self.map.as_mut_ptr().wrapping_add(self.offset);
        std::ptr::slice_from_raw_parts_mut(first.cast(), self.len)
    }
}

impl<T: Pod> Deref for Shared<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        // SAFETY: the range is mapped, aligned and given to this array alone, and any bits are a
        // `T`. Instances write to it only during a batch or while the driver has control, and the
        // engine holds no borrow across either.
        unsafe { &*self.pointer() }
    }
}

impl<T: Pod> DerefMut for Shared<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as for `deref`.
        unsafe { &mut *self.pointer() }
    }
}
