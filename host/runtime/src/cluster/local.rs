//! A cluster on this machine.
//!
//! The links are pairs of Unix sockets. The parents are threads of this process, so they need no
//! control connections: they share one [`ConclusionLatch`].

use std::fs::File;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;

use anyhow::{Context, Result};

use super::conclusion::ConclusionLatch;

/// The most processes on one machine. This process holds both ends of the link between each pair
/// of them, so its open files grow with the square of their number.
pub(crate) const MAX_LOCAL_PROCESSES: u32 = 16;

/// Calls `run` for each process on a thread of its own, with that process's number and links.
///
/// `run` must return once the latch is set. The result is that of process 0, or else the error of
/// the first process to fail.
pub(crate) fn run_locally<T: Send>(
    processes: u32,
    run: impl Fn(u32, &[File], &ConclusionLatch) -> Result<T> + Sync,
) -> Result<T> {
    let links = link_all_pairs(processes as usize)?;
    let latch = ConclusionLatch::default();
    let take_part = |process: u32| -> Result<T> {
        let result = run(process, &links[process as usize], &latch);
        latch.conclude(&format!("process {process}"), result.as_ref().err()).to_result()?;
        result
    };

    std::thread::scope(|scope| {
        for process in 1..processes {
            // An error of this process reaches process 0 through the latch.
            scope.spawn(move || drop(take_part(process)));
        }
        take_part(0)
    })
}

/// For each process, its links to the others, in the order of their numbers.
fn link_all_pairs(processes: usize) -> Result<Vec<Vec<File>>> {
    let mut links: Vec<Vec<File>> = (0..processes).map(|_| Vec::new()).collect();
    for later in 0..processes {
        for earlier in 0..later {
            let (near, far) =
                UnixStream::pair().context("cannot connect the processes; raise `ulimit -n`")?;
            links[earlier].push(File::from(OwnedFd::from(near)));
            links[later].push(File::from(OwnedFd::from(far)));
        }
    }
    Ok(links)
}
