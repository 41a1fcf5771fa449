//! Meters a child process from outside, through `/proc`, which needs neither root nor a cgroup.
//!
//! The kernel's own limits do not serve for memory: they cannot tell the pages that a process has
//! touched from the 4 GiB that each instance reserves. So the parent polls. A [`Watch`] only says
//! when a limit is passed, and its owner then ends the process.

use std::time::{Duration, Instant};

use anyhow::{Error, Result};
use humantime::format_duration;
use pramble_core::error::{ErrorKind, fail};
use pramble_core::os::{FileIdentity, Usage, used_cpu_time};
use pramble_core::text::size;
use serde::{Deserialize, Serialize};

/// How often a process is metered. Its memory can pass the limit by what it touches in this time.
const PERIOD: Duration = Duration::from_millis(20);

/// What a process may use.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Limits {
    /// The time on the clock since the process started.
    pub time: Option<Duration>,
    /// The time for which its threads compute, together.
    pub cpu_time: Option<Duration>,
    /// The bytes of its memory, without the pages of files on disk, which the kernel can take back.
    pub memory: u64,
    /// The number of its threads.
    pub threads: usize,
    /// The bytes of its files in folders that have no name. On a tmpfs, they are memory too.
    pub scratch: u64,
}

impl Limits {
    /// The error for a job that has reached its limit of `time` on the clock.
    pub fn timed_out(time: Duration) -> Error {
        let time = format_duration(time);
        ErrorKind::Limit
            .error(format!("it reached the time limit of {time}; raise --timeout to let it finish"))
    }
}

/// Compares what one process uses with its [`Limits`], whenever it is asked to.
pub struct Watch {
    /// The limits in force. They may be changed while the process runs.
    pub limits: Limits,
    /// A file that the process was handed, and that does not count as its scratch.
    pub lent: Option<FileIdentity>,
    process: u32,
    started: Instant,
    next_metering: Instant,
}

impl Watch {
    /// Starts the clock for the process whose id is `process`.
    pub fn new(process: u32, limits: Limits) -> Self {
        let started = Instant::now();
        Self { limits, lent: None, process, started, next_metering: started + PERIOD }
    }

    /// Fails if a limit is passed, and otherwise says how soon to ask again. Asking sooner is
    /// cheap, since only the clock is read then.
    pub fn check(&mut self) -> Result<Duration> {
        if let Some(time) = self.limits.time
            && self.started.elapsed() >= time
        {
            return Err(Limits::timed_out(time));
        }
        if Instant::now() >= self.next_metering {
            self.meter()?;
            self.next_metering = Instant::now() + PERIOD;
        }

        let wait = self.next_metering.saturating_duration_since(Instant::now());
        Ok(wait.max(Duration::from_millis(1)))
    }

    /// Checks the limits that take a look at `/proc`. A process that has just ended passes.
    fn meter(&self) -> Result<()> {
        let Limits { cpu_time, memory, threads, scratch, .. } = self.limits;
        let usage = Usage::of(self.process, self.lent);
        if usage.memory > memory && usage.memory - usage.scratch_in_memory <= memory {
            fail!(
                Limit,
                "it reached the memory limit of {}, because its scratch files are on a tmpfs; \
                 raise --memory, or keep them on a disk; set TMPDIR",
                size(memory)
            );
        }
        if usage.memory > memory {
            fail!(
                Limit,
                "it reached the memory limit of {}; raise --memory to let it finish",
                size(memory)
            );
        }
        if usage.scratch > scratch {
            fail!(
                Limit,
                "it reached the limit of {} of scratch files; raise --max-scratch to let it finish",
                size(scratch)
            );
        }
        if usage.threads > threads as u64 {
            fail!(Limit, "its process passed the limit of {threads} threads");
        }
        if let Some(limit) = cpu_time
            && used_cpu_time(self.process) >= limit
        {
            fail!(
                Limit,
                "it reached the limit of {} of CPU time; raise --cpu-time to let it finish",
                format_duration(limit)
            );
        }
        Ok(())
    }
}
