//! Chooses a mode for a budget, and explains the choice or the refusal to the user.

use std::fmt;

use anyhow::Result;
use pramble_core::error::fail;
use pramble_core::text::size;

use super::estimate::{MAX_SUBGRAPH_BYTES, MemoryEstimate, Requirement};
use super::options::{Mode, Partitioner, PlanOptions};
use super::spread::SpreadLayout;
use super::strategy::{Spread, Strategy, SubgraphBudget};
use crate::schedule::blocks::{BlockSize, Footprint};

/// The most that a stream's two slots take beyond their usual share of its buffer.
const SMALL_SLOTS_BYTES: u64 = 16 << 20;

/// The edges in memory may grow by this much through mutation, if the budget allows.
const GROWTH_BYTES: u64 = 64 << 20;

/// How a job will run. It displays as an explanation.
#[derive(Clone, Copy, Debug)]
pub struct MemoryPlan {
    /// What the engine keeps in memory.
    pub strategy: Strategy,
    /// If the graph is cut, the number of blocks to aim at.
    pub blocks: u32,
    /// The most bytes that one of those may take.
    pub max_block_bytes: u64,
    /// What the parts of a fragment take, if the graph is cut.
    pub footprint: Option<Footprint>,
    /// The bytes up to which the result and the ids can stay in memory, unless they do not fit.
    pub result_budget: Option<u64>,
    /// The bytes beyond the run's least needs, which the work before the run may use.
    pub spare: u64,
    /// Whether the user asked for the mode.
    forced: bool,
    partitioner: Partitioner,
    pub(super) budget: u64,
    /// The bytes that the explanation gives for all but the edges.
    fixed: u64,
    /// The bytes of all edges, whether they are in memory or not.
    edges: u64,
    peak: u64,
}

impl MemoryPlan {
    /// Plans a job.
    ///
    /// Fails with a usage error if the plugin does not permit the mode or a cluster. Fails with a
    /// limit error if the job does not fit, and then says what would help.
    pub fn new(estimate: MemoryEstimate, options: PlanOptions) -> Result<Self> {
        let plan = if options.mode == Mode::Async || options.processes > 1 {
            Self::on_workers(&estimate, options)?
        } else {
            Self::without_workers(&estimate, options)?
        };
        Ok(plan.with_result(estimate.result))
    }

    /// The mode that was chosen, which is never [`Mode::Auto`].
    pub fn mode(&self) -> Mode {
        match self.strategy {
            Strategy::Edges(_) => Mode::Memory,
            Strategy::Buffer(_) => Mode::Stream,
            Strategy::Spread(Spread { granularity: Some(_), .. }) => Mode::Async,
            Strategy::Subgraphs(_) | Strategy::Spread(_) => Mode::Subgraph,
        }
    }

    /// An estimate of the most memory that the run will use, in bytes.
    pub fn memory(&self) -> u64 {
        self.peak
    }

    fn without_workers(estimate: &MemoryEstimate, options: PlanOptions) -> Result<Self> {
        let PlanOptions { budget, partitioner, .. } = options;
        let (mode, Requirement { fixed, least }) = choose_mode(estimate, options)?;
        let available = budget - fixed;
        let footprint = estimate.footprint.filter(|_| mode == Mode::Subgraph);

        let mut blocks = 1;
        let mut max_block_bytes = 0;
        let strategy;
        let used;
        if let Some(footprint) = footprint {
            let layout = estimate.subgraph_layout(footprint, available, options.subgraphs);
            blocks = layout.blocks;
            max_block_bytes = layout.max_block_bytes;
            strategy = Strategy::Subgraphs(layout.budget);

            let graph = footprint.total(BlockSize::at_worst(estimate.vertices, estimate.arcs));
            let borders = estimate.vertices * estimate.border_per_vertex;
            used = available.min(graph.min(MAX_SUBGRAPH_BYTES) + borders);
        } else if mode == Mode::Memory {
            strategy = Strategy::Edges(available.min(estimate.edges + GROWTH_BYTES));
            used = estimate.mapped();
        } else {
            used = buffer_bytes(estimate, available);
            strategy = Strategy::Buffer(used);
        }

        // Edges that are held anyway are part of `fixed`, but the explanation names them as edges.
        let held_edges = if mode == Mode::Memory { estimate.edges - estimate.mapped() } else { 0 };
        Ok(Self {
            strategy,
            blocks,
            max_block_bytes,
            footprint,
            result_budget: None,
            spare: budget - least,
            forced: options.mode != Mode::Auto,
            partitioner,
            budget,
            fixed: fixed.saturating_sub(held_edges),
            edges: estimate.edges,
            peak: (fixed + used).max(least),
        })
    }

