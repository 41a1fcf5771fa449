//! The [`Runtime`], which is the way into everything else.
//!
//! This file defines the type and its settings. Each child module adds the methods for one job,
//! and calls only those of the modules above it in this table.
//!
//! | Module | Job |
//! |---|---|
//! | `dispatch` | Sends a request to where plugins run: this process, or sandbox processes |
//! | `load` | Makes graphs and plugins from files |
//! | `planning` | Decides how a job fits into memory |
//! | `launch` | Takes a job from its plan to its outcome |

mod dispatch;
mod launch;
mod load;
mod planning;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Error, Result};
use pramble_core::machine::{default_memory, default_threads, thread_pool};
use pramble_core::progress::{Observer, Silent};
use pramble_engine::hooks::Hooks;
use pramble_engine::schedule::{Granularity, Mode, Partitioner, PlanOptions};

use crate::cluster::Peers;
use crate::graph::load::LoadContext;

/// Reads graphs, loads plugins and runs jobs.
///
/// A runtime holds only settings, so it is cheap to clone. Start from [`new`](Self::new), and
/// chain the methods that change a setting. Then [`open`](Self::open) a graph,
/// [`load`](Self::load) a plugin, give it [parameters](crate::Plugin::with), and
/// [`run`](Self::run) the job. The front page of the `pramble` crate has an example.
///
/// Plugins run in the calling process, inside WebAssembly's sandbox. For a second wall around a
/// plugin, and for hard limits on what it uses, run it in a [sandbox process](Self::worker).
///
/// Every error has an [`ErrorKind`](pramble_core::error::ErrorKind), which says whose fault it is:
/// `Input`, `Usage`, `Plugin` or `Limit`.
#[derive(Clone)]
pub struct Runtime {
    /// The user's number of threads. Without one, the cores and the memory decide.
    threads: Option<usize>,
    memory: u64,
    timeout: Option<Duration>,
    cpu_time: Option<Duration>,
    max_scratch: Option<u64>,
    max_result: u64,
    /// The program that sandbox processes run. Without one, plugins run in this process.
    sandbox_executable: Option<PathBuf>,
    /// The folder that keeps compiled plugins.
    pub(crate) cache: Option<PathBuf>,
    mode: Mode,
    partitioner: Partitioner,
    subgraphs: Option<u32>,
    observer: Arc<dyn Observer>,
    granularity: Granularity,
    /// The size of a cluster on this machine. It does not count once there are `peers`.
    processes: u32,
    /// The cluster across machines that this runtime has joined.
    peers: Option<Arc<Peers>>,
    pub(crate) hooks: Hooks,
}

impl Default for Runtime {
    fn default() -> Self {
        let cache = std::env::var_os("PRAMBLE_CACHE").map(PathBuf::from);
        let cache = cache.or_else(|| Some(dirs::cache_dir()?.join("pramble")));
        Self {
            threads: None,
            memory: default_memory(),
            timeout: None,
            cpu_time: None,
            max_scratch: None,
            max_result: 256 << 30,
            sandbox_executable: None,
            cache: cache.and_then(|folder| std::path::absolute(folder).ok()),
            mode: Mode::Auto,
            partitioner: Partitioner::default(),
            subgraphs: None,
            observer: Arc::new(Silent),
            granularity: Granularity::default(),
            processes: 1,
            peers: None,
            hooks: Hooks::default(),
        }
    }
}

impl Runtime {
    /// A runtime that runs plugins in this process, with no time limit.
    ///
    /// It uses a thread for each core, but no more than one for each 32 MiB of its memory.
    pub fn new() -> Self {
        Self::default()
    }

    /// Uses this many threads.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Keeps within a budget of this many bytes.
    ///
    /// A graph that does not fit is sorted on disk while it is read, and a job runs as its
    /// [`Plan`](crate::Plan) says. A [sandbox process](Self::worker) that takes more is stopped.
    pub fn memory(self, bytes: u64) -> Self {
        Self { memory: bytes, ..self }
    }

    /// Holds the graph in this way, instead of in whichever the memory allows.
    pub fn mode(self, mode: Mode) -> Self {
        Self { mode, ..self }
    }

    /// Cuts the graph in this way, if a job runs by subgraph.
    pub fn partitioner(self, partitioner: Partitioner) -> Self {
        Self { partitioner, ..self }
    }

