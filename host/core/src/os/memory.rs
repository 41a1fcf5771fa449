//! How much memory there is, and how the kernel and the allocator hand it out.

use std::fs;
use std::ops::Range;
use std::path::Path;

use rayon::prelude::*;

/// The bytes in a huge page.
pub const HUGE_PAGE: u32 = 2 << 20;

/// The memory of the machine, or the limit of this process's cgroup if that is less.
pub fn total_memory() -> u64 {
    let machine = rustix::system::sysinfo();
    let installed = machine.totalram * u64::from(machine.mem_unit);
    installed.min(cgroup_memory().unwrap_or(u64::MAX))
}

/// The tightest limit on this process's cgroup or its ancestors, in either version of cgroups.
fn cgroup_memory() -> Option<u64> {
    let groups = fs::read_to_string("/proc/self/cgroup").ok()?;
    groups.lines().filter_map(hierarchy_limit).min()
}

/// The tightest limit in the hierarchy that a line of `/proc/self/cgroup` names.
///
/// The line reads `ID:CONTROLLERS:/GROUP`. In version 2 of cgroups it lists no controllers.
fn hierarchy_limit(line: &str) -> Option<u64> {
    let (_id, rest) = line.split_once(':')?;
    let (controllers, group) = rest.split_once(":/")?;
    let (root, file) = match controllers {
        "" => ("/sys/fs/cgroup", "memory.max"),
        "memory" => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes"),
        _ => return None,
    };

    // A group without a limit has no such file, or has `max` in it.
    let limit_of = |group: &Path| {
        let text = fs::read_to_string(Path::new(root).join(group).join(file)).ok()?;
        text.trim().parse().ok()
    };
    Path::new(group).ancestors().filter_map(limit_of).min()
}

/// Has the allocator give large arrays back to the system when they are freed, at the price of
/// faulting them in again. glibc would otherwise keep up to 64 MiB for each thread.
pub fn return_freed_memory() {
    #[cfg(target_env = "gnu")]
    // SAFETY: the call only sets a parameter of the allocator, under its lock.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 128 << 10)
    };
}

/// Gives the system what the allocator has kept of memory that was freed.
pub fn trim_heap() {
    #[cfg(target_env = "gnu")]
    // SAFETY: the call takes the allocator's locks, and touches only free memory.
    unsafe {
        libc::malloc_trim(0)
    };
}

/// Asks for huge pages in a mapping of a file in memory, which begins at `start`. Only those that
/// lie wholly in `range`, in bytes from there, are affected. They take their memory at once.
///
/// Every instance has its own page tables, so huge pages save most faults and TLB misses. Few
/// kernels give them to shared memory unless asked in this way (Linux 6.1); where that fails,
/// ordinary pages serve.
pub fn use_huge_pages(start: *mut u8, range: Range<usize>) {
    const MADV_COLLAPSE: libc::c_int = 25;
    const PAGE_BYTES: usize = HUGE_PAGE as usize;

    let start = start.addr();
    let pages = range.start.div_ceil(PAGE_BYTES)..range.end / PAGE_BYTES;
    pages.into_par_iter().for_each(|page| {
        let address = std::ptr::without_provenance_mut(start + page * PAGE_BYTES);
        // SAFETY: neither advice changes the contents of memory, whatever the address.
        unsafe {
            // The kernel collapses only a range that has some page present.
            libc::madvise(address, 1, libc::MADV_POPULATE_WRITE);
            libc::madvise(address, PAGE_BYTES, MADV_COLLAPSE);
        }
    });
}
