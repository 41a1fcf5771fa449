//! A reservation of address space, which files can be mapped into.
//!
//! To reserve addresses is to map them without access. That takes no memory, but keeps anything
//! else from being put there. So what the reservation holds can grow without moving, and any of its
//! pages can be replaced by those of a file. The sandbox makes each instance's linear memory of
//! one, and calls a file that is mapped into it a *window*.
//!
//! ```text
//! mapping   address 0          size           capacity
//! | padding | read and write   | no access    | guard, no access |
//! ```
//!
//! The padding puts address 0 at the start of a huge page, so that windows can use huge pages.

use std::ffi::c_void;
use std::fs::File;
use std::ops::Range;
use std::ptr::{self, NonNull};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::{Context, Result, ensure};
use rustix::mm::{self, Advice, MapFlags, MprotectFlags, ProtFlags};

use super::memory::HUGE_PAGE;

const READ_WRITE: ProtFlags = ProtFlags::READ.union(ProtFlags::WRITE);

/// Whether writes to a mapped file reach that file.
#[derive(Clone, Copy, PartialEq)]
pub enum Sharing {
    /// Writes reach the file, and everyone who maps it sees them.
    Shared,
    /// A write changes only a private copy of its page. This stands in for a read-only mapping, on
    /// which Wasm's `memory.fill` would crash the process, since it runs as host code.
    Private,
}

/// A range of address space that never moves, and of which a growing prefix is accessible.
///
/// Its methods take addresses that count from the start of that prefix. It gives out only a raw
/// pointer to its contents, because [`Self::map`] and [`Self::clear`] replace them through `&self`.
pub struct Reservation {
    /// The start of all that was reserved, including the padding and the guard.
    mapping: NonNull<u8>,
    /// The length of all that. It is at least `padding + capacity`, rounded up to a page.
    mapping_bytes: usize,
    /// The bytes before address 0: at least one page, and at most a huge page.
    padding: usize,
    capacity: usize,
    /// The accessible bytes. They are at most `capacity`, and never become fewer.
    size: AtomicUsize,
}

// SAFETY: `mapping` is the only field that is not `Send`. This type owns what it points to, and a
// mapping belongs to the process, so any thread may change it or unmap it.
unsafe impl Send for Reservation {}

// SAFETY: no method reads or writes through `mapping`. They only pass addresses to the kernel,
// which orders concurrent calls, and the one field that changes is atomic.
unsafe impl Sync for Reservation {}

/// The whole pages that a range of addresses touches, all within the accessible prefix.
struct Pages {
    /// The address of the first.
    start: usize,
    bytes: usize,
}

impl Reservation {
    /// Reserves `capacity` bytes, and `guard` more that always stay inaccessible. Its size is 0.
    ///
    /// Fails if the process may not have so much address space.
    pub fn new(capacity: usize, guard: usize) -> Result<Self> {
        let mapping_bytes = 2 * HUGE_PAGE as usize + capacity + guard;
        let flags = MapFlags::PRIVATE | MapFlags::NORESERVE;
        // SAFETY: the address is null and `FIXED` is not set, so the kernel picks an unused range.
        let mapped = unsafe {
            mm::mmap_anonymous(ptr::null_mut(), mapping_bytes, ProtFlags::empty(), flags)
        };
        let start = mapped.context("cannot reserve address space for a plugin")?;

        let padding = (start.addr() + 1).next_multiple_of(HUGE_PAGE as usize) - start.addr();
        let mapping = NonNull::new(start.cast()).context("memory was mapped at address zero")?;
        Ok(Self { mapping, mapping_bytes, padding, capacity, size: 0.into() })
    }

    /// The bytes that are accessible.
    #[inline]
    pub fn size(&self) -> usize {
        self.size.load(Relaxed)
    }

    /// The most bytes that can become accessible.
    #[inline]
    pub fn capacity(&self) -> usize {
        self.capacity
    }

    /// A pointer to address 0, which is the start of a huge page.
    #[inline]
    pub fn as_ptr(&self) -> *mut u8 {
        self.pointer_to(0).cast()
    }

    /// Makes the first `size` bytes accessible. Those that were not before read as zeros.
    ///
    /// Fails if `size` is below the present size or above the capacity, or if the kernel refuses.
    pub fn grow_to(&self, size: usize) -> Result<()> {
        let old_size = self.size();
        ensure!((old_size..=self.capacity).contains(&size), "a linear memory ends at 4 GiB");

        let access = MprotectFlags::READ | MprotectFlags::WRITE;
        // SAFETY: `old_size <= size <= capacity` was just checked, so the range is in this
        // reservation. The call only adds access, so it invalidates no pointer.
        unsafe { mm::mprotect(self.pointer_to(old_size), size - old_size, access) }?;
        self.size.store(size, Relaxed);
        Ok(())
    }

