//! The settings under which graphs are read and plugins run.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};

use super::cache::Entry;
use super::delegate::delegate;
use super::demand::demand;
use super::execute::{Outlets, execute};
use super::prepare::{Prepared, kept_partition};
use super::protocol::{Reply, Request};
use super::{Job, Plugin, catalog};
use crate::base::machine::{default_memory, default_threads, spare_disk, thread_pool};
use crate::base::progress::Silent;
use crate::base::text::printable;
use crate::confine::Limits;
use crate::fixpoint::{Checkpoint, Input, Sink, Task};
use crate::graph::Resources;
use crate::lockstep::Tuning;
use crate::output::{Cells, Run};
use crate::sandbox::description;
use crate::schedule::{Policies, Wishes};
use crate::{Graph, Mode, Observer, Outcome, Partitioner, Plan, Policy, ReadOptions, StoreOptions};

/// A store's index and ids are not left in memory when they would take this fraction of it.
const FRUGAL_FRACTION: u64 = 16;

/// A worker has a pool of threads for itself and one for each lane, and a few that move blocks.
const POOLS: usize = 6;
const SPARE_THREADS: usize = 16;

/// Reads graphs, loads plugins and runs jobs. The [crate's documentation](crate) has an example.
#[derive(Clone)]
pub struct Runtime {
    threads: Option<usize>,
    memory: u64,
    timeout: Option<Duration>,
    cpu_time: Option<Duration>,
    max_scratch: Option<u64>,
    max_result: u64,
    worker: Option<PathBuf>,
    pub(crate) cache: Option<PathBuf>,
    mode: Mode,
    partitioner: Partitioner,
    subgraphs: Option<u32>,
    policies: Policies,
    batch_arcs: u32,
    turns: Option<u64>,
    edge_window: u32,
    observer: Arc<dyn Observer>,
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
            policies: Policies::without(&[]),
            batch_arcs: 2048,
            turns: None,
            edge_window: 2 << 30,
            observer: Arc::new(Silent),
        }
    }
}

impl Runtime {
    /// A runtime that uses every core, and runs plugins in this process with no time limit.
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