    /// Cuts the graph into about this many subgraphs if a job runs by subgraph, or into more if the
    /// memory requires it.
    pub fn subgraphs(self, count: u32) -> Self {
        Self { subgraphs: Some(count), ..self }
    }

    /// Passes messages this often in [`Mode::Async`].
    pub fn granularity(self, granularity: Granularity) -> Self {
        Self { granularity, ..self }
    }

    /// Runs jobs in this many [sandbox processes](Self::worker), which share the threads and the
    /// memory.
    pub fn processes(self, processes: u32) -> Self {
        Self { processes, ..self }
    }

    /// Joins a cluster across machines, for one job.
    ///
    /// The file `hosts` has a `HOST:PORT` line for each process, and `process` is the place of
    /// this one among them, from 0. The call waits up to `timeout` for the others. Process 0 then
    /// calls [`Self::run`], and the others call [`Self::assist`]. Each of them needs a
    /// [sandbox process](Self::worker).
    ///
    /// # Errors
    ///
    /// Fails if the file is wrong or does not list `process`, if this process cannot listen on its
    /// address, or if another does not join in time.
    pub fn join(self, hosts: impl AsRef<Path>, process: u32, timeout: Duration) -> Result<Self> {
        self.observer.stage("joining the cluster", None);
        let peers = Peers::join(hosts.as_ref(), process, timeout)?;
        Ok(Self { peers: Some(peers), ..self })
    }

    /// Stops a plugin that takes longer than this to load, or to run.
    ///
    /// The limit costs nothing in a [sandbox process](Self::worker). In this process it makes
    /// every loop check the time, which can slow a plugin severalfold.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout: Some(timeout), ..self }
    }

    /// Stops a [sandbox process](Self::worker) whose threads together have computed for this long.
    pub fn cpu_time(self, time: Duration) -> Self {
        Self { cpu_time: Some(time), ..self }
    }

    /// Stops a [sandbox process](Self::worker) whose scratch files take more than this many bytes.
    ///
    /// The default is nine tenths of the free disk.
    pub fn max_scratch(self, bytes: u64) -> Self {
        Self { max_scratch: Some(bytes), ..self }
    }

    /// Stops a job whose result takes more than this many bytes, at 4 or 8 for a cell.
    ///
    /// The default is 256 GiB.
    pub fn max_result(self, bytes: u64) -> Self {
        Self { max_result: bytes, ..self }
    }

    /// Runs each plugin in a *sandbox process*. Do this for plugins that you do not trust.
    ///
    /// A sandbox process is a child process that the kernel confines, and that this runtime holds
    /// to its limits. It runs `executable`, which is the `pramble` command or a program that calls
    /// [`serve_worker`](crate::serve_worker).
    ///
    /// The method is named for the hidden subcommand `worker`, with which the process is started.
    /// Elsewhere, a worker is what owns a partition in [`Mode::Async`] or in a cluster.
    pub fn worker(self, executable: impl Into<PathBuf>) -> Self {
        Self { sandbox_executable: Some(executable.into()), ..self }
    }

    /// Reports progress and plugins' logs to `observer`.
    pub fn observer(self, observer: Arc<dyn Observer>) -> Self {
        Self { observer, ..self }
    }

    /// The settings that the planner goes by.
    fn plan_options(&self) -> PlanOptions {
        PlanOptions {
            mode: self.mode,
            budget: self.memory,
            partitioner: self.partitioner,
            subgraphs: self.subgraphs,
            resumes_by_subgraph: None,
            granularity: self.granularity,
            processes: self.peers.as_ref().map_or(self.processes, |peers| peers.processes()),
            local_processes: if self.peers.is_some() { 1 } else { self.processes },
        }
    }

    fn thread_count(&self) -> usize {
        self.threads.unwrap_or_else(|| default_threads(self.memory))
    }

    /// Does `work` in a new rayon pool that has this runtime's number of threads.
    fn in_thread_pool<T: Send>(
        &self,
        work: impl FnOnce(LoadContext) -> Result<T> + Send,
    ) -> Result<T> {
        let context = LoadContext { memory: self.memory, observer: &*self.observer };
        thread_pool(self.thread_count())?.install(|| work(context))
    }

    /// Tells the cluster, if there is one, why this process cannot take part.
    fn leave_cluster(&self, error: &Error) {
        if let Some(peers) = &self.peers {
            // The caller reports its own error, whichever one the cluster ends with.
            let _ = peers.conclude(Some(error));
        }
    }
}
