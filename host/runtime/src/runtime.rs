//! The settings under which graphs are read and plugins run.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use pramble_core::error::fail;
use pramble_core::machine::{default_memory, default_threads, thread_pool};
use pramble_core::manifest::Descriptions;
use pramble_core::progress::{Observer, Silent};
use pramble_core::text::printable;
use pramble_engine::hooks::Hooks;
use pramble_engine::schedule::{Granularity, MemoryPlan, Mode, Partitioner, PlanOptions};
use pramble_formats::read::ReadOptions;

use super::cluster::{MAX_LOCAL_PROCESSES, Peers};
use super::estimate::estimate;
use super::prepare::kept_partition;
use super::protocol::Reply;
use super::{Job, catalog};
use crate::graph::{Graph, Resources, StoreOptions};
use crate::plan::Plan;
use crate::plugin::Plugin;

/// A store's index and ids are not left in memory when they would take this fraction of it.
const FRUGAL_FRACTION: u64 = 16;

/// Reads graphs, loads plugins and runs jobs. The [crate's documentation](crate) has an example.
#[derive(Clone)]
pub struct Runtime {
    pub(crate) threads: Option<usize>,
    pub(crate) memory: u64,
    pub(crate) timeout: Option<Duration>,
    pub(crate) cpu_time: Option<Duration>,
    pub(crate) max_scratch: Option<u64>,
    pub(crate) max_result: u64,
    pub(crate) worker: Option<PathBuf>,
    pub(crate) cache: Option<PathBuf>,
    pub(crate) mode: Mode,
    pub(crate) partitioner: Partitioner,
    pub(crate) subgraphs: Option<u32>,
    pub(crate) observer: Arc<dyn Observer>,
    pub(crate) granularity: Granularity,
    pub(crate) processes: u32,
    pub(crate) peers: Option<Arc<Peers>>,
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
            worker: None,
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
    /// A runtime with a thread for each core and each 32 MiB, which runs plugins in this process with no time limit.
    pub fn new() -> Self {
        Self::default()
    }

    /// Uses this many threads.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Keeps under this many bytes, by sorting on disk to read a graph and as the [`Plan`] says to run a job.
    /// A [worker](Self::worker) that takes more is stopped.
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
    /// memory demands it.
    pub fn subgraphs(self, count: u32) -> Self {
        Self { subgraphs: Some(count), ..self }
    }

    /// Passes messages this often in [`Mode::Async`].
    pub fn granularity(self, granularity: Granularity) -> Self {
        Self { granularity, ..self }
    }

    /// Runs jobs in this many [worker](Self::worker) processes, which share the threads and the memory.
    pub fn processes(self, processes: u32) -> Self {
        Self { processes, ..self }
    }

    /// Joins a cluster for one job, as the `process` at that place in a file of `hosts`. It waits
    /// for the others as long as `patience` says. Process 0 then calls [`Self::run`], and the others
    /// [`Self::assist`]. Each needs a [worker](Self::worker).
    pub fn join(self, hosts: impl AsRef<Path>, process: u32, patience: Duration) -> Result<Self> {
        self.observer.stage("joining the cluster", None);
        Ok(Self { peers: Some(Peers::join(hosts.as_ref(), process, patience)?), ..self })
    }

