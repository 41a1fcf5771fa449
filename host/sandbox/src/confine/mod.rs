//! The second wall around a plugin: what the kernel lets its process do, and what that may use.
//!
//! The first wall is Wasm, whose only imports are the interface's. This one is for code that breaks
//! out of that, through a fault in the compiler or the host.
//!
//! The process that runs a plugin is the *sandbox process*. It calls [`confine`] on itself, which
//! takes away its files, its network and most system calls. Its parent holds a [`Watch`] on it,
//! which enforces the [`Limits`] from outside.

mod shortfall;
mod watch;

use std::path::Path;

use anyhow::Result;
use pramble_core::os::{self, Rights};

pub use shortfall::{Shortfall, Wall};
pub use watch::{Limits, Watch};

/// A job opens a few files for its graph, and a few for each subgraph that it evaluates at once.
const MAX_OPEN_FILES: u64 = 256;

/// Confines this process, which must have one thread, to the files that it has open and to
/// `folder`.
///
/// Returns what the kernel lacks, which is then not in force. Fails if the kernel has a mechanism but refuses to apply it.
pub fn confine(limits: &Limits, folder: Option<&Path>) -> Result<Vec<Shortfall>> {
    // The parent enforces the CPU time, with a message that names the limit. The kernel's limit is
    // a little later, and serves only if the parent has been stopped.
    let cpu_seconds = limits.cpu_time.map_or(u64::MAX, |time| time.as_secs().saturating_add(2));
    os::limit_resources(MAX_OPEN_FILES, cpu_seconds)?;

    restrict(folder)
}

/// Leaves this thread and its future children only the system calls that an import makes, and no
/// way to make code. This is for a process that parses a stranger's files.
///
/// Fails if the kernel has seccomp but refuses the filter.
pub fn confine_parser() -> Result<()> {
    os::restrict_calls(true)?;
    os::forbid_new_code()
}

fn restrict(folder: Option<&Path>) -> Result<Vec<Shortfall>> {
    let landlock = os::restrict_files(folder.map(|folder| (folder, Rights::Change)))?;
    let has_seccomp = os::restrict_calls(folder.is_some())?;

    let mut shortfalls = Vec::from_iter(Shortfall::of_landlock(landlock));
    shortfalls.extend((!has_seccomp).then_some(Shortfall::Missing(Wall::Seccomp)));
    Ok(shortfalls)
}

/// All that this machine lacks of the sandbox. Fails as [`confine`] does.
pub fn shortfalls_of_this_machine() -> Result<Vec<Shortfall>> {
    // The restrictions bind a thread for good, so the trial has a thread of its own.
    let trial = std::thread::spawn(|| restrict(None));
    let mut shortfalls = trial.join().expect("asking the kernel does not panic")?;
    shortfalls.extend(Shortfall::of_meter());
    Ok(shortfalls)
}
