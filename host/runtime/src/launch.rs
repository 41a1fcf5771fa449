//! Takes a job from its plan to its outcome: in this process, in a worker, or in a cluster.

use std::sync::Mutex;
use std::time::Instant;

use anyhow::{Context, Result, bail};
use pramble_core::error::fail;
use pramble_core::machine::spare_disk;
use pramble_engine::fixpoint::{Checkpoint, Identity, Input, Sink, Task};
use pramble_engine::schedule::{PlanOptions, Strategy};
use pramble_formats::write::Cells;
use pramble_sandbox::confine::Limits;

use super::cache::Entry;
use super::cluster::{Verdict, run_locally};
use super::delegate::delegate;
use super::execute::{Outlets, execute};
use super::prepare::Prepared;
use super::protocol::{Reply, Request, VERSION};
use super::{Job, Runtime};
use crate::graph::Graph;
use crate::output::{Outcome, Run};

/// A worker has a pool of threads for itself and one for each lane, and a few that move blocks.
const POOLS: usize = 6;
const SPARE_THREADS: usize = 16;

impl Runtime {
    /// Runs a job on a graph.
    pub fn run<'a>(&self, job: &Job<'a>, graph: &'a Graph) -> Result<Outcome<'a>> {
        if self.peers.as_ref().is_some_and(|peers| peers.process != 0) {
            fail!(Usage, "only process 0 of a cluster has the result; call `Runtime::assist`");
        }
        let outcome = self.launch(job, graph);
        self.peers.iter().try_for_each(|peers| peers.conclude(outcome.as_ref().err()))?;
        outcome
    }

    /// Takes part in the job of a cluster that was [joined](Self::join), until its process 0 has
    /// the result.
    pub fn assist(&self, job: &Job, graph: &Graph) -> Result<()> {
        let Some(peers) = self.peers.as_ref().filter(|peers| peers.process != 0) else {
            fail!(Usage, "only the later processes of a cluster assist; call `Runtime::run`")
        };
        peers.conclude(self.launch(job, graph).err().as_ref())
    }

    fn launch<'a>(&self, job: &Job<'a>, graph: &'a Graph) -> Result<Outcome<'a>> {
        let (plugin, started) = (job.plugin, Instant::now());
        let (plan, (arguments, per_id)) = (self.plan(job, graph)?, job.arguments(graph.store())?);
        let description = plugin.description_for(plan.mode())?;
        let prepared = self.with_resources(|resources| {
            Prepared::new(graph, description, &plan.0, self.plan_options(), resources)
        })?;
        let identity = || prepared.identity(plugin, &arguments, &per_id);
        let checkpoint = job
            .checkpoints
            .clone()
            .map(|folder| identity().map(|identity| Checkpoint { folder, identity }));
        let (checkpoint, scratch) = (checkpoint.transpose()?, std::env::temp_dir());
        let cells = Mutex::new(Cells::new(plan.0.result_budget, scratch.clone(), self.max_result)?);
        let task = Task {
            description: description.clone(),
            arguments: arguments.clone(),
            scratch,
            strategy: plan.0.strategy,
            cuts: prepared.cuts.clone(),
            checkpoint: checkpoint.clone(),
            max_result: self.max_result,
            process: self.peers.as_ref().map_or(0, |peers| peers.process),
            hooks: self.hooks,
        };
        let links = self
            .peers
            .as_ref()
            .map(|peers| peers.confirm(&fingerprint(identity()?, plan.0.strategy)));
        let links = links.transpose()?.unwrap_or_default();
        let preparation = (started.elapsed(), prepared.bytes_read());

        self.observer.stage(plugin.name(), None);
        let sink = |bytes: &[u8]| cells.lock().unwrap().append(bytes);
        let input = Input { store: prepared.store(), per_id: &per_id, links: &links };
        let reply = self.distribute(self.request(&plugin.wasm, Some(task)), input, &sink);
        let outcome = reply.and_then(|reply| match reply {
            Reply::Result(raw) => Outcome::new(
                Run { plugin, graph, arguments, per_id, plan, preparation, checkpoint },
                *raw,
                &cells.lock().unwrap(),
            ),
            Reply::Descriptions(_) => bail!("its worker answered another question"),
        });
        outcome.with_context(|| format!("`{}` failed", plugin.name()))
    }

    /// Carries out a task in each process that this machine has of it.
    fn distribute(&self, mut request: Request, input: Input, sink: Sink) -> Result<Reply> {
        let PlanOptions { processes, local_processes, .. } = self.plan_options();
        let mut gathering_bytes = 0;
        if let Some(Task { strategy: Strategy::Spread(spread), .. }) = &request.task {
            // timely has two threads for each link, and a worker has one besides its pool.
            request.limits.threads += 2 * (processes + spread.workers_per_process) as usize;
            gathering_bytes = spread.gathering_bytes;
        }
        if local_processes == 1 {
            let verdict = self.peers.as_ref().map(|peers| &*peers.verdict);
            return self.carry_out(&request, Some(input), sink, verdict);
        }
        request.threads = (request.threads / processes as usize).max(1);
        request.limits.memory = (request.limits.memory - gathering_bytes) / u64::from(processes);
        request.limits.cpu_time = request.limits.cpu_time.map(|time| time / processes);
        run_locally(processes, |process, links, verdict| {
            let mut request = request.clone();
            request.task.iter_mut().for_each(|task| task.process = process);
            match process {
                0 => request.limits.memory += gathering_bytes,
                _ => request.limits.scratch /= u64::from(processes),
            }
            self.carry_out(&request, Some(Input { links, ..input }), sink, Some(verdict))
        })
    }

    pub(super) fn request(&self, wasm: &[u8], task: Option<Task>) -> Request {
        let threads = self.thread_count();
        let limits = Limits {
            time: self.timeout,
            cpu_time: self.cpu_time,
            memory: self.memory,
            threads: threads.saturating_mul(POOLS) + SPARE_THREADS,
            scratch: self.max_scratch.unwrap_or_else(|| spare_disk(&std::env::temp_dir())),
        };
        let mut request = Request { wasm: wasm.to_vec().into(), code: None, limits, threads, task };
        request.code = self.cache_entry(&request).read().map(Into::into);
        request
    }

    fn cache_entry(&self, request: &Request) -> Entry {
        let interruptible = self.worker.is_none() && self.timeout.is_some();
        Entry::new(self.cache.as_deref(), &request.wasm, [interruptible, request.takes_turns()])
    }

    pub(super) fn carry_out(
        &self,
        request: &Request,
        input: Option<Input>,
        sink: Sink,
        verdict: Option<&Verdict>,
    ) -> Result<Reply> {
        let compiled = |code: Option<Vec<u8>>| {
            code.inspect(|code| self.cache_entry(request).write(code));
            Ok(())
        };
        let outlets = Outlets { observer: self.observer.clone(), compiled: &compiled, sink };
        match &self.worker {
            Some(executable) => delegate(executable, request, input, outlets, verdict),
            None => execute(request, input, self.timeout, outlets),
        }
    }
}

/// What the processes of a cluster must agree on.
fn fingerprint(identity: Identity, strategy: Strategy) -> Vec<(String, String)> {
    let Identity { graph, plugin, parameters, layout } = identity;
    let spread = if let Strategy::Spread(spread) = strategy { Some(spread) } else { None };
    let parts = [
        ("version of pramble", VERSION.into()),
        ("graph", graph),
        ("plugin", plugin),
        ("value of some parameter", parameters),
        ("--mode or --granularity", format!("{spread:?}")),
        ("partition", layout),
    ];
    parts.map(|(what, digest)| (what.into(), digest)).into()
}
