//! How much memory there is, and how the kernel and the allocator hand it out.

use std::fs;
use std::ops::Range;
use std::path::Path;

use rayon::prelude::*;

/// The size of a huge page.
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
    let limits = groups.lines().filter_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(":/")?;
        let (root, file) = match controllers {
            "" => ("/sys/fs/cgroup", "memory.max"),
            "memory" => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes"),
            _ => return None,
        };
        let limit = |group| fs::read_to_string(Path::new(root).join(group).join(file)).ok();
        Path::new(group).ancestors().filter_map(|group| limit(group)?.trim().parse().ok()).min()
    });
    limits.min()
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

/// Backs the huge pages that lie wholly in `range` of a mapping of a file in memory.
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
