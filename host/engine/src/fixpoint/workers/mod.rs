//! Rounds on workers, each of which keeps one fragment in memory and passes messages to the others.
//!
//! A *worker* is one of timely dataflow's: a thread, of which each process of a cluster has the
//! same number. All workers run the same loop over the rounds. A round either ends in a barrier, at
//! which they pass all their messages, or has no barriers, as in Argan. Then messages pass between
//! the steps of a phase, and the round lasts until no worker has work.
//!
//! Each worker is a stack of these parts:
//!
//! | Module | Job |
//! |---|---|
//! | [`worker`] | Runs the phases, and agrees with the others on when to stop |
//! | [`partition`] | Stages the worker's blocks as a fragment |
//! | [`messenger`] | Decides when the border sends and merges status |
//! | [`outbox`] | Decides whom each change is sent to |
//! | [`transport`], [`message`] | Carry messages, and detect that a round is over |
//! | [`link`] | Connects the workers of all processes |
//!
//! Besides those, [`gather`] brings the result to the first worker. [`staleness`] and [`bounds`]
//! measure a run, and [`faults`] disturbs one for tests.

mod bounds;
mod faults;
mod gather;
mod link;
mod message;
mod messenger;
mod outbox;
mod partition;
mod staleness;
mod transport;
mod worker;

use std::fs::File;
use std::panic::resume_unwind;
use std::sync::{Arc, OnceLock};
use std::thread;

use anyhow::Result;
use pramble_core::machine::thread_pool;

use super::columns::Sink;
use super::context::RunContext;
use super::rounds::run_to_completion;
use super::task::{RawResult, Task};
use crate::schedule::Spread;
use link::{MakeAllocator, connect};
use transport::Transport;
use worker::Worker;

/// Runs this process's workers, which divide the threads of the current rayon pool among them.
///
/// `links` are sockets to the other processes, in order. Only the first process writes to `sink`.
pub(crate) fn run_workers(
    context: &RunContext,
    task: &Task,
    spread: Spread,
    links: &[File],
    sink: Sink,
) -> Result<RawResult> {
    let allocators = connect(spread.workers_per_process as usize, task.process as usize, links)?;
    let threads_per_worker = (rayon::current_num_threads() / allocators.len()).max(1);
    let first_failed = Arc::new(OnceLock::new());

    let run_worker = |position: usize, make_allocator: MakeAllocator| -> Result<RawResult> {
        let mut guard = FailureGuard { first_failed: &first_failed, position, succeeded: false };
        let result = thread_pool(threads_per_worker)?.install(|| {
            let transport = Transport::new(make_allocator(), first_failed.clone(), task.hooks);
            let worker = Worker::new(context, task, spread, transport)?;
            run_to_completion(context, Box::new(worker), None, sink)
        })?;
        guard.succeeded = true;
        Ok(result)
    };

    let mut results: Vec<_> = thread::scope(|scope| {
        let mut handles = Vec::new();
        for (position, make_allocator) in allocators.into_iter().enumerate() {
            handles.push(scope.spawn(move || run_worker(position, make_allocator)));
        }
        handles
            .into_iter()
            .map(|handle| handle.join().unwrap_or_else(|panic| resume_unwind(panic)))
            .collect()
    });

    // The worker that failed first knows why. The others only know that it did.
    results.swap_remove(first_failed.get().copied().unwrap_or(0))
}

/// Tells the other workers of this process when one ends early, by an error or a panic. They would
/// otherwise wait for its messages for ever.
struct FailureGuard<'a> {
    /// The position of the first worker that failed.
    first_failed: &'a OnceLock<usize>,
    /// This worker's position among those of its process.
    position: usize,
    succeeded: bool,
}

impl Drop for FailureGuard<'_> {
    fn drop(&mut self) {
        if !self.succeeded {
            self.first_failed.get_or_init(|| self.position);
        }
    }
}
