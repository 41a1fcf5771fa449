//! Chooses a mode for a budget, and explains the choice or the refusal to the user.

use std::fmt;

use anyhow::Result;
use pramble_core::error::fail;
use pramble_core::text::size;

use super::estimate::{Holding, MemoryEstimate, Requirement};
use super::options::{Mode, PlanOptions};
use super::spread::SpreadLayout;
use super::strategy::{Strategy, SubgraphBudget, WholeBudget};
use super::subgraphs::SubgraphLayout;
use crate::schedule::blocks::Footprint;

/// The most that a stream's two slots take beyond their usual share of its buffer.
const SMALL_SLOTS_BYTES: u64 = 16 << 20;

/// The edges in memory may grow by this much through mutation, if the budget allows.
const GROWTH_BYTES: u64 = 64 << 20;

/// If the status is paged, the edges get one part in this many of the memory. They are read in
/// order, and the status is not.
const PAGED_EDGE_FRACTION: u64 = 4;

/// How a job will run. It displays as an explanation.
#[derive(Clone, Copy, Debug)]
pub struct MemoryPlan {
    /// What the engine keeps in memory.
    pub strategy: Strategy,
    /// If the graph is cut, the number of blocks to aim at.
    pub blocks: u32,
    /// What the parts of a fragment take, if the graph is cut.
    pub footprint: Option<Footprint>,
    /// The bytes up to which the result and the ids can stay in memory, unless they do not fit.
    pub result_budget: Option<u64>,
    /// The bytes beyond what the processes take in any mode, which the work before the run may use.
    pub spare: u64,
    mode: Mode,
    /// Whether the user asked for the mode.
    forced: bool,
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
        if options.mode == Mode::Async || options.processes > 1 {
            return Self::on_workers(&estimate, options);
        }
        let (holding, requirement) = choose(&estimate, options)?;
        if holding != Holding::Subgraphs {
            return Ok(Self::on_whole_graph(&estimate, options, holding, requirement));
        }

        // A graph that fits is one subgraph, which needs no renumbering and can be mapped.
        let may_be_whole = options.subgraphs.is_none() && options.resumes_by_subgraph != Some(true);
        match (estimate.requirement(Holding::Memory), estimate.footprint) {
            (Some(whole), _) if may_be_whole && whole.least <= options.budget => {
                let plan = Self::on_whole_graph(&estimate, options, Holding::Memory, whole);
                Ok(Self { mode: Mode::Subgraph, ..plan })
            }
            (_, Some(footprint)) => {
                Ok(Self::by_subgraph(&estimate, options, footprint, requirement))
            }
            (_, None) => unreachable!("a plugin without fragments has no requirement for them"),
        }
    }

    /// The mode that was chosen, which is never [`Mode::Auto`].
    pub fn mode(&self) -> Mode {
        self.mode
    }

    /// An estimate of the most memory that the run will use, in bytes.
    pub fn memory(&self) -> u64 {
        self.peak
    }

    /// What all plans share. It has no blocks, and takes no memory yet.
    fn with(
        strategy: Strategy,
        mode: Mode,
        estimate: &MemoryEstimate,
        options: PlanOptions,
    ) -> Self {
        Self {
            strategy,
            blocks: 1,
            footprint: None,
            result_budget: None,
            spare: options.budget - estimate.base(),
            mode,
            forced: options.mode != Mode::Auto,
            budget: options.budget,
            fixed: estimate.base(),
            edges: estimate.edges,
            peak: 0,
        }
    }

    fn on_whole_graph(
        estimate: &MemoryEstimate,
        options: PlanOptions,
        holding: Holding,
        Requirement { fixed, .. }: Requirement,
    ) -> Self {
        let available = options.budget - fixed;
        let is_paged = holding == Holding::Paged;
        let edge_bytes = match holding {
            Holding::Memory => {
                available.min(estimate.mapped() + GROWTH_BYTES) + estimate.edges - estimate.mapped()
            }
            Holding::Paged => buffer_bytes(estimate, available / PAGED_EDGE_FRACTION),
            _ => buffer_bytes(estimate, available),
        };
        let is_streamed = holding != Holding::Memory;
        let window_bytes = estimate.window.unwrap_or(0);
        let strategy =
            Strategy::Whole(WholeBudget { edge_bytes, window_bytes, is_streamed, is_paged });

        let mut plan = Self::with(strategy, holding.mode(), estimate, options);
        if is_paged {
            return Self { peak: options.budget, ..plan };
        }
        // Edges that are held anyway are part of `fixed`, but the explanation names them as edges.
        let held_edges = if is_streamed { 0 } else { estimate.edges - estimate.mapped() };
        plan.fixed = fixed.saturating_sub(held_edges);
        plan.peak = fixed + if is_streamed { edge_bytes } else { estimate.mapped() };
        // The edges are gone by the time that the result is written.
        plan.with_result(estimate.result, fixed)
    }

    fn by_subgraph(
        estimate: &MemoryEstimate,
        options: PlanOptions,
        footprint: Footprint,
        Requirement { fixed, least }: Requirement,
    ) -> Self {
        let layout =
            SubgraphLayout::new(estimate, footprint, options.budget - fixed, options.subgraphs);
        let plan =
            Self::with(Strategy::Subgraphs(layout.budget), Mode::Subgraph, estimate, options);
        let peak = (fixed + layout.peak).max(least);
        let plan = Self { blocks: layout.blocks, footprint: Some(footprint), fixed, peak, ..plan };
        plan.with_result(estimate.result, peak)
    }

    fn on_workers(estimate: &MemoryEstimate, options: PlanOptions) -> Result<Self> {
        let SpreadLayout { spread, footprint, blocks, peak } =
            SpreadLayout::new(estimate, options)?;
        let mode = if spread.granularity.is_some() { Mode::Async } else { Mode::Subgraph };
        let plan = Self::with(Strategy::Spread(spread), mode, estimate, options);
        let plan = Self { blocks, footprint: Some(footprint), peak, ..plan };
        Ok(plan.with_result(estimate.result, peak))
    }

    /// Keeps a result of so many `bytes` in memory, if it fits beside what is `in_use` by then.
    fn with_result(mut self, bytes: u64, in_use: u64) -> Self {
        if in_use + bytes <= self.budget {
            self.result_budget = Some(self.budget - in_use);
            self.peak = self.peak.max(in_use + bytes);
        }
        self
    }
}

