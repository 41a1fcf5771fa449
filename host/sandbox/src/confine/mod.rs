//! The second wall around a plugin: what the kernel lets its process do, and what that may use.
//!
//! The first wall is Wasm, whose only imports are the interface's. This one is for code that breaks
//! out of that, through a fault in the compiler or the host.
//!
//! The process that runs a plugin is the *sandbox process*. It calls [`confine`] on itself, which
//! takes away its files, its network and most system calls. Its parent holds a [`Watch`] on it,
//! which enforces the [`Limits`] from outside.

mod watch;

use std::path::Path;

use anyhow::Result;
use pramble_core::os::{self, Rights};

pub use watch::{Limits, Watch};

/// A job opens a few files for its graph, and a few for each subgraph that it evaluates at once.
const MAX_OPEN_FILES: u64 = 256;

/// Confines this process, which must have one thread, to the files that it has open and to
/// `folder`.
///
/// Returns the names of the mechanisms that the kernel lacks, which are then not in force. Fails if
/// the kernel has a mechanism but refuses to apply it.
pub fn confine(limits: &Limits, folder: Option<&Path>) -> Result<Vec<&'static str>> {
    // The parent enforces the CPU time, with a message that names the limit. The kernel's limit is
    // a little later, and serves only if the parent has been stopped.
    let cpu_seconds = limits.cpu_time.map_or(u64::MAX, |time| time.as_secs().saturating_add(2));
    os::limit_resources(MAX_OPEN_FILES, cpu_seconds)?;

    let has_landlock = os::restrict_files(folder.map(|folder| (folder, Rights::Change)))?;
    let has_seccomp = os::restrict_calls(folder.is_some())?;

    let mut lacking = Vec::new();
    if !has_landlock {
        lacking.push("Landlock");
    }
    if !has_seccomp {
        lacking.push("seccomp");
    }
    Ok(lacking)
}
