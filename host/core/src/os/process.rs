//! A process's identity, its limits, and its tie to its parent.

use std::io;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::Path;
use std::process::{Child, Command, ExitStatus};

use rustix::process::{Resource, Rlimit, Signal, getpid, getppid, getrlimit, setrlimit};

/// The effective user of this process.
pub fn user_id() -> u32 {
    rustix::process::geteuid().as_raw()
}

/// The paths that any program and its C library need to read.
///
/// Granting `/proc` does not expose other processes' memory or files, which Landlock itself hides.
pub fn system_paths() -> [&'static Path; 6] {
    ["/lib", "/lib64", "/usr", "/nix/store", "/etc/ld.so.cache", "/proc"].map(Path::new)
}

/// Has the kernel kill this process when the thread that started it ends.
///
/// Fails only if the call is forbidden to this process.
pub fn die_with_parent() -> io::Result<()> {
    Ok(rustix::process::set_parent_process_death_signal(Some(Signal::KILL))?)
}

/// Starts a process that ignores SIGTERM, and that is killed when the calling thread ends.
///
/// A service manager sends SIGTERM to every process of a service. This leaves it to the parent to
/// decide what becomes of its children.
///
/// Fails if the process cannot be started.
pub fn start_supervised(command: &mut Command) -> io::Result<Child> {
    let parent = getpid();
    let tie_to_parent = move || {
        // SAFETY: ignoring a signal installs no handler.
        unsafe { libc::signal(libc::SIGTERM, libc::SIG_IGN) };
        die_with_parent()?;

        // The parent may have died before the kernel was asked to watch it.
        if getppid() == Some(parent) { Ok(()) } else { Err(io::ErrorKind::Other.into()) }
    };

    // SAFETY: `tie_to_parent` runs between fork and exec, where it must not lock or allocate. It
    // makes three system calls, and its errors are plain codes.
    unsafe { command.pre_exec(tie_to_parent) };
    command.spawn()
}

/// Whether a process ended by SIGKILL, which is how the kernel takes memory back.
pub fn was_killed(status: ExitStatus) -> bool {
    status.signal() == Some(Signal::KILL.as_raw())
}

/// Whether a process ended as one does that is refused memory or a larger file: by itself, by
/// SIGABRT or by SIGXFSZ.
pub fn may_be_refused(status: ExitStatus) -> bool {
    let signals = [Signal::ABORT.as_raw(), Signal::XFSZ.as_raw()];
    status.signal().is_none_or(|signal| signals.contains(&signal))
}

/// Lowers this process's limits for good: to so many open files and seconds of CPU time, and to
/// no core dump and no locked memory. A limit that is lower already stays.
///
/// Fails if the kernel refuses to set a limit.
pub fn limit_resources(open_files: u64, cpu_seconds: u64) -> io::Result<()> {
    let limits = [
        (Resource::Core, 0),
        (Resource::Memlock, 0),
        (Resource::Nofile, open_files),
        (Resource::Cpu, cpu_seconds),
    ];
    for (resource, most) in limits {
        let current = getrlimit(resource).current.unwrap_or(u64::MAX);
        let limit = Some(current.min(most));
        setrlimit(resource, Rlimit { current: limit, maximum: limit })?;
    }
    Ok(())
}

/// Lets this process open as many files as its hard limit allows, and returns that number.
pub fn raise_open_files() -> u64 {
    let limit = getrlimit(Resource::Nofile);
    let _ = setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit });
    getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX)
}

/// The limits that this process has on its address space, its data and its files, each as the
/// option of `ulimit` that sets it. Its children have the same.
pub fn finite_size_limits() -> Vec<&'static str> {
    let limits = [(Resource::As, "-v"), (Resource::Data, "-d"), (Resource::Fsize, "-f")];
    let finite = limits.into_iter().filter(|&(resource, _)| getrlimit(resource).current.is_some());
    finite.map(|(_, option)| option).collect()
}
