//! Restricts the system calls that can be made, with seccomp.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use libc::*;
use seccompiler::{
    BpfProgram, SeccompAction, SeccompCmpArgLen, SeccompCmpOp, SeccompCondition, SeccompFilter,
    SeccompRule, TargetArch,
};

/// Memory, threads, clocks, and the descriptors that the process has.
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
    // The libc crate has no name for it there.
    #[cfg(target_arch = "aarch64")]
    223,
];

/// What replacing a checkpoint takes.
const FOR_FILES: &[c_long] = &[
    SYS_openat,
    SYS_flock,
    SYS_fsync,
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
    #[cfg(target_arch = "aarch64")]
    38,
];

type Rules = BTreeMap<c_long, Vec<SeccompRule>>;

/// Other calls fail as if the kernel had none such, which the C library knows how to work around.
const REFUSE: SeccompAction = SeccompAction::Errno(ENOSYS as u32);

fn when(argument: u8, test: SeccompCmpOp, value: c_int) -> Result<SeccompRule> {
    let condition = SeccompCondition::new(argument, SeccompCmpArgLen::Dword, test, value as u64)?;
    Ok(SeccompRule::new(vec![condition])?)
}

fn with_flag(argument: u8, flag: c_int) -> Result<SeccompRule> {
    when(argument, SeccompCmpOp::MaskedEq(flag as u64), flag)
}

/// Leaves this thread and its future children the calls of a job. Returns whether the kernel could.
pub fn restrict_calls(may_open_files: bool) -> Result<bool> {
    // The first call for the page size may have to read a file, which is about to be forbidden.
    rustix::param::page_size();
    let allowed = ALWAYS.iter().chain(FOR_FILES.iter().filter(|_| may_open_files));
    let mut rules = Rules::from_iter(allowed.map(|&call| (call, Vec::new())));
    let commands = [F_DUPFD_CLOEXEC, F_GETFD].map(|command| when(1, SeccompCmpOp::Eq, command));
    rules.insert(SYS_fcntl, commands.into_iter().collect::<Result<_>>()?);
    // These can only take more away, as `forbid_new_code` does.
    rules.insert(SYS_prctl, vec![when(0, SeccompCmpOp::Eq, PR_SET_NO_NEW_PRIVS)?]);
    rules.insert(SYS_seccomp, Vec::new());
    rules.insert(SYS_clone, vec![with_flag(0, CLONE_THREAD)?]);
    rules.insert(SYS_tgkill, vec![when(0, SeccompCmpOp::Eq, std::process::id() as c_int)?]);
    apply(rules, REFUSE, SeccompAction::Allow, seccompiler::apply_filter)
}

/// From now on, no thread of this process can make memory executable.
pub fn forbid_new_code() -> Result<()> {
    let rules = [SYS_mmap, SYS_mprotect].map(|call| Ok((call, vec![with_flag(2, PROT_EXEC)?])));
    let mut rules = rules.into_iter().collect::<Result<Rules>>()?;
    rules.extend([(SYS_seccomp, Vec::new()), (SYS_prctl, Vec::new())]);
    apply(rules, SeccompAction::Allow, REFUSE, seccompiler::apply_filter_all_threads).map(drop)
}

fn apply(
    rules: Rules,
    otherwise: SeccompAction,
    on_match: SeccompAction,
    install: fn(&[seccompiler::sock_filter]) -> seccompiler::Result<()>,
) -> Result<bool> {
    let Ok(architecture) = TargetArch::try_from(std::env::consts::ARCH) else { return Ok(false) };
    let program =
        BpfProgram::try_from(SeccompFilter::new(rules, otherwise, on_match, architecture)?)?;
    match install(&program) {
        Err(seccompiler::Error::Seccomp(error))
            if matches!(error.raw_os_error(), Some(ENOSYS | EINVAL)) =>
        {
            Ok(false)
        }
        other => {
            other.map(|()| true).context("cannot restrict a process's system calls with seccomp")
        }
    }
}
