//! The memory that the host and all instances share, and the arrays carved out of it.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use anyhow::Result;
use bytemuck::Pod;
use memmap2::MmapRaw;
use pramble_core::error::fail;
use pramble_core::extent::Extent;
use pramble_core::os::{self, HUGE_PAGE};
use pramble_core::shared_file;
use pramble_core::text::size;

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
    /// The bytes past this are zero.
    touched: usize,
    /// The bytes up to this have been offered huge pages.
    in_huge_pages: usize,
}

impl Arena {
    pub fn new(address: u32, length: u32) -> Result<Self> {
        let (file, map) = shared_file::create("pramble-status", length.into())?;
        let (extent, map) =
            (Extent { file, offset: 0, length: length.into() }, Arc::new(map.into()));
        Ok(Self { extent, address, map, used: 0, touched: 0, in_huge_pages: 0 })
    }

    /// The memory that it holds.
    pub fn footprint(&self) -> usize {
        self.touched.max(self.in_huge_pages)
    }

    /// Starts over, with memory for the next `bytes` and no more. All arrays must be gone.
    pub fn reset(&mut self, bytes: usize) {
        assert!(Arc::strong_count(&self.map) == 1, "an array outlives its arena's contents");
        let bytes = bytes.min(self.map.len());
        if self.footprint() > bytes {
            self.extent.after(bytes as u64).discard();
        }
        if bytes > self.in_huge_pages {
            os::use_huge_pages(self.map.as_mut_ptr(), self.in_huge_pages / HUGE * HUGE..bytes);
        }
        (self.used, self.touched, self.in_huge_pages) = (0, self.touched.min(bytes), bytes);
    }

    /// A zeroed array, which lasts until the arena is reset.
    pub fn allocate<T: Pod>(&mut self, len: usize, what: &str) -> Result<SharedArray<T>> {
        let stale = self.touched.saturating_sub(self.used).div_ceil(size_of::<T>());
        let mut array = self.allocate_unzeroed(len, what)?;
        bytemuck::fill_zeroes(&mut array[..stale.min(len)]);
        Ok(array)
    }

    /// An array that may hold what an earlier one did.
    pub fn allocate_unzeroed<T: Pod>(&mut self, len: usize, what: &str) -> Result<SharedArray<T>> {
        let offset = self.used;
        let end = (offset + len * size_of::<T>()).next_multiple_of(ALIGNMENT);
        if end > self.map.len() {
            let room = size(self.extent.length);
            fail!(Limit, "{what} does not fit in what is left of {room} of windows");
        }
        (self.used, self.touched) = (end, self.touched.max(end));
        let wanted = end.next_multiple_of(HUGE).min(self.map.len() / HUGE * HUGE);
        if end > SMALL_ARENA.max(self.in_huge_pages) && wanted > self.in_huge_pages {
            os::use_huge_pages(self.map.as_mut_ptr(), self.in_huge_pages..wanted);
            self.in_huge_pages = wanted;
        }
        let address = self.address + offset as u32;
        Ok(SharedArray { map: self.map.clone(), offset, len, address, entry: PhantomData })
    }
}

/// An array in the arena. The plugin can write anything to it, so its contents are untrusted, and
/// the host must borrow it only while no instance is running.
pub struct SharedArray<T> {
    map: Arc<MmapRaw>,
    offset: usize,
    len: usize,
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
        // SAFETY: the range is mapped, aligned and given to this array alone, and any bits are a
        // `T`. Instances write to it only during a batch or while the driver has control, and the
        // engine holds no borrow across either.
        unsafe { &*self.pointer() }
    }
}

impl<T: Pod> DerefMut for SharedArray<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as for `deref`.
        unsafe { &mut *self.pointer() }
    }
}