    fn on_workers(estimate: &MemoryEstimate, options: PlanOptions) -> Result<Self> {
        let layout = SpreadLayout::new(estimate, options)?;
        Ok(Self {
            strategy: Strategy::Spread(layout.spread),
            blocks: layout.blocks,
            max_block_bytes: u64::MAX,
            footprint: Some(layout.footprint),
            result_budget: None,
            spare: options.budget - layout.least,
            forced: true,
            partitioner: options.partitioner,
            budget: options.budget,
            fixed: estimate.base(),
            edges: estimate.edges,
            peak: layout.peak,
        })
    }

    /// Keeps a result of so many `bytes` in memory, if the run leaves enough of the budget.
    fn with_result(mut self, bytes: u64) -> Self {
        if self.peak + bytes <= self.budget {
            self.result_budget = Some(self.budget - self.peak);
            self.peak += bytes;
        }
        self
    }
}

/// The size of a stream's buffer. It needs two slots, and caches edges in what it has beyond those.
fn buffer_bytes(estimate: &MemoryEstimate, available: u64) -> u64 {
    let edges = estimate.edges;
    let slots = 2 * estimate.largest_block;
    let caches_all = (3 * (edges + slots)).min(edges + edges / 2 + SMALL_SLOTS_BYTES);
    available.min(estimate.window.unwrap_or(0)).min(caches_all).max(slots)
}

/// The first mode that the options allow and that fits the budget.
fn choose_mode(estimate: &MemoryEstimate, options: PlanOptions) -> Result<(Mode, Requirement)> {
    let PlanOptions { mode: asked, budget, partitioner, .. } = options;
    let possible = || {
        let modes = [Mode::Memory, Mode::Stream, Mode::Subgraph].into_iter();
        modes.filter_map(|mode| Some((mode, estimate.requirement(mode, partitioner)?)))
    };
    let allowed = || possible().filter(|&(mode, _)| asked == Mode::Auto || mode == asked);
    let fits = |requirement: &Requirement| requirement.least <= budget;

    if let Some(found) = allowed().find(|(_, requirement)| fits(requirement)) {
        return Ok(found);
    }

    let Some(least) = allowed().map(|(_, requirement)| requirement.least).min() else {
        // No budget would do.
        if asked == Mode::Subgraph {
            fail!(
                Usage,
                "this plugin has no IncEval for fragments, so it cannot run by subgraph; \
                 pass `--mode stream`"
            );
        }
        let Some(window) = estimate.window else {
            fail!(
                Limit,
                "the status of {} vertices is more than a plugin can see at once; \
                 only `--mode subgraph` with a plugin that has an IncEval can hold it",
                estimate.vertices
            )
        };
        fail!(
            Limit,
            "{} of edges are more than the {} that a plugin can see at once; pass `--mode stream`",
            size(estimate.edges),
            size(window)
        )
    };

    let fits_in_ranges = estimate.requirement(asked, Partitioner::Range).as_ref().is_some_and(fits);
    let remedy = match possible().find(|(_, requirement)| fits(requirement)) {
        Some((Mode::Stream, _)) => ", or `--mode stream`",
        Some((Mode::Subgraph, _)) => ", or `--mode subgraph`",
        _ if fits_in_ranges => ", or `--partitioner range`",
        _ => "",
    };
    fail!(
        Limit,
        "this run needs --memory {} at least{remedy}; it has {}",
        size(least),
        size(budget)
    )
}

impl fmt::Display for MemoryPlan {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let budget = size(self.budget);
        let edges = size(self.edges);
        let peak = size(self.peak);

        let reason = match self.strategy {
            Strategy::Edges(_) => {
                write!(out, "keep {edges} of edges in memory")?;
                "since they fit"
            }
            Strategy::Buffer(bytes) => {
                write!(out, "stream {edges} of edges through {}", size(bytes))?;
                "since they do not fit"
            }
            Strategy::Subgraphs(SubgraphBudget { bytes, border_bytes, .. }) => {
                let blocks = self.blocks;
                let kind = if self.partitioner == Partitioner::Branch { "branch" } else { "range" };
                write!(
                    out,
                    "group about {blocks} {kind} blocks into subgraphs in at most {}, \
                     with {} for borders",
                    size(bytes),
                    size(border_bytes)
                )?;
                "since the vertices do not fit"
            }
            Strategy::Spread(spread) => {
                return write!(
                    out,
                    "spread {edges} of edges over {spread}; up to {peak} of {budget} here"
                );
            }
        };

        let reason = if self.forced { "as asked" } else { reason };
        let fixed = size(self.fixed);
        let rest = if self.mode() == Mode::Subgraph { "the rest" } else { "vertices and the rest" };
        write!(out, ", {reason}; with {fixed} for {rest}, about {peak} of {budget}")
    }
}