    /// Turns policies off, for benchmarks and tests.
    #[doc(hidden)]
    pub fn without(self, policies: &[Policy]) -> Self {
        Self { policies: Policies::without(policies), ..self }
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

    /// Sets the least work in a batch, in arcs. Small batches make a small graph run in parallel,
    /// which brings out races.
    pub fn batch_arcs(self, batch_arcs: u32) -> Self {
        Self { batch_arcs, ..self }
    }

    /// Has threads take turns between any two writes, as `seed` decides, to repeat a race.
    #[doc(hidden)]
    pub fn turns(self, seed: u64) -> Self {
        Self { turns: Some(seed), ..self }
    }

    /// Sets how many bytes of edges a plugin sees at once. A larger graph is streamed.
    pub fn edge_window(self, edge_window: u32) -> Self {
        Self { edge_window, ..self }
    }

    /// Opens a store, or reads any graph file. `-` is standard input.
    pub fn open(&self, path: impl AsRef<Path>, options: &ReadOptions) -> Result<Graph> {
        let path = path.as_ref();
        self.with_resources(|resources| Graph::open(path, options, resources))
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
        self.with_resources(|resources| Graph::import(&paths, options, output, store, resources))
    }

    /// Loads a built-in or an installed plugin by its name, or a `.wasm` component by its path.
    pub fn load(&self, algorithm: impl AsRef<Path>) -> Result<Plugin> {
        let algorithm = algorithm.as_ref();
        self.describe(algorithm, catalog::find(algorithm)?)
    }

    /// As [`Self::load`], whatever is installed under that name.
    pub(crate) fn load_built_in(&self, name: &str) -> Result<Plugin> {
        self.describe(name.as_ref(), catalog::built_in(name)?)
    }

    fn describe(&self, algorithm: &Path, (wasm, builtin): catalog::Found) -> Result<Plugin> {
        let description = self.carry_out(&wasm, None, &|_| Ok(())).and_then(|reply| match reply {
            Reply::Description(description) => description::check(description),
            Reply::Result(_) => bail!("its worker answered another question"),
        });
        let description = description
            .with_context(|| format!("cannot load {}", printable(&algorithm.to_string_lossy())))?;
        Ok(Plugin { wasm, description, builtin })
    }

    /// How a job would run on a graph. It fails if the memory is too little for any way.
    pub fn plan(&self, job: &Job, graph: &Graph) -> Result<Plan> {
        let (store, wishes) = (graph.store(), self.wishes());
        if 8 * u64::from(store.vertices()) > self.memory / FRUGAL_FRACTION {
            store.container().be_frugal();
        }
        self.with_resources(|_| {
            let lacks_partition = kept_partition(graph, wishes)?.is_none();
            Plan::new(demand(job, store, self.edge_window.into(), lacks_partition)?, wishes)
        })
    }

    /// Runs a job on a graph.
    pub fn run<'a>(&self, job: &Job<'a>, graph: &'a Graph) -> Result<Outcome<'a>> {
        let (plugin, started) = (job.plugin, Instant::now());
        let (plan, (arguments, per_id)) = (self.plan(job, graph)?, job.arguments(graph.store())?);
        let prepared = self.with_resources(|resources| {
            Prepared::new(graph, &plugin.description, &plan, self.wishes(), resources)
        })?;
        let checkpoint = job.checkpoints.clone().map(|folder| {
            prepared
                .identity(plugin, &arguments, &per_id)
                .map(|identity| Checkpoint { folder, identity })
        });
        let (checkpoint, scratch) = (checkpoint.transpose()?, std::env::temp_dir());
        let cells = Mutex::new(Cells::new(plan.result_room, scratch.clone(), self.max_result)?);
        let task = Task {
            description: plugin.description.clone(),
            arguments: arguments.clone(),
            tuning: Tuning {
                batch_arcs: self.batch_arcs,
                policies: self.policies,
                turns: self.turns,
                scratch,
            },
            holding: plan.holding,
            cuts: prepared.cuts.clone(),
            checkpoint: checkpoint.clone(),
            max_result: self.max_result,
        };
        let preparation = (started.elapsed(), prepared.bytes_read());

        self.observer.stage(plugin.name(), None);
        let sink = |bytes: &[u8]| cells.lock().unwrap().append(bytes);
        let input = Input { store: prepared.store(), per_id: &per_id };
        let reply = self.carry_out(&plugin.wasm, Some((task, input)), &sink);
        let outcome = reply.and_then(|reply| match reply {
            Reply::Result(raw) => Outcome::new(
                Run { plugin, graph, arguments, per_id, plan, preparation, checkpoint },
                *raw,
                &cells.lock().unwrap(),
            ),
            Reply::Description(_) => bail!("its worker answered another question"),
        });
        outcome.with_context(|| format!("`{}` failed", plugin.name()))
    }

    fn wishes(&self) -> Wishes {
        let Self { mode, memory: budget, partitioner, subgraphs, .. } = *self;
        Wishes { mode, budget, partitioner, subgraphs }
    }

    fn thread_count(&self) -> usize {
        self.threads.unwrap_or_else(|| default_threads(self.memory))
    }

    fn carry_out(&self, wasm: &[u8], task: Option<(Task, Input)>, sink: Sink) -> Result<Reply> {
        let (task, input) = task.unzip();
        let threads = self.thread_count();
        let limits = Limits {
            time: self.timeout,
            cpu_time: self.cpu_time,
            memory: self.memory,
            threads: threads.saturating_mul(POOLS) + SPARE_THREADS,
            scratch: self.max_scratch.unwrap_or_else(|| spare_disk(&std::env::temp_dir())),
        };
        let mut request = Request { wasm: wasm.to_vec().into(), code: None, limits, threads, task };
        let interruptible = self.worker.is_none() && self.timeout.is_some();
        let entry = Entry::new(self.cache.as_deref(), wasm, [interruptible, request.takes_turns()]);
        request.code = entry.read().map(Into::into);
        let compiled = |code: Option<Vec<u8>>| {
            code.inspect(|code| entry.write(code));
            Ok(())
        };
        let outlets = Outlets { observer: self.observer.clone(), compiled: &compiled, sink };
        match &self.worker {
            Some(executable) => delegate(executable, &request, input, outlets),
            None => execute(&request, input, self.timeout, outlets),
        }
    }

    fn with_resources<T: Send>(
        &self,
        work: impl FnOnce(Resources) -> Result<T> + Send,
    ) -> Result<T> {
        let memory = self.memory;
        thread_pool(self.thread_count())?
            .install(|| work(Resources { memory, observer: &*self.observer }))
    }
}
