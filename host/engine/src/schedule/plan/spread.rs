//! Sizes a run on workers that each keep one fragment in memory, in one process or in several.
//!
//! A single process has a worker for each thread. A process of a cluster has one worker, whose
//! locksteps use all of its threads. Either has more if a fragment would not fit in the windows.

use anyhow::Result;
use pramble_core::error::fail;
use pramble_core::text::size;

use super::estimate::MemoryEstimate;
use super::options::{Mode, PlanOptions};
use super::strategy::Spread;
use crate::schedule::blocks::{BlockSize, Footprint};

/// A worker owns this many blocks, which are distributed round robin. So each has its share of hubs
/// and of leaves, and a search that sweeps a mesh keeps all of them busy.
const BLOCKS_PER_WORKER: u32 = 8;

/// Threads beyond this many share the locksteps of a fragment, since each fragment adds mirrors.
const MAX_WORKERS_PER_PROCESS: u64 = 64;

/// The bytes of edges to aim at in a fragment at most. With its mirrors it must fit in half of a
/// plugin's windows, even if it gets more than its share.
const FRAGMENT_BYTES: u64 = 1 << 30;

/// How a run on workers cuts the graph, and the memory that it takes on this machine.
pub(super) struct SpreadLayout {
    pub spread: Spread,
    pub footprint: Footprint,
    /// The number of blocks to aim at.
    pub blocks: u32,
    /// The bytes that the run takes if the fragments have as many mirrors as can be, or the budget if that is less.
    pub peak: u64,
}

impl SpreadLayout {
    /// Fails if the mode or the plugin does not permit workers, or if the budget is too small.
    pub fn new(estimate: &MemoryEstimate, options: PlanOptions) -> Result<Self> {
        let PlanOptions { mode, budget, processes, local_processes, .. } = options;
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
        let workers_per_process = for_threads.min(MAX_WORKERS_PER_PROCESS).max(for_windows);
        let spread = Spread {
            processes,
            workers_per_process: workers_per_process.try_into()?,
            granularity: (mode == Mode::Async).then_some(options.granularity),
            gathering_bytes: 2 * size_of::<f64>() as u64 * estimate.vertices,
        };

        // Each worker is taken to have an equal share.
        let vertices = estimate.vertices.div_ceil(spread.workers().into());
        let arcs = estimate.arcs.div_ceil(spread.workers().into());
        let memory_with = |mirrors: u64| {
            let worker = footprint.of(BlockSize { vertices, mirrors, arcs });
            let process = estimate.base() + workers_per_process * worker;
            u64::from(local_processes) * process + spread.gathering_bytes
        };

        // The mirrors are not known before the lists are read. So they count towards the peak, but
        // a run is not refused for them.
        let least = memory_with(0);
        if least > budget {
            fail!(
                Limit,
                "this run needs --memory {} at least, or more machines; it has {}",
                size(least),
                size(budget)
            );
        }
        let peak = memory_with(arcs).clamp(least, budget);

        Ok(Self { spread, footprint, blocks: spread.workers() * BLOCKS_PER_WORKER, peak })
    }
}
