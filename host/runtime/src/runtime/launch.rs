//! The methods of [`Runtime`] that take a job from its plan to its outcome.
//!
//! A launch prepares the store that the plan calls for, and describes the job as a [`Task`] for
//! the engine. In a cluster across machines, it then confirms that all processes have the same
//! job. Last, it dispatches the task and collects the cells of the result as they arrive.

use std::sync::Mutex;
use std::time::Instant;

use anyhow::{Context, Result, bail};
use pramble_core::error::fail;
use pramble_core::machine::scratch_folder;
use pramble_engine::fixpoint::{Checkpoint, Identity, Input, Task};
use pramble_engine::schedule::{Partitioner, Strategy};
use pramble_formats::write::Cells;
use pramble_store::Version;

use super::Runtime;
use crate::cluster::JobFingerprint;
use crate::graph::Graph;
use crate::job::Job;
use crate::job::prepare::PreparedStore;
use crate::outcome::{Outcome, RunRecord};
use crate::process::protocol::PluginReply;

impl Runtime {
    /// Runs a job on a graph.
    ///
    /// # Errors
    ///
    /// Fails where [`plan`](Self::plan) does, and with an error of these kinds:
    ///
    /// - `Input` if the graph does not suit the job, for instance by lacking a vertex that a
    ///   parameter names, or if a file cannot be read or written.
    /// - `Plugin` if the plugin traps, gives up or breaks the interface's rules.
    /// - `Limit` if the run reaches a limit on time, memory or size.
    /// - `Usage` if this runtime has [joined](Self::join) a cluster, but not as process 0.
    ///
    /// In a cluster, the error is that of the first process to fail.
    pub fn run<'a>(&self, job: &Job<'a>, graph: &'a Graph) -> Result<Outcome<'a>> {
        if self.peers.as_ref().is_some_and(|peers| peers.process != 0) {
            fail!(Usage, "only process 0 of a cluster has the result; call `Runtime::assist`");
        }

        let outcome = self.launch(job, graph);
        if let Some(peers) = &self.peers {
            peers.conclude(outcome.as_ref().err())?;
        }
        outcome
    }

    /// Takes part in the job of a cluster that was [joined](Self::join), until its process 0 has
    /// the result.
    ///
    /// # Errors
    ///
    /// Fails with a `Usage` error if this runtime has joined no cluster, or is its process 0.
    /// Otherwise it fails as [`run`](Self::run) does, with the error of the first process to fail.
    pub fn assist(&self, job: &Job, graph: &Graph) -> Result<()> {
        let Some(peers) = self.peers.as_ref().filter(|peers| peers.process != 0) else {
            fail!(Usage, "only the later processes of a cluster assist; call `Runtime::run`")
        };

        // When process 0 has the result, it concludes the job, which stops this launch with an
        // error. Its conclusion came first, so that error is then ignored.
        let error = self.launch(job, graph).err();
        peers.conclude(error.as_ref())
    }

    /// Another form of `graph` to run on, if release 0.1.0 `saved` a run on the same graph file.
    /// That release numbered the vertices differently, and its status arrays are in that order.
    fn graph_as_saved(&self, graph: &Graph, saved: Option<&Identity>) -> Result<Option<Graph>> {
        let Some(saved) = saved else { return Ok(None) };
        let is_saved = |graph: &Graph| graph.store().container().fingerprint() == saved.graph;
        if is_saved(graph) {
            return Ok(None);
        }
        let earlier = self.in_thread_pool(|context| graph.parse_as_version_one(context.memory))?;
        Ok(earlier.filter(is_saved))
    }

    /// Runs a job, and fails if its store was overwritten meanwhile, whatever the plugin made of that.
    fn launch<'a>(&self, job: &Job<'a>, graph: &'a Graph) -> Result<Outcome<'a>> {
        let container = graph.store().container();
        container.ensure_unchanged()?;
        let was_modified = container.was_modified();
        match self.launch_unchecked(job, graph) {
            Err(_) if container.was_modified() && !was_modified => Err(container.overwritten()),
            outcome => container.ensure_unchanged().and(outcome),
        }
    }

