//! Raw access to the windows that the host maps into linear memory.
//!
//! Addresses come from the host, which keeps each window mapped for as long as the interface says
//! it is valid. Indices are vertex or arc numbers, which the host or [`crate::Vertex`]'s
//! constructors keep in range. That is why the hot loops need no bounds checks, and why every
//! caller in this crate must pass only such addresses and indices.

use std::cell::Cell;
use std::marker::PhantomData;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};

/// An array of `T` in a window.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Window<T> {
    address: u32,
    entry: PhantomData<T>,
}

impl<T: Copy> Window<T> {
    #[inline(always)]
    pub fn at(address: u32) -> Self {
        Self { address, entry: PhantomData }
    }

    #[inline(always)]
    pub fn address(self) -> u32 {
        self.address
    }

    #[inline(always)]
    pub fn is_present(self) -> bool {
        self.address != 0
    }

    #[inline(always)]
    pub fn pointer(self, index: u32) -> *mut T {
        std::ptr::with_exposed_provenance_mut(self.offset(index).address as usize)
    }

    /// The entries from `index` on.
    #[inline(always)]
    pub fn offset(self, index: u32) -> Self {
        Self::at(self.address.wrapping_add(index.wrapping_mul(size_of::<T>() as u32)))
    }

    /// Reads an entry that nobody writes during a lockstep.
    #[inline(always)]
    pub fn read(self, index: u32) -> T {
        // SAFETY: the entry is mapped and aligned; see the module's documentation.
        unsafe { self.pointer(index).read() }
    }

    /// Writes an entry that no other instance sees.
    #[inline(always)]
    pub fn write(self, index: u32, value: T) {
        // SAFETY: as for `read`.
        unsafe { self.pointer(index).write(value) }
    }

    /// Borrows entries that nobody writes during a lockstep. The caller bounds the lifetime.
    #[inline(always)]
    pub fn slice<'a>(self, first: u32, length: u32) -> &'a [T] {
        // SAFETY: as for `read`; a window never starts at address zero.
        unsafe { std::slice::from_raw_parts(self.pointer(first), length as usize) }
    }

    /// Borrows entries that no other instance writes during a lockstep, as cells. The caller bounds
    /// the lifetime.
    #[inline(always)]
    pub fn cells<'a>(self, first: u32, length: u32) -> &'a [Cell<T>] {
        // SAFETY: as for `slice`. A `Cell<T>` has the layout of a `T`, and lets this instance reach
        // the same entries in other ways meanwhile.
        unsafe { std::slice::from_raw_parts(self.pointer(first).cast(), length as usize) }
    }

    /// Lends entries that nobody else touches during a lockstep.
    #[inline(always)]
    pub fn with_slice_mut(self, first: u32, length: u32, work: impl FnOnce(&mut [T])) {
        // SAFETY: as for `slice`, and the caller gives each batch a range of its own.
        work(unsafe { std::slice::from_raw_parts_mut(self.pointer(first), length as usize) })
    }

    /// Reads an entry that other instances may write.
    ///
    /// Wasm has only sequentially consistent atomics, whose stores cost a fence each. Aligned
    /// plain accesses give the relaxed behaviour that graph algorithms want.
    #[inline(always)]
    pub fn load(self, index: u32) -> T {
        // SAFETY: as for `read`. The other writers are outside this program, which is the case
        // that volatile accesses exist for.
        unsafe { self.pointer(index).read_volatile() }
    }

    /// Writes an entry that other instances may read.
    #[inline(always)]
    pub fn store(self, index: u32, value: T) {
        // SAFETY: as for `load`.
        unsafe { self.pointer(index).write_volatile(value) }
    }

    /// The same entries as 32-bit atomics.
    #[inline(always)]
    pub fn atomic32<'a>(self, index: u32) -> &'a AtomicU32 {
        assert!(size_of::<T>() == 4);
        // SAFETY: as for `read`, and the entry has the atomic's size and alignment.
        unsafe { AtomicU32::from_ptr(self.pointer(index).cast()) }
    }

    /// The same entries as 64-bit atomics.
    #[inline(always)]
    pub fn atomic64<'a>(self, index: u32) -> &'a AtomicU64 {
        assert!(size_of::<T>() == 8);
        // SAFETY: as for `atomic32`.
        unsafe { AtomicU64::from_ptr(self.pointer(index).cast()) }
    }
}

impl Window<u64> {
    /// Tests a bit of a bitmap that nobody writes during a lockstep.
    #[inline(always)]
    pub fn bit(self, index: u32) -> bool {
        Window::<u32>::at(self.address).read(index / 32) >> (index % 32) & 1 != 0
    }
}

/// Grows linear memory and returns the address of the new pages, which the allocator never sees.
#[inline(always)]
pub(crate) fn reserve(pages: u32) -> u32 {
    // The host looks for an atomic instruction as proof that the compiler kept them all, so even
    // an algorithm that needs none must contain one.
    let witness = AtomicU32::new(0);
    std::hint::black_box(&witness).fetch_add(1, Relaxed);
    grow(pages) << 16
}

#[cfg(target_arch = "wasm32")]
fn grow(pages: u32) -> u32 {
    std::arch::wasm32::memory_grow(0, pages as usize) as u32
}

/// Native builds serve only lints and documentation.
#[cfg(not(target_arch = "wasm32"))]
fn grow(_: u32) -> u32 {
    unreachable!("only a Wasm build has a linear memory")
}
