//! Every call that only Linux has.
//!
//! pramble leans on Linux for files that live in memory, for huge pages, for metering a process
//! through `/proc`, and for confining one with Landlock and seccomp. All of that is here, as
//! mechanism without policy, so a port to another system would rewrite this module and no other.
//! The rest of the host uses only the standard library, including its Unix extensions.

mod errors;
mod files;
mod landlock;
mod memory;
mod process;
mod reservation;
mod seccomp;
mod sockets;
#[cfg(test)]
mod tests;
mod usage;

pub use self::errors::{
    FILE_TOO_LARGE, OUT_OF_RESOURCES, OUT_OF_SPACE, mentions_error, report_file_faults,
};
pub use self::files::{
    allocate, free_disk, is_in_memory, link_nameless, memory_file, nameless_file, prefetch,
    punch_hole, total_disk,
};
pub use self::landlock::{Landlock, Rights, restrict_files};
pub use self::memory::{HUGE_PAGE, return_freed_memory, total_memory, trim_heap, use_huge_pages};
pub use self::process::{
    die_with_parent, finite_size_limits, limit_resources, may_be_refused, raise_open_files,
    start_supervised, system_paths, user_id, was_killed,
};
pub use self::reservation::{Reservation, Sharing};
pub use self::seccomp::{forbid_new_code, restrict_calls};
pub use self::sockets::{keep_alive, receive_file, send_file};
pub use self::usage::{FileIdentity, Usage, can_meter, used_cpu_time};
