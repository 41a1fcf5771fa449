//! Meters a child process from outside, through `/proc`, which needs neither root nor a cgroup.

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
    pub time: Option<Duration>,
    /// Over all threads.
    pub cpu_time: Option<Duration>,
    /// All but the pages of files on disk, which the kernel can take back.
    pub memory: u64,
    pub threads: usize,
    /// The files on disk that have no name.
    pub scratch: u64,
}

impl Limits {
    pub fn timed_out(time: Duration) -> Error {
        let time = format_duration(time);
        ErrorKind::Limit
            .error(format!("it reached the time limit of {time}; raise --timeout to let it finish"))
    }
}

pub struct Watch {
    pub limits: Limits,
    process: u32,
    started: Instant,
    next: Instant,
    /// The device and inode of a file that the process was handed, and that is not its scratch.
    pub lent: Option<FileIdentity>,
}

impl Watch {
    pub fn new(process: u32, limits: Limits) -> Self {
        let started = Instant::now();
        Self { limits, process, started, next: started + PERIOD, lent: None }
    }

    /// Fails if a limit is passed, and otherwise says how soon to ask again.
    pub fn check(&mut self) -> Result<Duration> {
        if let Some(time) = self.limits.time.filter(|&time| self.started.elapsed() >= time) {
            return Err(Limits::timed_out(time));
        } else if Instant::now() >= self.next {
            self.meter()?;
            self.next = Instant::now() + PERIOD;
        }
        Ok(self.next.saturating_duration_since(Instant::now()).max(Duration::from_millis(1)))
    }

    /// A process that has just ended reads as using nothing.
    fn meter(&self) -> Result<()> {
        let Limits { cpu_time, memory, threads, scratch, .. } = self.limits;
        let usage = Usage::of(self.process, self.lent);
        if usage.memory > memory {
            fail!(
                Limit,
                "it reached the memory limit of {}; raise --memory to let it finish",
                size(memory)
            );
        } else if usage.scratch > scratch {
            fail!(
                Limit,
                "it reached the limit of {} of scratch files; raise --max-scratch to let it finish",
                size(scratch)
            );
        } else if usage.threads > threads as u64 {
            fail!(Limit, "its process passed the limit of {threads} threads");
        }
        if let Some(limit) = cpu_time.filter(|&limit| used_cpu_time(self.process) >= limit) {
            fail!(
                Limit,
                "it reached the limit of {} of CPU time; raise --cpu-time to let it finish",
                format_duration(limit)
            );
        }
        Ok(())
    }
}