/// The memory of a stream. It needs two slots, and keeps edges in what it has beyond those.
fn buffer_bytes(estimate: &MemoryEstimate, available: u64) -> u64 {
    let edges = estimate.edges;
    let slots = 2 * estimate.largest_block;
    let caches_all = (3 * (edges + slots)).min(edges + edges / 2 + SMALL_SLOTS_BYTES);
    available.min(estimate.window.unwrap_or(0)).min(caches_all).max(slots)
}

/// The first way of holding the graph that the options allow and that fits the budget.
fn choose(estimate: &MemoryEstimate, options: PlanOptions) -> Result<(Holding, Requirement)> {
    let PlanOptions { mode: asked, budget, resumes_by_subgraph, .. } = options;
    let is_allowed = |holding: Holding| match asked {
        Mode::Auto => resumes_by_subgraph.is_none_or(|was| was == (holding == Holding::Subgraphs)),
        _ => holding.mode() == asked,
    };
    let possible = || {
        Holding::ALL
            .into_iter()
            .filter_map(|holding| Some((holding, estimate.requirement(holding)?)))
    };
    let allowed = || possible().filter(|&(holding, _)| is_allowed(holding));
    let fits = |(_, requirement): &(Holding, Requirement)| requirement.least <= budget;
    if let Some(found) = allowed().find(fits) {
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
        fail!(
            Limit,
            "the status of {} vertices is more than a plugin can see at once; \
             only `--mode subgraph` with a plugin that has an IncEval can hold it",
            estimate.vertices
        )
    };

    let remedy = match possible().find(fits).map(|(holding, _)| holding.mode()) {
        Some(Mode::Stream) => ", or `--mode stream`",
        Some(Mode::Subgraph) => ", or `--mode subgraph`",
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

        let mut rest = "vertices and the rest";
        let reason = match self.strategy {
            Strategy::Whole(WholeBudget { is_paged: true, edge_bytes, .. }) => {
                return write!(
                    out,
                    "stream {edges} of edges through {}, and page the status from a scratch file, \
                     since the vertices do not fit in {budget}; that is slow when memory is short",
                    size(edge_bytes)
                );
            }
            Strategy::Whole(WholeBudget { is_streamed: true, edge_bytes, .. }) => {
                write!(out, "stream {edges} of edges through {}", size(edge_bytes))?;
                "since they do not fit"
            }
            Strategy::Whole(_) if self.mode == Mode::Subgraph => {
                write!(out, "keep {edges} of edges in memory as one subgraph")?;
                "since they fit"
            }
            Strategy::Whole(_) => {
                write!(out, "keep {edges} of edges in memory")?;
                "since they fit"
            }
            Strategy::Subgraphs(SubgraphBudget { bytes, hubs, .. }) => {
                write!(out, "evaluate subgraphs of at most {}", size(bytes))?;
                if hubs > 0 {
                    write!(out, ", beside the border values of {hubs} vertices")?;
                }
                rest = "the rest";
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
        write!(out, ", {reason}; with {} for {rest}, about {peak} of {budget}", size(self.fixed))
    }
}
