//! What another process uses, as `/proc` shows it. Reading that needs neither root nor a cgroup.
//!
//! A process that has just ended reads as using nothing.

use std::collections::HashSet;
use std::fs::{self, Metadata};
use std::os::unix::fs::MetadataExt;
use std::time::Duration;

/// The unit in which a file's metadata counts its storage.
const BLOCK_BYTES: u64 = 512;

/// Tells files apart, however many names and descriptors they have.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct FileIdentity {
    device: u64,
    inode: u64,
}

impl FileIdentity {
    /// The identity of the file with this `metadata`.
    pub fn of(metadata: &Metadata) -> Self {
        Self { device: metadata.dev(), inode: metadata.ino() }
    }
}

/// What a process holds at one moment.
pub struct Usage {
    /// Its memory in bytes, without the pages of files on disk, which the kernel can take back.
    pub memory: u64,
    /// The bytes of its files on disk that have no name.
    pub scratch: u64,
    /// The number of its threads.
    pub threads: u64,
}

impl Usage {
    /// Meters `process`. A file on disk that it was `lent` does not count as its scratch.
    pub fn of(process: u32, lent: Option<FileIdentity>) -> Self {
        let status = read(process, "status");
        let field = |name: &str| -> u64 {
            let line = status.lines().find_map(|line| line.strip_prefix(name));
            let value = line.and_then(|line| line.split_whitespace().next()?.parse().ok());
            value.unwrap_or(0)
        };

        // These are its heaps and stacks, what was swapped out of those, and its page tables.
        let own_kibibytes = field("RssAnon:") + field("VmSwap:") + field("VmPTE:");
        let mut usage =
            Self { memory: 1024 * own_kibibytes, scratch: 0, threads: field("Threads:") };
        usage.add_nameless_files(process, lent);
        usage
    }

    /// Adds the nameless files that `process` has open, as memory or as scratch.
    ///
    /// A file in memory is counted here, once. Among the resident pages of the process, it would
    /// count again for each instance that maps it.
    fn add_nameless_files(&mut self, process: u32, lent: Option<FileIdentity>) {
        let Ok(descriptors) = fs::read_dir(format!("/proc/{process}/fd")) else { return };
        let mut seen = HashSet::new();
        for descriptor in descriptors.flatten() {
            let Ok(file) = fs::metadata(descriptor.path()) else { continue };
            if !file.is_file() || file.nlink() > 0 {
                continue;
            }
            let Ok(name) = fs::read_link(descriptor.path()) else { continue };
            let identity = FileIdentity::of(&file);
            if !seen.insert(identity) {
                continue;
            }

            if name.to_string_lossy().starts_with("/memfd:") {
                self.memory += BLOCK_BYTES * file.blocks();
            } else if lent != Some(identity) {
                self.scratch += BLOCK_BYTES * file.blocks();
            }
        }
    }
}

/// The time for which the threads of `process` have computed, together.
pub fn used_cpu_time(process: u32) -> Duration {
    let stat = read(process, "stat");
    // The program's name is in brackets, and may have spaces. User and system time are the 12th and
    // 13th fields after it.
    let fields = stat.rsplit(')').next().unwrap_or_default().split_whitespace();
    let ticks: u64 = fields.skip(11).take(2).filter_map(|field| field.parse::<u64>().ok()).sum();
    Duration::from_secs_f64(ticks as f64 / rustix::param::clock_ticks_per_second() as f64)
}

/// One of the process's files in `/proc`, or no text if the process is gone.
fn read(process: u32, file: &str) -> String {
    fs::read_to_string(format!("/proc/{process}/{file}")).unwrap_or_default()
}
