//! Linear memories that the host creates, so that it can map files into them.

use std::cell::RefCell;
use std::ptr::{self, NonNull};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use anyhow::{Context, Result, ensure};
use rustix::mm::{self, Advice, MapFlags, MprotectFlags, ProtFlags};
use wasmtime::{LinearMemory, MemoryCreator, MemoryType};

use crate::base::shared_file::HUGE_PAGE;
use crate::store::Extent;

/// What an instance gives up for windows. The rest of its 4 GiB is for its stack and heap.
pub const WINDOW_BYTES: u32 = 7 << 29;

/// Whether an instance's writes to a window reach the file.
#[derive(Clone, Copy, PartialEq)]
pub enum Sharing {
    Shared,
    /// Copy on write. A read-only mapping would let `memory.fill`, which runs as host code,
    /// crash the process.
    Private,
}

/// An instance's linear memory: a reservation of address space, of which a prefix is accessible.
pub struct Memory {
    reservation: NonNull<u8>,
    reserved: usize,
    /// How far into the reservation the memory starts: on a huge page, so windows can use those.
    lead: usize,
    capacity: usize,
    size: AtomicUsize,
}

// SAFETY: this type owns its reservation, and never reads or writes through the pointer.
unsafe impl Send for Memory {}
// SAFETY: as above.
unsafe impl Sync for Memory {}

impl Memory {
    fn reserve(capacity: usize, guard: usize) -> Result<Self> {
        let reserved = 2 * HUGE_PAGE as usize + capacity + guard;
        let flags = MapFlags::PRIVATE | MapFlags::NORESERVE;
        // SAFETY: the kernel picks an address that is not in use.
        let start =
            unsafe { mm::mmap_anonymous(ptr::null_mut(), reserved, ProtFlags::empty(), flags) };
        let start =
            start.context("cannot reserve address space for a plugin; raise `ulimit -v`")?;
        let lead = (start.addr() + 1).next_multiple_of(HUGE_PAGE as usize) - start.addr();
        let reservation =
            NonNull::new(start.cast()).context("memory was mapped at address zero")?;
        Ok(Self { reservation, reserved, lead, capacity, size: 0.into() })
    }

    pub fn size(&self) -> usize {
        self.size.load(Relaxed)
    }

    fn at(&self, address: usize) -> *mut std::ffi::c_void {
        self.reservation.as_ptr().wrapping_add(self.lead + address).cast()
    }

    fn grow_to(&self, size: usize) -> Result<()> {
        let old = self.size();
        ensure!((old..=self.capacity).contains(&size), "a linear memory ends at 4 GiB");
        // SAFETY: the range is inside the reservation, and was inaccessible until now.
        unsafe {
            mm::mprotect(self.at(old), size - old, MprotectFlags::READ | MprotectFlags::WRITE)?
        };
        self.size.store(size, Relaxed);
        Ok(())
    }

    /// Maps `extent` so that its first byte is at `address`, which must be as far into its page as
    /// that byte is in the file. The pages that it touches are replaced whole.
    pub fn map(&self, address: u32, extent: &Extent, sharing: Sharing) -> Result<()> {
        let (start, length) = self.pages(address, extent.length)?;
        let offset = extent.offset - (address as usize - start) as u64;
        let visibility =
            if sharing == Sharing::Shared { MapFlags::SHARED } else { MapFlags::PRIVATE };
        let flags = visibility | MapFlags::FIXED | MapFlags::NORESERVE;
        if extent.length > 0 {
            let access = ProtFlags::READ | ProtFlags::WRITE;
            // SAFETY: `pages` checked that the range is inside the accessible part of this memory.
            // It stays accessible, and only its contents change, as the plugin itself may do.
            let mapped =
                unsafe { mm::mmap(self.at(start), length, access, flags, &extent.file, offset) };
            mapped.context("cannot map a window")?;
        }
        Ok(())
    }

    /// Replaces the pages of a range with zeros of this instance's own.
    pub fn clear(&self, address: u32, length: u64) -> Result<()> {
        let (start, length) = self.pages(address, length)?;
        let (access, flags) = (
            ProtFlags::READ | ProtFlags::WRITE,
            MapFlags::PRIVATE | MapFlags::FIXED | MapFlags::NORESERVE,
        );
        if length > 0 {
            // SAFETY: as in `map`.
            unsafe { mm::mmap_anonymous(self.at(start), length, access, flags) }
                .context("cannot clear a window")?;
        }
        Ok(())
    }

    /// Fills the page tables of a window in one go, which is cheaper than a fault at a time.
    pub fn populate(&self, address: u32, length: u64) {
        if let Ok((start, length)) = self.pages(address, length) {
            // SAFETY: the range is inside this memory, and the advice changes no contents.
            // Kernels before 5.14 refuse it, and then the pages fault in as usual.
            let _ = unsafe { mm::madvise(self.at(start), length, Advice::LinuxPopulateRead) };
        }
    }

    fn pages(&self, address: u32, length: u64) -> Result<(usize, usize)> {
        let page = rustix::param::page_size();
        let start = address as usize / page * page;
        let end = (address as usize + length as usize).next_multiple_of(page);
        ensure!(end <= self.size(), "a window does not fit in the plugin's memory");
        Ok((start, end - start))
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        // SAFETY: the reservation is ours, and wasmtime has dropped its reference too.
        let _ = unsafe { mm::munmap(self.reservation.as_ptr().cast(), self.reserved) };
    }
}

struct Lent(Arc<Memory>);

// SAFETY: the memory is page-aligned, starts zeroed, never moves, is accessible up to `byte_size`,
// and is followed by the inaccessible reservation and guard that wasmtime asked for.
unsafe impl LinearMemory for Lent {
    fn byte_size(&self) -> usize {
        self.0.size()
    }

    fn byte_capacity(&self) -> usize {
        self.0.capacity
    }

    fn grow_to(&mut self, size: usize) -> wasmtime::Result<()> {
        self.0.grow_to(size).map_err(wasmtime::Error::from_anyhow)
    }

    fn as_ptr(&self) -> *mut u8 {
        self.0.at(0).cast()
    }
}

thread_local! {
    /// A component cannot export its memory, so this is how an instance finds the one it was given.
    static LAST_CREATED: RefCell<Option<Arc<Memory>>> = const { RefCell::new(None) };
}

/// The memory that the last instantiation on this thread created.
pub(super) fn take_last_created() -> Option<Arc<Memory>> {
    LAST_CREATED.take()
}

pub(super) struct Creator;

// SAFETY: see `Lent`. Each call makes a reservation of its own.
unsafe impl MemoryCreator for Creator {
    fn new_memory(
        &self,
        _: MemoryType,
        minimum: usize,
        _: Option<usize>,
        reserved: Option<usize>,
        guard: usize,
    ) -> Result<Box<dyn LinearMemory>, String> {
        let memory = Memory::reserve(reserved.unwrap_or(1 << 32), guard);
        let memory = memory.and_then(|memory| memory.grow_to(minimum).map(|()| Arc::new(memory)));
        let memory = memory.map_err(|error| format!("{error:#}"))?;
        LAST_CREATED.set(Some(memory.clone()));
        Ok(Box::new(Lent(memory)))
    }
}