    /// Maps these `bytes` of `file` so that the first is at `address`.
    ///
    /// The address must be as far into its page as that byte is into a page of the file. The pages
    /// that the range touches are replaced whole. Fails if they are not all accessible, or if the
    /// kernel refuses.
    pub fn map(
        &self,
        address: u32,
        file: &File,
        bytes: Range<u64>,
        sharing: Sharing,
    ) -> Result<()> {
        let pages = self.accessible_pages(address, bytes.end - bytes.start)?;
        let offset = bytes.start - (address as usize - pages.start) as u64;
        if bytes.is_empty() {
            return Ok(());
        }

        let visibility = match sharing {
            Sharing::Shared => MapFlags::SHARED,
            Sharing::Private => MapFlags::PRIVATE,
        };
        let flags = visibility | MapFlags::FIXED | MapFlags::NORESERVE;
        let start = self.pointer_to(pages.start);
        // SAFETY: `FIXED` replaces only `pages`, which `accessible_pages` found to be in this
        // reservation. They stay readable and writable, and this type lends no reference to them.
        unsafe { mm::mmap(start, pages.bytes, READ_WRITE, flags, file, offset) }
            .context("cannot map a window")?;
        Ok(())
    }

    /// Has the next growth take its pages from these `bytes` of `file`, which must be zeros and start
    /// at a page. The kernel can then write them out when memory is short. Fails if it refuses.
    pub fn back_growth(&self, file: &File, bytes: Range<u64>) -> Result<()> {
        let size = self.size();
        let length = ((bytes.end - bytes.start) as usize).min(self.capacity - size);
        if length == 0 {
            return Ok(());
        }

        let flags = MapFlags::SHARED | MapFlags::FIXED | MapFlags::NORESERVE;
        let start = self.pointer_to(size);
        // SAFETY: `FIXED` replaces only pages between the size and the capacity of this reservation.
        // They were inaccessible and stay so, so nothing refers to them.
        unsafe { mm::mmap(start, length, ProtFlags::empty(), flags, file, bytes.start) }
            .context("cannot map a file as a heap")?;
        Ok(())
    }

    /// Replaces the pages that a range touches with private zeros, which unmaps any file there.
    ///
    /// Fails if those pages are not all accessible, or if the kernel refuses.
    pub fn clear(&self, address: u32, length: u64) -> Result<()> {
        let pages = self.accessible_pages(address, length)?;
        if pages.bytes == 0 {
            return Ok(());
        }

        let flags = MapFlags::PRIVATE | MapFlags::FIXED | MapFlags::NORESERVE;
        let start = self.pointer_to(pages.start);
        // SAFETY: `FIXED` replaces only `pages`, which `accessible_pages` found to be in this
        // reservation. They stay readable and writable, and this type lends no reference to them.
        unsafe { mm::mmap_anonymous(start, pages.bytes, READ_WRITE, flags) }
            .context("cannot clear a window")?;
        Ok(())
    }

    /// Fills the page tables of a range in one go, which is cheaper than a fault at a time.
    ///
    /// This is only advice. Kernels before 5.14 refuse it, and then the pages fault in as usual.
    pub fn populate(&self, address: u32, length: u64) {
        let Ok(pages) = self.accessible_pages(address, length) else { return };
        let start = self.pointer_to(pages.start);
        // SAFETY: `accessible_pages` found the range to be in this reservation, and this advice
        // changes no contents.
        let _ = unsafe { mm::madvise(start, pages.bytes, Advice::LinuxPopulateRead) };
    }

    #[inline]
    fn pointer_to(&self, address: usize) -> *mut c_void {
        self.mapping.as_ptr().wrapping_add(self.padding + address).cast()
    }

    /// Widens a range to whole pages. Fails unless they end within the accessible prefix.
    fn accessible_pages(&self, address: u32, length: u64) -> Result<Pages> {
        let page = rustix::param::page_size();
        let start = address as usize / page * page;
        let end = (address as usize + length as usize).next_multiple_of(page);
        ensure!(end <= self.size(), "a window does not fit in the plugin's memory");
        Ok(Pages { start, bytes: end - start })
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        // SAFETY: this is exactly the range that `new` mapped, and nothing else unmaps it. Whoever
        // uses the pointer from `as_ptr` must keep the reservation alive meanwhile.
        let _ = unsafe { mm::munmap(self.mapping.as_ptr().cast(), self.mapping_bytes) };
    }
}
