//! The second wall around a plugin: what the kernel lets its process do, and what that may use.
//!
//! The first wall is Wasm, whose only imports are the interface's. This one is for code that breaks
//! out of that, through a fault in the compiler or the host.

mod watch;

use std::path::Path;

use anyhow::Result;
use pramble_core::os::{self, Rights, restrict_files};

pub use watch::{Limits, Watch};

/// A job has a few for its graph, and a few for each subgraph that it evaluates at once.
const MAX_OPEN_FILES: u64 = 256;

/// Confines this process, which must have one thread, to the files that it has open and to
/// `folder`. Returns what the kernel lacks for that.
pub fn confine(limits: &Limits, folder: Option<&Path>) -> Result<Vec<&'static str>> {
    // The parent enforces the time, and names the limit. This is for a parent that is stopped.
    let seconds = limits.cpu_time.map_or(u64::MAX, |time| time.as_secs().saturating_add(2));
    os::limit_resources(MAX_OPEN_FILES, seconds)?;
    let landlock = restrict_files(folder.map(|folder| (folder, Rights::Change)))?;
    let seccomp = os::restrict_calls(folder.is_some())?;
    let lacking = [(!landlock).then_some("Landlock"), (!seccomp).then_some("seccomp")];
    Ok(lacking.into_iter().flatten().collect())
}