    /// Stops a plugin that takes longer than this to load, or to run.
    ///
    /// That is free with a [worker](Self::worker). In this process it makes every loop check the
    /// time, which can slow a plugin severalfold.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout: Some(timeout), ..self }
    }

    /// Stops a [worker](Self::worker) whose threads together have computed for this long.
    pub fn cpu_time(self, time: Duration) -> Self {
        Self { cpu_time: Some(time), ..self }
    }

    /// Stops a [worker](Self::worker) whose scratch files take more than this many bytes, instead of
    /// at nine tenths of the free disk.
    pub fn max_scratch(self, bytes: u64) -> Self {
        Self { max_scratch: Some(bytes), ..self }
    }

    /// Stops a job whose result takes more than this many bytes, at 4 or 8 a cell, instead of at 256 GiB.
    pub fn max_result(self, bytes: u64) -> Self {
        Self { max_result: bytes, ..self }
    }

    /// Runs plugins in confined processes of `executable`: the `pramble` command, or a program that calls
    /// [`serve_worker`](crate::serve_worker). Do this for plugins that you do not trust.
    pub fn worker(self, executable: impl Into<PathBuf>) -> Self {
        Self { worker: Some(executable.into()), ..self }
    }

    /// Reports progress and plugins' logs to `observer`.
    pub fn observer(self, observer: Arc<dyn Observer>) -> Self {
        Self { observer, ..self }
    }

    /// Opens a store, or reads any graph file. `-` is standard input.
    pub fn open(&self, path: impl AsRef<Path>, options: &ReadOptions) -> Result<Graph> {
        let path = path.as_ref();
        self.with_resources(|resources| Graph::open(path, options, resources))
            .inspect_err(|error| self.leave(error))
    }

    /// Reads graph files as one graph, and writes it as the store `output`.
    pub fn import(
        &self,
        paths: &[impl AsRef<Path>],
        options: &ReadOptions,
        output: impl AsRef<Path>,
        store: &StoreOptions,
    ) -> Result<Graph> {
        let (paths, output) = (Vec::from_iter(paths.iter().map(AsRef::as_ref)), output.as_ref());
        self.with_resources(|resources| {
            Graph::import(&paths, options, output, store, self.hooks.block_arcs, resources)
        })
    }

    /// Loads a built-in or an installed plugin by its name, or a `.wasm` component by its path.
    pub fn load(&self, algorithm: impl AsRef<Path>) -> Result<Plugin> {
        let algorithm = algorithm.as_ref();
        self.describe(algorithm, catalog::find(algorithm)?)
    }

    pub(crate) fn describe(
        &self,
        algorithm: &Path,
        (wasm, builtin): catalog::Found,
    ) -> Result<Plugin> {
        let reply = self.carry_out(&self.request(&wasm, None), None, &|_| Ok(()), None);
        let descriptions = reply.and_then(|reply| match reply {
            Reply::Descriptions(descriptions) => descriptions.check(),
            Reply::Result(_) => bail!("its worker answered another question"),
        });
        let Descriptions { usual: description, asynchronous } = descriptions
            .with_context(|| format!("cannot load {}", printable(&algorithm.to_string_lossy())))?;
        Ok(Plugin { wasm, description, asynchronous, builtin })
    }

    /// How a job would run on a graph. It fails if the memory is too little for any way.
    pub fn plan(&self, job: &Job, graph: &Graph) -> Result<Plan> {
        self.make_plan(job, graph).inspect_err(|error| self.leave(error))
    }

    /// Tells the cluster, if there is one, why this process cannot take part.
    fn leave(&self, error: &anyhow::Error) {
        self.peers.iter().for_each(|peers| _ = peers.conclude(Some(error)));
    }

    fn make_plan(&self, job: &Job, graph: &Graph) -> Result<Plan> {
        let (store, options) = (graph.store(), self.plan_options());
        let plugin = job.plugin.description_for(self.mode)?;
        if !(1..=MAX_LOCAL_PROCESSES).contains(&self.processes) {
            fail!(
                Usage,
                "--processes must be between 1 and {MAX_LOCAL_PROCESSES}, not {}",
                self.processes
            );
        } else if !cfg!(feature = "cluster") && (options.processes > 1 || self.mode == Mode::Async)
        {
            fail!(
                Usage,
                "`--mode async` and clusters need the `cluster` feature, which this pramble was built without"
            );
        } else if options.processes > 1 && self.worker.is_none() {
            fail!(Usage, "a cluster runs plugins in worker processes; call `Runtime::worker`");
        } else if job.checkpoints.is_some() && (options.processes > 1 || self.mode == Mode::Async) {
            fail!(Usage, "a cluster and `--mode async` cannot be saved; leave out --checkpoint");
        }
        if 8 * u64::from(store.vertices()) > self.memory / FRUGAL_FRACTION {
            store.container().enter_low_memory_mode();
        }
        self.with_resources(|_| {
            let lacks_partition = kept_partition(graph, options)?.is_none();
            MemoryPlan::new(
                estimate(job, plugin, store, self.hooks.edge_window.into(), lacks_partition)?,
                options,
            )
            .map(Plan)
        })
    }

    pub(super) fn plan_options(&self) -> PlanOptions {
        let Self { mode, memory: budget, partitioner, subgraphs, granularity, .. } = *self;
        let (processes, local_processes) = match &self.peers {
            Some(peers) => (peers.processes(), 1),
            None => (self.processes, self.processes),
        };
        PlanOptions {
            mode,
            budget,
            partitioner,
            subgraphs,
            granularity,
            processes,
            local_processes,
        }
    }

    pub(super) fn thread_count(&self) -> usize {
        self.threads.unwrap_or_else(|| default_threads(self.memory))
    }

    pub(super) fn with_resources<T: Send>(
        &self,
        work: impl FnOnce(Resources) -> Result<T> + Send,
    ) -> Result<T> {
        let memory = self.memory;
        thread_pool(self.thread_count())?
            .install(|| work(Resources { memory, observer: &*self.observer }))
    }
}
