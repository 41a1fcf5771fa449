//! What another process uses, as `/proc` shows it. Reading that needs neither root nor a cgroup.
//!
//! A process that has just ended reads as using nothing.

use std::collections::HashSet;
use std::fs::{self, Metadata};
use std::os::unix::fs::MetadataExt;
use std::time::Duration;

use super::files::is_in_memory;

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
    /// The bytes of its files in folders that have no name.
    pub scratch: u64,
    /// Those of them that are on a tmpfs, and so count as its memory too.
    pub scratch_in_memory: u64,
    /// The number of its threads.
    pub threads: u64,
}

impl Usage {
    /// Meters `process`. A file on disk that it was `lent` does not count as its scratch.
    pub fn of(process: u32, lent: Option<FileIdentity>) -> Self {
        let status = read(process, "status");
        let field = |name: &str| status_field(&status, name).unwrap_or(0);

        // These are its heaps and stacks, what was swapped out of those, and its page tables.
        let own_kibibytes = field("RssAnon:") + field("VmSwap:") + field("VmPTE:");
        let mut usage = Self {
            memory: 1024 * own_kibibytes,
            scratch: 0,
            scratch_in_memory: 0,
            threads: field("Threads:"),
        };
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
                if is_in_memory(&descriptor.path()) {
                    self.scratch_in_memory += BLOCK_BYTES * file.blocks();
                    self.memory += BLOCK_BYTES * file.blocks();
                }
            }
        }
    }
}

/// Whether `/proc` shows what [`Usage`] needs, going by what it shows of this process. Some
/// containers have none, one without those fields, or one that numbers the processes differently.
pub fn can_meter() -> bool {
    let process = std::process::id();
    let is_own = fs::read_link("/proc/self").is_ok_and(|link| link == *process.to_string());
    is_own
        && has_metered_fields(&read(process, "status"))
        && cpu_ticks(&read(process, "stat")).is_some()
        && fs::read_dir(format!("/proc/{process}/fd")).is_ok_and(|mut files| files.next().is_some())
}

fn has_metered_fields(status: &str) -> bool {
    ["RssAnon:", "Threads:"]
        .iter()
        .all(|name| status_field(status, name).is_some_and(|value| value > 0))
}

fn status_field(status: &str, name: &str) -> Option<u64> {
    let line = status.lines().find_map(|line| line.strip_prefix(name))?;
    line.split_whitespace().next()?.parse().ok()
}

/// The user and system time in a process's `stat`. They are the 12th and 13th fields after the
/// program's name, which is in brackets and may have spaces.
fn cpu_ticks(stat: &str) -> Option<u64> {
    let mut times = stat.rsplit(')').next()?.split_whitespace().skip(11);
    let mut next = || times.next()?.parse::<u64>().ok();
    Some(next()? + next()?)
}

/// The time for which the threads of `process` have computed, together.
pub fn used_cpu_time(process: u32) -> Duration {
    let ticks = cpu_ticks(&read(process, "stat")).unwrap_or(0);
    Duration::from_secs_f64(ticks as f64 / rustix::param::clock_ticks_per_second() as f64)
}

/// One of the process's files in `/proc`, or no text if the process is gone.
fn read(process: u32, file: &str) -> String {
    fs::read_to_string(format!("/proc/{process}/{file}")).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_status_without_the_fields_cannot_be_metered() {
        assert!(has_metered_fields("VmRSS:\t 90 kB\nRssAnon:\t 64 kB\nThreads:\t1\n"));
        assert!(!has_metered_fields("VmRSS:\t 90 kB\nThreads:\t1\n"));
        assert!(!has_metered_fields("RssAnon:\t 0 kB\nThreads:\t1\n"));
        assert_eq!(cpu_ticks("7 (a) b) S 1 1 1 0 -1 0 0 0 0 0 30 12 0"), Some(42));
        assert_eq!(cpu_ticks("7 (a) S"), None);
    }
}
