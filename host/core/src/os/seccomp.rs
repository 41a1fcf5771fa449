//! Restricts the system calls that can be made, with seccomp.
//!
//! The kernel runs a seccomp filter before each system call. Filters add up, and none can be
//! removed. The sandbox process installs two. [`restrict_calls`] allows only the calls that a job
//! makes. Once the plugin is compiled, [`forbid_new_code`] takes away executable memory as well.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use libc::*;
use seccompiler::{
    BpfProgram, SeccompAction, SeccompCmpArgLen, SeccompCmpOp, SeccompCondition, SeccompFilter,
    SeccompRule, TargetArch,
};

/// The calls for memory, threads, clocks, and the descriptors that the process already has.
const ALWAYS: &[c_long] = &[
    SYS_brk,
    SYS_mmap,
    SYS_munmap,
    SYS_mremap,
    SYS_mprotect,
    SYS_madvise,
    SYS_memfd_create,
    SYS_membarrier,
    SYS_futex,
    SYS_sched_yield,
    SYS_sched_getaffinity,
    SYS_set_robust_list,
    SYS_rseq,
    SYS_gettid,
    SYS_getpid,
    SYS_exit,
    SYS_exit_group,
    SYS_restart_syscall,
    SYS_rt_sigaction,
    SYS_rt_sigprocmask,
    SYS_rt_sigreturn,
    SYS_sigaltstack,
    SYS_clock_gettime,
    SYS_clock_nanosleep,
    SYS_nanosleep,
    SYS_getrandom,
    SYS_read,
    SYS_write,
    SYS_pread64,
    SYS_pwrite64,
    SYS_lseek,
    SYS_close,
    SYS_fstat,
    SYS_newfstatat,
    SYS_statx,
    SYS_ftruncate,
    SYS_fallocate,
    SYS_recvfrom,
    SYS_recvmsg,
    SYS_sendto,
    #[cfg(target_arch = "x86_64")]
    SYS_fadvise64,
    // This is `fadvise64`, for which the libc crate has no name on ARM.
    #[cfg(target_arch = "aarch64")]
    223,
];

/// The further calls that it takes to replace a checkpoint, or to import a graph.
const FOR_FILES: &[c_long] = &[
    SYS_openat,
    SYS_flock,
    SYS_fsync,
    SYS_fdatasync,
    SYS_getdents64,
    SYS_sysinfo,
    SYS_fchmod,
    SYS_linkat,
    SYS_renameat2,
    SYS_unlinkat,
    SYS_readlinkat,
    SYS_getcwd,
    #[cfg(target_arch = "x86_64")]
    SYS_open,
    #[cfg(target_arch = "x86_64")]
    SYS_rename,
    #[cfg(target_arch = "x86_64")]
    SYS_renameat,
    #[cfg(target_arch = "x86_64")]
    SYS_unlink,
    #[cfg(target_arch = "x86_64")]
    SYS_readlink,
    // This is `renameat`.
    #[cfg(target_arch = "aarch64")]
    38,
];

/// The calls that a filter matches. A call matches if any of its rules holds, or if it has none.
type Rules = BTreeMap<c_long, Vec<SeccompRule>>;

/// A refused call fails as if the kernel lacked it, which the C library knows how to work around.
const REFUSE: SeccompAction = SeccompAction::Errno(ENOSYS as u32);

/// Leaves this thread and its future children only the calls that a job makes.
///
/// Returns whether the kernel enforces that. Fails if it has seccomp but refuses the filter.
pub fn restrict_calls(may_open_files: bool) -> Result<bool> {
    // The first call for the page size may have to read a file, which is about to be forbidden.
    rustix::param::page_size();

    let mut allowed = whatever_the_arguments(ALWAYS);
    if may_open_files {
        allowed.extend(whatever_the_arguments(FOR_FILES));
    }
    allowed.insert(SYS_fcntl, vec![equals(1, F_DUPFD_CLOEXEC)?, equals(1, F_GETFD)?]);

    // These two can only take more away, as `forbid_new_code` does.
    allowed.insert(SYS_prctl, vec![equals(0, PR_SET_NO_NEW_PRIVS)?]);
    allowed.insert(SYS_seccomp, Vec::new());

    // The process may start threads and signal its own, but may not start or signal a process.
    allowed.insert(SYS_clone, vec![has_flag(0, CLONE_THREAD)?]);
    allowed.insert(SYS_tgkill, vec![equals(0, std::process::id() as c_int)?]);

    apply(allowed, REFUSE, SeccompAction::Allow, seccompiler::apply_filter)
}

/// Keeps every thread of this process from making memory executable, from now on.
///
/// Does nothing on a kernel without seccomp. Fails if the kernel has it but refuses the filter.
pub fn forbid_new_code() -> Result<()> {
    let mut refused = whatever_the_arguments(&[SYS_seccomp, SYS_prctl]);
    for call in [SYS_mmap, SYS_mprotect] {
        refused.insert(call, vec![has_flag(2, PROT_EXEC)?]);
    }

    apply(refused, SeccompAction::Allow, REFUSE, seccompiler::apply_filter_all_threads)?;
    Ok(())
}

/// Rules that match every use of these `calls`.
fn whatever_the_arguments(calls: &[c_long]) -> Rules {
    calls.iter().map(|&call| (call, Vec::new())).collect()
}

/// A rule that holds if the call's `argument`, counted from 0, is `value`.
fn equals(argument: u8, value: c_int) -> Result<SeccompRule> {
    compare(argument, SeccompCmpOp::Eq, value)
}

/// A rule that holds if the call's `argument`, counted from 0, has `flag` set.
fn has_flag(argument: u8, flag: c_int) -> Result<SeccompRule> {
    compare(argument, SeccompCmpOp::MaskedEq(flag as u64), flag)
}

fn compare(argument: u8, test: SeccompCmpOp, value: c_int) -> Result<SeccompRule> {
    let condition = SeccompCondition::new(argument, SeccompCmpArgLen::Dword, test, value as u64)?;
    Ok(SeccompRule::new(vec![condition])?)
}

/// Compiles a filter and installs it. Returns false if this machine has no seccomp.
fn apply(
    rules: Rules,
    otherwise: SeccompAction,
    on_match: SeccompAction,
    install: fn(&[seccompiler::sock_filter]) -> seccompiler::Result<()>,
) -> Result<bool> {
    let Ok(architecture) = TargetArch::try_from(std::env::consts::ARCH) else { return Ok(false) };
    let filter = SeccompFilter::new(rules, otherwise, on_match, architecture)?;
    let program = BpfProgram::try_from(filter)?;

    match install(&program) {
        Ok(()) => Ok(true),
        Err(seccompiler::Error::Seccomp(error))
            if matches!(error.raw_os_error(), Some(ENOSYS | EINVAL)) =>
        {
            Ok(false)
        }
        Err(error) => Err(error).context("cannot restrict a process's system calls with seccomp"),
    }
}
