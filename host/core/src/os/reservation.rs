//! A range of address space that files can be mapped into. A linear memory of Wasm is one.

use std::ptr::{self, NonNull};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::{Context, Result, ensure};
use rustix::mm::{self, Advice, MapFlags, MprotectFlags, ProtFlags};

use super::memory::HUGE_PAGE;

/// Whether an instance's writes to a window reach the file.
#[derive(Clone, Copy, PartialEq)]
pub enum Sharing {
    Shared,
    /// Copy on write. A read-only mapping would let `memory.fill`, which runs as host code,
    /// crash the process.
    Private,
}

/// An instance's linear memory: a reservation of address space, of which a prefix is accessible.
pub struct Reservation {
    reservation: NonNull<u8>,
    reserved: usize,
    /// How far into the reservation the memory starts: on a huge page, so windows can use those.
    lead: usize,
    capacity: usize,
    size: AtomicUsize,
}

// SAFETY: this type owns its reservation, and never reads or writes through the pointer.
unsafe impl Send for Reservation {}
// SAFETY: as above.
unsafe impl Sync for Reservation {}

impl Reservation {
    pub fn new(capacity: usize, guard: usize) -> Result<Self> {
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

    pub fn capacity(&self) -> usize {
        self.capacity
    }

    pub fn as_ptr(&self) -> *mut u8 {
        self.at(0).cast()
    }

    fn at(&self, address: usize) -> *mut std::ffi::c_void {
        self.reservation.as_ptr().wrapping_add(self.lead + address).cast()
    }

    pub fn grow_to(&self, size: usize) -> Result<()> {
        let old = self.size();
        ensure!((old..=self.capacity).contains(&size), "a linear memory ends at 4 GiB");
        // SAFETY: the range is inside the reservation, and was inaccessible until now.
        unsafe {
            mm::mprotect(self.at(old), size - old, MprotectFlags::READ | MprotectFlags::WRITE)?
        };
        self.size.store(size, Relaxed);
        Ok(())
    }

    /// Maps these `bytes` of `file` so that the first is at `address`, which must be as far into its page as
    /// that byte is in the file. The pages that it touches are replaced whole.
    pub fn map(
        &self,
        address: u32,
        file: &std::fs::File,
        bytes: std::ops::Range<u64>,
        sharing: Sharing,
    ) -> Result<()> {
        let (start, length) = self.pages(address, bytes.end - bytes.start)?;
        let offset = bytes.start - (address as usize - start) as u64;
        let visibility =
            if sharing == Sharing::Shared { MapFlags::SHARED } else { MapFlags::PRIVATE };
        let flags = visibility | MapFlags::FIXED | MapFlags::NORESERVE;
        if !bytes.is_empty() {
            let access = ProtFlags::READ | ProtFlags::WRITE;
            // SAFETY: `pages` checked that the range is inside the accessible part of this memory.
            // It stays accessible, and only its contents change, as the plugin itself may do.
            let mapped = unsafe { mm::mmap(self.at(start), length, access, flags, file, offset) };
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

impl Drop for Reservation {
    fn drop(&mut self) {
        // SAFETY: the reservation is ours, and wasmtime has dropped its reference too.
        let _ = unsafe { mm::munmap(self.reservation.as_ptr().cast(), self.reserved) };
    }
}
