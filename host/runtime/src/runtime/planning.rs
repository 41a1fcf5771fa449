//! The methods of [`Runtime`] that decide how a job will run, before anything is run.
//!
//! The choice itself is the engine's. The runtime refuses settings that contradict each other,
//! and gives the engine an estimate of the job's memory.

use anyhow::Result;
use pramble_core::error::fail;
use pramble_engine::schedule::{MemoryPlan, Mode, PlanOptions};
use pramble_store::Version;

use super::Runtime;
use crate::cluster::MAX_LOCAL_PROCESSES;
use crate::graph::Graph;
use crate::job::Job;
use crate::job::estimate::estimate_memory;
use crate::job::plan::Plan;
use crate::job::release_one;

/// A store enters low-memory mode if eight bytes for each vertex take more than one part in this
/// many of the budget. Its index and ids are then not left in memory.
const LOW_MEMORY_DIVISOR: u64 = 16;

/// The most subgraphs that a user may ask for. Scheduling takes time in the square of the number
/// of blocks.
const MAX_SUBGRAPHS: u32 = 1024;

impl Runtime {
    /// How a job would run on a graph.
    ///
    /// # Errors
    ///
    /// Fails with a `Usage` error if the settings contradict each other or do not suit the plugin.
    /// It also fails if the memory is too little for every mode that is allowed. A cluster that
    /// was [joined](Self::join) then ends with the same error.
    pub fn plan(&self, job: &Job, graph: &Graph) -> Result<Plan> {
        let plan = self.make_plan(job, graph);
        if let Err(error) = &plan {
            self.leave_cluster(error);
        }
        plan
    }

    fn make_plan(&self, job: &Job, graph: &Graph) -> Result<Plan> {
        let store = graph.store();
        let description = &job.description_for(self.mode)?;
        let resumes_by_subgraph =
            job.saved_run(description, store).map(|saved| saved.cuts.is_some());
        let options = PlanOptions { resumes_by_subgraph, ..self.plan_options() };
        graph.check_weights_are_whole(description)?;
        self.check_settings(job, options)?;

        if 8 * u64::from(store.vertices()) > self.memory / LOW_MEMORY_DIVISOR {
            store.container().enter_low_memory_mode();
        }

        // The estimate counts the threads of the pool that it is made in.
        self.in_thread_pool(|_| {
            let edge_window = self.hooks.edge_window.into();
            let estimate = estimate_memory(job, description, store, edge_window)?;
            let mut plan = MemoryPlan::new(estimate, options)?;
            if resumes_by_subgraph == Some(true)
                && store.version() == Version::One
                && options.subgraphs.is_none()
            {
                plan.blocks = release_one::blocks(description, store, &estimate, self.memory)?;
            }
            Ok(Plan(plan))
        })
    }

    /// Refuses the settings under which `job` could not run on any graph.
    fn check_settings(&self, job: &Job, options: PlanOptions) -> Result<()> {
        let is_cluster = options.processes > 1;
        let needs_workers = is_cluster || self.mode == Mode::Async;

        if let Some(count) = self.subgraphs
            && !(1..=MAX_SUBGRAPHS).contains(&count)
        {
            fail!(Usage, "--subgraphs must be between 1 and {MAX_SUBGRAPHS}, not {count}");
        }
        if !(1..=MAX_LOCAL_PROCESSES).contains(&self.processes) {
            fail!(
                Usage,
                "--processes must be between 1 and {MAX_LOCAL_PROCESSES}, not {}",
                self.processes
            );
        }
        if needs_workers && !cfg!(feature = "cluster") {
            fail!(
                Usage,
                "`--mode async` and clusters need the `cluster` feature, \
                 which this pramble was built without"
            );
        }
        if is_cluster && self.sandbox_executable.is_none() {
            fail!(Usage, "a cluster runs plugins in sandbox processes; call `Runtime::worker`");
        }
        if needs_workers && job.checkpoint_folder.is_some() {
            fail!(Usage, "a cluster and `--mode async` cannot be saved; leave out --checkpoint");
        }
        Ok(())
    }
}
