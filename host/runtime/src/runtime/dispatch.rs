//! The methods of [`Runtime`] that send a request to where plugins run.
//!
//! That place is this process, a sandbox process, or each sandbox process of a cluster on this
//! machine. The request carries the limits that the runtime's settings call for, and the plugin's
//! compiled code if the cache has it.

use anyhow::Result;
use pramble_core::machine::{scratch_folder, spare_disk};
use pramble_engine::fixpoint::{Input, Sink, Task};
use pramble_engine::schedule::{PlanOptions, Strategy};
use pramble_sandbox::confine::Limits;

use super::Runtime;
use crate::cluster::{ConclusionLatch, run_locally};
use crate::process::cache::{CodeCacheEntry, CompileFlags};
use crate::process::delegate::delegate;
use crate::process::execute::{Outlets, execute};
use crate::process::protocol::{PluginReply, PluginRequest};
use crate::process::ulimits::blame_size_limits;

/// The most pools of threads in a sandbox process: its own, that of its workers, and a pipeline.
const MAX_THREAD_POOLS: usize = 3;

/// An allowance for the threads outside those pools, such as the one that reports progress.
const SPARE_THREADS: usize = 16;

impl Runtime {
    /// A request to run `task` with the component `wasm`, or without a task, to describe it.
    pub(super) fn request(&self, wasm: &[u8], task: Option<Task>) -> PluginRequest {
        let threads = self.thread_count();
        let limits = Limits {
            time: self.timeout,
            cpu_time: self.cpu_time,
            memory: self.memory,
            threads: threads.saturating_mul(MAX_THREAD_POOLS) + SPARE_THREADS,
            scratch: self.max_scratch.unwrap_or_else(|| spare_disk(&scratch_folder())),
        };

        let wasm = wasm.to_vec().into();
        let mut request = PluginRequest { wasm, code: None, limits, threads, task };
        request.code = self.cache_entry(&request).read().map(Into::into);
        request
    }

    /// Dispatches a task to each of its processes that is on this machine.
    ///
    /// Those processes divide the threads and the limits among them. Process 0 gathers the result,
    /// so it gets the memory for that on top of its share, and the whole limit on scratch files.
    pub(super) fn distribute(
        &self,
        mut request: PluginRequest,
        input: Input,
        sink: Sink,
    ) -> Result<PluginReply> {
        let PlanOptions { processes, local_processes, .. } = self.plan_options();
        let mut gathering_bytes = 0;
        if let Some(Task { strategy: Strategy::Spread(spread), .. }) = &request.task {
            // timely has two threads for each link, and a worker has one besides its pool.
            request.limits.threads += 2 * (processes + spread.workers_per_process) as usize;
            gathering_bytes = spread.gathering_bytes;
        }

        if local_processes == 1 {
            let conclusion = self.peers.as_ref().map(|peers| &*peers.conclusion);
            return self.dispatch(&request, Some(input), sink, conclusion);
        }

        request.threads = (request.threads / processes as usize).max(1);
        request.limits.memory = (request.limits.memory - gathering_bytes) / u64::from(processes);
        request.limits.cpu_time = request.limits.cpu_time.map(|time| time / processes);
        run_locally(processes, |process, links, conclusion| {
            let mut request = request.clone();
            if let Some(task) = &mut request.task {
                task.process = process;
            }
            if process == 0 {
                request.limits.memory += gathering_bytes;
            } else {
                request.limits.scratch /= u64::from(processes);
            }
            self.dispatch(&request, Some(Input { links, ..input }), sink, Some(conclusion))
        })
    }

    /// Carries out a request in one process, and caches the code if it had to be compiled.
    ///
    /// A sandbox process that is part of a cluster is stopped once there is a `conclusion`.
    pub(super) fn dispatch(
        &self,
        request: &PluginRequest,
        input: Option<Input>,
        sink: Sink,
        conclusion: Option<&ConclusionLatch>,
    ) -> Result<PluginReply> {
        let on_compiled = |new_code: Option<Vec<u8>>| {
            if let Some(code) = new_code {
                self.cache_entry(request).write(&code);
            }
            Ok(())
        };
        let outlets = Outlets { observer: self.observer.clone(), on_compiled: &on_compiled, sink };

        let reply = match &self.sandbox_executable {
            Some(executable) => delegate(executable, request, input, outlets, conclusion),
            None => execute(request, input, self.timeout, outlets),
        };
        reply.map_err(blame_size_limits)
    }

    fn cache_entry(&self, request: &PluginRequest) -> CodeCacheEntry {
        let flags = CompileFlags {
            interruptible: self.sandbox_executable.is_none() && self.timeout.is_some(),
            yield_points: request.uses_deterministic_scheduler(),
        };
        CodeCacheEntry::new(self.cache.as_deref(), &request.wasm, flags)
    }
}
