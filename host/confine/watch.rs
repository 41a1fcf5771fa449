//! Meters a child process from outside, through `/proc`, which needs neither root nor a cgroup.

use std::collections::HashSet;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::time::{Duration, Instant};

use anyhow::{Error, Result};
use humantime::format_duration;
use serde::{Deserialize, Serialize};

use crate::ErrorKind;
use crate::base::error::fail;
use crate::base::text::size;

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
    pub lent: Option<(u64, u64)>,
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
        let read =
            |name| fs::read_to_string(format!("/proc/{}/{name}", self.process)).unwrap_or_default();
        let status = read("status");
        let field = |name| {
            let value =
                status.lines().find_map(|line| line.strip_prefix(name)?.split_whitespace().next());
            value.and_then(|value| value.parse::<u64>().ok()).unwrap_or(0)
        };
        // A shared file is counted itself, since each instance's mapping of it would count again.
        let [in_memory, on_disk] = self.nameless_files();
        if 1024 * (field("RssAnon:") + field("VmSwap:") + field("VmPTE:")) + in_memory > memory {
            fail!(
                Limit,
                "it reached the memory limit of {}; raise --memory to let it finish",
                size(memory)
            );
        } else if on_disk > scratch {
            fail!(
                Limit,
                "it reached the limit of {} of scratch files; raise --max-scratch to let it finish",
                size(scratch)
            );
        } else if field("Threads:") > threads as u64 {
            fail!(Limit, "its process passed the limit of {threads} threads");
        }
        if let Some(limit) = cpu_time.filter(|&limit| used_cpu_time(&read("stat")) >= limit) {
            fail!(
                Limit,
                "it reached the limit of {} of CPU time; raise --cpu-time to let it finish",
                format_duration(limit)
            );
        }
        Ok(())
    }

    /// The bytes of those in memory, and of those on disk.
    fn nameless_files(&self) -> [u64; 2] {
        let (mut bytes, mut seen) = ([0; 2], HashSet::new());
        for descriptor in
            fs::read_dir(format!("/proc/{}/fd", self.process)).into_iter().flatten().flatten()
        {
            let is_nameless = |file: &fs::Metadata| file.is_file() && file.nlink() == 0;
            let Some(file) = fs::metadata(descriptor.path()).ok().filter(is_nameless) else {
                continue;
            };
            let Ok(name) = fs::read_link(descriptor.path()) else { continue };
            let (identity, is_on_disk) =
                ((file.dev(), file.ino()), !name.to_string_lossy().starts_with("/memfd:"));
            if seen.insert(identity) && !(is_on_disk && self.lent == Some(identity)) {
                bytes[usize::from(is_on_disk)] += 512 * file.blocks();
            }
        }
        bytes
    }
}

fn used_cpu_time(stat: &str) -> Duration {
    // The name is in brackets, and may have spaces. User and system time are the 12th and 13th after it.
    let fields = stat.rsplit(')').next().unwrap_or_default().split_whitespace();
    let ticks: u64 = fields.skip(11).take(2).filter_map(|field| field.parse::<u64>().ok()).sum();
    Duration::from_secs_f64(ticks as f64 / rustix::param::clock_ticks_per_second() as f64)
}
