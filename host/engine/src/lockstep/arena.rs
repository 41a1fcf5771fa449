//! The memory that the host and all instances share, and the arrays that are carved out of it.
//!
//! An arena is a bump allocator over a sparse file in memory. The file is as long as its window and
//! is mapped once into each instance, so an allocation needs no remapping. Pages take memory only
//! once they are touched, and fresh pages are zero. Arrays are freed all at once, by a reset, which
//! may keep their pages for the next arrays:
//!
//! ```text
//! | live arrays | left by earlier arrays | zeros that take no memory |
//! 0            used                   touched                     length
//! ```
//!
//! A *paged* arena has a scratch file on disk instead. The kernel then keeps as many of its pages in
//! memory as there is room for, and writes the others out.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;
use bytemuck::Pod;
use memmap2::MmapRaw;
use pramble_core::error::fail;
use pramble_core::extent::Extent;
use pramble_core::machine::{reserve_disk, temporary_file};
use pramble_core::os::{self, HUGE_PAGE};
use pramble_core::shared_file;
use pramble_core::text::size;

const HUGE: usize = HUGE_PAGE as usize;

/// Arrays start at multiples of this, so that no two share a cache line.
pub const ALIGNMENT: usize = 128;

/// Below this, zeroing a huge page costs more than the faults that it saves.
const SMALL_ARENA: usize = 256 << 10;

/// A window from which shared arrays are allocated.
pub struct Arena {
    /// The file that holds the arrays.
    pub extent: Extent,
    /// The address at which instances see the arena's first byte.
    pub address: u32,
    /// The host's mapping of the file. Each array holds a reference to it.
    map: Arc<MmapRaw>,
    /// The bytes before this offset are allocated.
    used: usize,
    /// The bytes from this offset on are zero.
    touched: usize,
    /// The bytes before this offset have been offered huge pages.
    in_huge_pages: usize,
    /// The folder of the file, if the arena is paged.
    paged_in: Option<PathBuf>,
}

impl Arena {
    /// Makes an empty arena, which the caller is to map at `address`. Fails if the system refuses
    /// the file.
    pub fn new(address: u32, length: u32) -> Result<Self> {
        let (file, map) = shared_file::create("pramble-status", length.into())?;
        Ok(Self::over(Extent { file, offset: 0, length: length.into() }, map.into(), address))
    }

    /// As [`Self::new`], for an arena that is paged from the folder `scratch`.
    pub fn paged(address: u32, length: u32, scratch: &Path) -> Result<Self> {
        let file = temporary_file(scratch)?;
        let map = shared_file::grow(&file, length.into())?;
        let extent = Extent { file: file.into(), offset: 0, length: length.into() };
        Ok(Self { paged_in: Some(scratch.into()), ..Self::over(extent, map.into(), address) })
    }

    fn over(extent: Extent, map: MmapRaw, address: u32) -> Self {
        let map = Arc::new(map);
        Self { extent, address, map, used: 0, touched: 0, in_huge_pages: 0, paged_in: None }
    }

    /// The bytes of memory that the arena holds.
    pub fn footprint(&self) -> usize {
        self.touched.max(self.in_huge_pages)
    }

    /// Starts over, with memory for the next `bytes` and no more. Panics if an array is alive.
    pub fn reset(&mut self, bytes: usize) {
        assert!(Arc::strong_count(&self.map) == 1, "an array outlives its arena's contents");

        let bytes = bytes.min(self.map.len());
        if self.footprint() > bytes {
            self.extent.after(bytes as u64).discard();
        }
        if bytes > self.in_huge_pages {
            os::use_huge_pages(self.map.as_mut_ptr(), self.in_huge_pages / HUGE * HUGE..bytes);
        }

        self.used = 0;
        self.touched = self.touched.min(bytes);
        self.in_huge_pages = bytes;
    }

    /// Allocates `len` zeroed entries. If they do not fit, the error calls them `what`.
    pub fn allocate<T: Pod>(&mut self, len: usize, what: &str) -> Result<SharedArray<T>> {
        // Only the entries that lie where earlier arrays did need to be zeroed.
        let stale = self.touched.saturating_sub(self.used).div_ceil(size_of::<T>());
        let mut array = self.allocate_unzeroed(len, what)?;
        bytemuck::fill_zeroes(&mut array[..stale.min(len)]);
        Ok(array)
    }

    /// As [`Self::allocate`], but the entries may hold what an earlier array did.
    pub fn allocate_unzeroed<T: Pod>(&mut self, len: usize, what: &str) -> Result<SharedArray<T>> {
        let offset = self.used;
        let end = (offset + len * size_of::<T>()).next_multiple_of(ALIGNMENT);
        if end > self.map.len() {
            let length = size(self.extent.length);
            fail!(Limit, "{what} does not fit in what is left of {length} of windows");
        }
        self.used = end;
        self.touched = self.touched.max(end);

        let huge_end = end.next_multiple_of(HUGE).min(self.map.len() / HUGE * HUGE);
        if let Some(folder) = &self.paged_in {
            reserve_disk(&self.extent.file, end as u64, folder)?;
        } else if end > SMALL_ARENA.max(self.in_huge_pages) && huge_end > self.in_huge_pages {
            // Each instance has its own page tables, so a small page would fault once in each.
            os::use_huge_pages(self.map.as_mut_ptr(), self.in_huge_pages..huge_end);
            self.in_huge_pages = huge_end;
        }

        let address = self.address + offset as u32;
        Ok(SharedArray { map: self.map.clone(), offset, len, address, entry: PhantomData })
    }
}

/// An array in an arena. The plugin can write anything to it, so its contents are untrusted, and
/// the host must borrow it only while no instance is running.
pub struct SharedArray<T> {
    map: Arc<MmapRaw>,
    /// Where the array starts in `map`, in bytes.
    offset: usize,
    len: usize,
    /// The address at which instances see the first entry.
    pub address: u32,
    entry: PhantomData<T>,
}

impl<T: Pod> SharedArray<T> {
    fn pointer(&self) -> *mut [T] {
        let first = self.map.as_mut_ptr().wrapping_add(self.offset);
        std::ptr::slice_from_raw_parts_mut(first.cast(), self.len)
    }
}

impl<T: Pod> Deref for SharedArray<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        // SAFETY: `allocate_unzeroed` gave an aligned range within `map` to this array alone, and
        // `reset` does not hand it out again while the array lives. Any bits are a `T`, which is
        // `Pod`. Instances write to the range only during a batch or while the driver has control,
        // and the engine holds no borrow across either.
        unsafe { &*self.pointer() }
    }
}

impl<T: Pod> DerefMut for SharedArray<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as for `deref`, and `&mut self` excludes the host's other borrows.
        unsafe { &mut *self.pointer() }
    }
}
