//! The second wall around a plugin: what the kernel lets its process do, and what that may use.
//!
//! The first wall is Wasm, whose only imports are the interface's. This one is for code that breaks
//! out of that, through a fault in the compiler or the host.

mod calls;
mod files;
mod watch;

use std::path::Path;

use anyhow::Result;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

pub use calls::forbid_new_code;
pub use files::{Rights, restrict_files};
pub use watch::{Limits, Watch};

/// A job has a few for its graph, and a few for each subgraph that it evaluates at once.
const MAX_OPEN_FILES: u64 = 256;

/// Confines this process, which must have one thread, to the files that it has open and to
/// `folder`. Returns what the kernel lacks for that.
pub fn confine(limits: &Limits, folder: Option<&Path>) -> Result<Vec<&'static str>> {
    // The first call may have to read a file.
    rustix::param::page_size();
    // The parent enforces the time, and names the limit. This is for a parent that is stopped.
    let seconds = limits.cpu_time.map_or(u64::MAX, |time| time.as_secs().saturating_add(2));
    let limits = [
        (Resource::Core, 0),
        (Resource::Memlock, 0),
        (Resource::Nofile, MAX_OPEN_FILES),
        (Resource::Cpu, seconds),
    ];
    for (resource, most) in limits {
        let most = Some(getrlimit(resource).current.map_or(most, |current| current.min(most)));
        setrlimit(resource, Rlimit { current: most, maximum: most })?;
    }
    let landlock = restrict_files(folder.map(|folder| (folder, Rights::Change)))?;
    let seccomp = calls::restrict(folder.is_some())?;
    let lacking = [(!landlock).then_some("Landlock"), (!seccomp).then_some("seccomp")];
    Ok(lacking.into_iter().flatten().collect())
}

#[cfg(test)]
mod tests {
    use std::fs::{self, File};
    use std::io::ErrorKind::{PermissionDenied, Unsupported};

    use super::*;

    /// Both restrictions bind only the thread that asks for them, and its children.
    fn in_own_thread(test: impl FnOnce() + Send) {
        std::thread::scope(|scope| scope.spawn(test).join().unwrap());
    }

    #[test]
    fn only_the_granted_files_can_be_opened() {
        let (granted, other) =
            (tempfile::tempdir().unwrap(), tempfile::NamedTempFile::new().unwrap());
        in_own_thread(|| {
            if !restrict_files([(granted.path(), Rights::Change)]).unwrap() {
                return eprintln!("skipped: this kernel has no Landlock");
            }
            fs::write(granted.path().join("new"), "text").unwrap();
            assert_eq!(File::open(other.path()).unwrap_err().kind(), PermissionDenied);
            assert_eq!(fs::remove_file(other.path()).unwrap_err().kind(), PermissionDenied);
        });
    }

    #[test]
    fn threads_can_start_but_no_file_socket_or_process() {
        let file = tempfile::NamedTempFile::new().unwrap();
        in_own_thread(|| {
            if !calls::restrict(false).unwrap() {
                return eprintln!("skipped: this kernel has no seccomp");
            }
            assert_eq!(std::thread::spawn(|| 7).join().unwrap(), 7);
            assert_eq!(File::open(file.path()).unwrap_err().kind(), Unsupported);
            assert_eq!(
                std::os::unix::net::UnixDatagram::unbound().unwrap_err().kind(),
                Unsupported
            );
            assert!(std::process::Command::new("true").status().is_err());
        });
    }
}
