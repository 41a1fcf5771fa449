//! The plan for workers that each keep one fragment in memory, in one process or in several.

use std::fmt;

use anyhow::Result;
use pramble_core::error::fail;
use pramble_core::text::size;
use serde::{Deserialize, Serialize};

use super::{MemoryEstimate, MemoryPlan, Mode, PlanOptions, Strategy};
use crate::schedule::{BlockSize, Granularity};

/// A worker owns this many blocks, dealt in turn. So each has its share of hubs and of leaves, and
/// a search that sweeps a mesh keeps all of them busy.
const BLOCKS_PER_WORKER: u32 = 8;

/// Threads beyond this many share the locksteps of a fragment, since each fragment adds mirrors.
const MAX_WORKERS_PER_PROCESS: u64 = 64;

/// A fragment's edges and mirrors must fit in half of a plugin's windows, with room for skew.
const FRAGMENT_BYTES: u64 = 1 << 30;

/// How a job is spread over workers.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Spread {
    pub processes: u32,
    pub workers_per_process: u32,
    /// None unless the mode is [`Mode::Async`].
    pub granularity: Option<Granularity>,
    /// What the first process needs besides, to gather a column and put it in order.
    pub gathering_bytes: u64,
}

impl Spread {
    pub fn workers(self) -> u32 {
        self.processes * self.workers_per_process
    }
}

impl MemoryPlan {
    pub(super) fn spread(estimate: MemoryEstimate, options: PlanOptions) -> Result<Self> {
        let PlanOptions { mode, budget, processes, local_processes, partitioner, .. } = options;
        if mode == Mode::Stream {
            fail!(
                Usage,
                "the processes of a cluster keep their edges in memory; leave out `--mode stream`"
            );
        }
        let Some(footprint) = estimate.footprint else {
            fail!(Usage, "this plugin has no IncEval for fragments, so it runs in one process only")
        };
        let for_threads = if processes == 1 { estimate.threads } else { 1 };
        let for_windows = estimate.edges.div_ceil(FRAGMENT_BYTES * u64::from(processes));
        let workers = for_threads.min(MAX_WORKERS_PER_PROCESS).max(for_windows);
        let spread = Spread {
            processes,
            workers_per_process: workers.try_into()?,
            granularity: (mode == Mode::Async).then_some(options.granularity),
            gathering_bytes: 2 * size_of::<f64>() as u64 * estimate.vertices,
        };

        // The mirrors are not known before the lists are read, so only the estimate counts them.
        let [vertices, arcs] =
            [estimate.vertices, estimate.arcs].map(|all| all.div_ceil(spread.workers().into()));
        let [least, most] = [0, arcs].map(|mirrors| {
            let share = BlockSize { vertices, mirrors, arcs };
            let border = (vertices + mirrors).min(estimate.vertices) * estimate.border_per_vertex;
            let fragment = footprint.staged(share) + border;
            let loading = footprint.held(share) / u64::from(BLOCKS_PER_WORKER);
            u64::from(local_processes) * (estimate.base() + workers * (fragment + loading))
                + spread.gathering_bytes
        });
        let least = least.max(estimate.preparation(Mode::Subgraph, partitioner));
        if least > budget {
            fail!(
                Limit,
                "this run needs --memory {} at least, or more machines; it has {}",
                size(least),
                size(budget)
            );
        }
        let peak = most.clamp(least, budget);
        let result_budget = (peak + estimate.result <= budget).then(|| budget - peak);
        Ok(Self {
            strategy: Strategy::Spread(spread),
            blocks: (spread.workers() * BLOCKS_PER_WORKER, u64::MAX),
            footprint: Some(footprint),
            result_budget,
            spare: budget - least,
            forced: true,
            partitioner,
            budget,
            fixed: estimate.base(),
            edges: estimate.edges,
            peak: peak + result_budget.map_or(0, |_| estimate.result),
        })
    }
}

impl fmt::Display for Spread {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match (self.workers(), self.processes) {
            (1, _) => write!(out, "one worker")?,
            (workers, 1) => write!(out, "{workers} workers")?,
            (workers, processes) => write!(out, "{workers} workers in {processes} processes")?,
        }
        match self.granularity {
            None | Some(Granularity::Barrier) => write!(out, ", in rounds with barriers"),
            Some(other) => write!(out, ", at {} granularity", format!("{other:?}").to_lowercase()),
        }
    }
}
