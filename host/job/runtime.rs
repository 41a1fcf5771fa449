//! The settings under which graphs are read and plugins run.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};

use super::protocol::{Reply, Request};
use super::{Job, Plugin, execute, plugin, worker};
use crate::base::machine::{default_memory, thread_pool};
use crate::base::progress::Silent;
use crate::base::text::printable;
use crate::fixpoint::Task;
use crate::graph::Resources;
use crate::lockstep::Tuning;
use crate::sandbox::description;
use crate::store::Store;
use crate::{Graph, Observer, Outcome, ReadOptions, StoreOptions};

/// Reads graphs, loads plugins and runs jobs. The [crate's documentation](crate) has an example.
#[derive(Clone)]
pub struct Runtime {
    threads: Option<usize>,
    memory: Option<u64>,
    timeout: Option<Duration>,
    worker: Option<PathBuf>,
    cache: Option<PathBuf>,
    tuning: Tuning,
    observer: Arc<dyn Observer>,
}

impl Default for Runtime {
    fn default() -> Self {
        let cache = std::env::var_os("PRAMBLE_CACHE").map(PathBuf::from);
        let cache = cache.or_else(|| Some(dirs::cache_dir()?.join("pramble")));
        Self {
            threads: None,
            memory: None,
            timeout: None,
            worker: None,
            cache: cache.and_then(|folder| std::path::absolute(folder).ok()),
            tuning: Tuning::default(),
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

    /// Keeps the reading of a graph under this many bytes, by sorting on disk.
    pub fn memory(self, bytes: u64) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    /// Stops a plugin that takes longer than this to load, or to run.
    ///
    /// That is free with a [worker](Self::worker). In this process it makes every loop check the
    /// time, which can slow a plugin severalfold.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout: Some(timeout), ..self }
    }

    /// Runs plugins in processes of `executable`: the `pramble` command, or a program that calls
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
        Self { tuning: Tuning { batch_arcs, ..self.tuning }, ..self }
    }

    /// Sets how many bytes of edges a plugin sees at once. A larger graph is mapped in parts.
    pub fn edge_window(self, edge_window: u32) -> Self {
        Self { tuning: Tuning { edge_window, ..self.tuning }, ..self }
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

    /// Loads a built-in by its name, or a `.wasm` component by its path.
    pub fn load(&self, algorithm: impl AsRef<Path>) -> Result<Plugin> {
        let algorithm = algorithm.as_ref();
        let (wasm, builtin) = plugin::find(algorithm)?;
        let description = self.carry_out(&wasm, None, None).and_then(|reply| match reply {
            Reply::Description(description) => description::check(description),
            Reply::Result(_) => bail!("its worker answered another question"),
        });
        let description = description
            .with_context(|| format!("cannot load {}", printable(&algorithm.to_string_lossy())))?;
        Ok(Plugin { wasm, description, builtin })
    }

    /// Runs a job on a graph.
    pub fn run<'a>(&self, job: &Job<'a>, graph: &'a Graph) -> Result<Outcome<'a>> {
        let (plugin, started) = (job.plugin, Instant::now());
        let arguments = job.arguments(graph.store())?;
        let derived =
            self.with_resources(|resources| graph.view(&plugin.description, resources))?;
        let preparation = started.elapsed();

        self.observer.stage(plugin.name(), None);
        let task = Task {
            description: plugin.description.clone(),
            arguments: arguments.clone(),
            tuning: self.tuning,
        };
        let reply = self.carry_out(
            &plugin.wasm,
            Some(task),
            Some(derived.as_ref().unwrap_or(graph.store())),
        );
        let outcome = reply.and_then(|reply| match reply {
            Reply::Result(raw) => Outcome::new(plugin, graph, arguments, raw, preparation),
            Reply::Description(_) => bail!("its worker answered another question"),
        });
        outcome.with_context(|| format!("`{}` failed", plugin.name()))
    }

    fn carry_out(&self, wasm: &[u8], task: Option<Task>, graph: Option<&Store>) -> Result<Reply> {
        let request = Request {
            wasm: wasm.to_vec().into(),
            cache: self.cache.clone(),
            threads: self.threads,
            task,
        };
        match &self.worker {
            Some(executable) => {
                worker::delegate(executable, &request, graph, self.timeout, &*self.observer)
            }
            None => execute::execute(&request, graph, self.timeout, self.observer.clone()),
        }
    }

    fn with_resources<T: Send>(
        &self,
        work: impl FnOnce(Resources) -> Result<T> + Send,
    ) -> Result<T> {
        let memory = self.memory.unwrap_or_else(default_memory);
        thread_pool(self.threads)?.install(|| work(Resources { memory, observer: &*self.observer }))
    }
}