    fn launch_unchecked<'a>(&self, job: &Job<'a>, graph: &'a Graph) -> Result<Outcome<'a>> {
        let plugin = job.plugin;
        let started = Instant::now();

        let saved = job.saved_run(&plugin.description, graph.store());
        let saved_graph =
            self.graph_as_saved(graph, saved.as_ref().map(|saved| &saved.identity))?;
        let running_on = saved_graph.as_ref().unwrap_or(graph);

        let plan = self.plan(job, running_on)?;
        let arguments = job.resolve_arguments(running_on.store())?;
        let description = &job.description_for(plan.mode())?;
        let prepared = self.in_thread_pool(|context| {
            job.note_ignored_weights(description, graph, context.observer);
            let mut options = self.plan_options();
            // A run that release 0.1.0 saved was cut into plain ranges.
            if options.partitioner == Partitioner::Auto
                && job.checkpoint_folder.is_some()
                && running_on.store().version() == Version::One
            {
                options.partitioner = Partitioner::Range;
            }
            let mut prepared =
                PreparedStore::new(running_on, description, &plan.0, options, context)?;
            // Release 0.1.0 did not always keep the promise of degree order. A run that it saved
            // resumes in the order that it had.
            let resumes = |prepared: &mut PreparedStore| match &saved {
                Some(saved) => prepared.resumes(saved, plugin, &arguments),
                None => Ok(false),
            };
            if !resumes(&mut prepared)? && prepared.lacks_promised_order(description)? {
                prepared.order_by_degree(description, &plan.0, options, context)?;
                resumes(&mut prepared)?;
            }
            Ok(prepared)
        })?;

        // The identity takes digests of whole files, so it is worked out only where it is needed.
        let identity = || prepared.identity(plugin, &arguments);
        let checkpoint = match &job.checkpoint_folder {
            Some(folder) => {
                let by_subgraph = matches!(plan.0.strategy, Strategy::Subgraphs(_));
                let cuts = by_subgraph.then(|| prepared.cuts.clone());
                Some(Checkpoint { folder: folder.clone(), identity: identity()?, cuts })
            }
            None => None,
        };

        let scratch = scratch_folder();
        let cells = Mutex::new(Cells::new(plan.0.result_budget, scratch.clone(), self.max_result)?);
        let task = Task {
            description: description.clone(),
            arguments: arguments.values.clone(),
            scratch,
            strategy: plan.0.strategy,
            cuts: prepared.cuts.clone(),
            checkpoint: checkpoint.clone(),
            max_result: self.max_result,
            process: self.peers.as_ref().map_or(0, |peers| peers.process),
            hooks: self.hooks,
        };

        let links = match &self.peers {
            Some(peers) => peers.confirm(&JobFingerprint::new(identity()?, plan.0.strategy))?,
            None => Vec::new(),
        };
        let preparation_time = started.elapsed();
        let preparation_bytes = prepared.bytes_read();

        self.observer.stage(plugin.name(), None);
        let sink = |bytes: &[u8]| cells.lock().unwrap().append(bytes);
        let input = Input { store: prepared.store(), per_id: &arguments.per_id, links: &links };
        let reply = self.distribute(self.request(&plugin.wasm, Some(task)), input, &sink);

        let outcome = reply.and_then(|reply| {
            let PluginReply::Result(raw) = reply else {
                bail!("its sandbox process answered another question");
            };
            let run = RunRecord {
                plugin,
                graph,
                arguments,
                plan,
                preparation_time,
                preparation_bytes,
                checkpoint,
            };
            Outcome::new(run, *raw, &cells.lock().unwrap())
        });
        outcome.with_context(|| format!("`{}` failed", plugin.name()))
    }
}
