//! A cluster on this machine, whose processes are joined by Unix sockets.

use std::fs::File;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;

use anyhow::{Context, Result};

use super::Verdict;

/// The parent holds a descriptor for each end of each pair.
pub const MAX_LOCAL_PROCESSES: u32 = 16;

/// Has `run` carry out each process's part, given its links, until the verdict is in. Returns what
/// the first gave.
pub fn run_locally<T: Send>(
    processes: u32,
    run: impl Fn(u32, &[File], &Verdict) -> Result<T> + Sync,
) -> Result<T> {
    let mut links = Vec::from_iter((0..processes).map(|_| Vec::new()));
    for (one, other) in (0..links.len()).flat_map(|one| (0..one).map(move |other| (other, one))) {
        let (near, far) =
            UnixStream::pair().context("cannot connect the processes; raise `ulimit -n`")?;
        links[one].push(File::from(OwnedFd::from(near)));
        links[other].push(File::from(OwnedFd::from(far)));
    }
    let verdict = Verdict::default();
    let take_part = |process: u32| {
        let answer = run(process, &links[process as usize], &verdict);
        verdict.give(&format!("process {process}"), answer.as_ref().err()).result().and(answer)
    };
    std::thread::scope(|scope| {
        for process in 1..processes {
            scope.spawn(move || take_part(process).map(drop));
        }
        take_part(0)
    })
}
