//! Workers that each keep one fragment and pass messages, in rounds or without barriers (Argan).
//!
//! timely dataflow makes the workers of all processes one group, carries their [`post`], and tells
//! when all have run out of work. A [`node`] evaluates its [`piece`] of the graph, and its
//! [`courier`] keeps the [`mirrors`] up to date.

mod courier;
mod faults;
mod ledger;
mod letter;
mod link;
mod mirrors;
mod node;
mod piece;
mod post;

use std::fs::File;
use std::sync::{Arc, OnceLock};

use anyhow::Result;
use pramble_core::machine::thread_pool;
use timely::communication::allocator::ProcessBuilder;
use timely::communication::allocator::zero_copy::initialize::initialize_networking_from_sockets;
use timely::communication::{Allocator, Hooks};

use super::{Job, RawResult, Sink, Task};
use crate::schedule::Spread;
use link::Link;
use node::Node;
use post::Post;

/// The buffers of 1 MiB that timely keeps for each link, once they are empty.
const SPARE_BUFFERS: usize = 2;

/// Makes a worker's end of the channels, on the thread that will use it.
type Builder = Box<dyn FnOnce() -> Allocator + Send>;

/// Runs this process's workers, which share the threads of the current pool. `links` lead to the
/// other processes, in order. Only the first process has the result.
pub fn run(
    job: &Job,
    task: &Task,
    spread: Spread,
    links: &[File],
    sink: Sink,
) -> Result<RawResult> {
    let builders = connect(spread, task.process as usize, links)?;
    let threads = (rayon::current_num_threads() / builders.len()).max(1);
    let failed = Arc::new(OnceLock::new());
    let work = |(worker, builder): (usize, Builder)| {
        let mut alarm = Alarm(Some((&failed, worker)));
        let result = thread_pool(threads)?.install(|| {
            let post = Post::new(builder(), failed.clone(), task.hooks);
            job.complete(Box::new(Node::new(job, task, spread, post)?), None, sink)
        })?;
        alarm.0 = None;
        anyhow::Ok(result)
    };
    let mut results = std::thread::scope(|scope| {
        let workers = Vec::from_iter(
            builders.into_iter().enumerate().map(|it| scope.spawn(move || work(it))),
        );
        let ended = workers.into_iter().map(|worker| worker.join());
        Vec::from_iter(ended.map(|it| it.unwrap_or_else(|panic| std::panic::resume_unwind(panic))))
    });
    results.swap_remove(failed.get().copied().unwrap_or(0))
}

fn connect(spread: Spread, process: usize, links: &[File]) -> Result<Vec<Builder>> {
    let (workers, mut hooks) = (spread.workers_per_process as usize, Hooks::default());
    hooks.refill.limit = Some(SPARE_BUFFERS);
    let local = ProcessBuilder::new_typed_vector(workers, hooks.refill.clone(), None);
    if links.is_empty() {
        let builder = |it: ProcessBuilder| Box::new(|| Allocator::Process(it.build())) as Builder;
        return Ok(local.into_iter().map(builder).collect());
    }
    let others = (0..).filter(|&other| other != process);
    let links = links.iter().zip(others).map(|(link, other)| Link::new(link, other).map(Some));
    let mut links = links.collect::<Result<Vec<_>>>()?;
    links.insert(process, None);
    let (builders, threads) =
        initialize_networking_from_sockets(local, links, process, workers, hooks)?;
    // They end with the process; see `link`.
    std::mem::forget(threads);
    Ok(builders.into_iter().map(|it| Box::new(|| Allocator::Tcp(it.build())) as Builder).collect())
}

/// Tells the other workers of this process which one was first to end early, by an error or a panic.
struct Alarm<'a>(Option<(&'a OnceLock<usize>, usize)>);

impl Drop for Alarm<'_> {
    fn drop(&mut self) {
        self.0.inspect(|(failed, worker)| _ = failed.set(*worker));
    }
}
