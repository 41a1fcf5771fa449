//! Picks how to hold a graph, so that a run keeps under its memory budget.

mod estimate;
mod spread;

use std::fmt;

use anyhow::Result;
use pramble_core::error::fail;
use pramble_core::text::size;
use serde::{Deserialize, Serialize};

use super::{BlockSize, Footprint, Granularity};
use estimate::{SUBGRAPH_BYTES, Way};

pub use estimate::{BLOCKS_PER_SUBGRAPH, MemoryEstimate};
pub use spread::Spread;

/// The most that a stream's two slots take beyond their usual share of its buffer.
const SMALL_SLOTS_BYTES: u64 = 16 << 20;

/// The edges in memory may grow by this much through mutation, if the budget allows.
const GROWTH_BYTES: u64 = 64 << 20;

/// How a run holds the graph.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Mode {
    /// The first of memory, stream and subgraph that fits.
    #[default]
    Auto,
    /// All edges mapped at once.
    Memory,
    /// Edges read block by block for each lockstep, keeping the blocks that fit.
    Stream,
    /// A subgraph at a time, with the status on disk; for plugins that have an IncEval.
    Subgraph,
    /// A fragment in memory for each thread, with no barriers; for plugins that are monotone.
    Async,
}

/// How a graph is cut into the blocks that subgraphs are made of.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Partitioner {
    /// Consecutive vertices of the store, which costs nothing.
    #[default]
    Range,
    /// Branches of a breadth-first tree. It writes a copy of the edges, kept beside the store.
    Branch,
}

/// What the user asked for.
#[derive(Clone, Copy)]
pub struct PlanOptions {
    pub mode: Mode,
    pub budget: u64,
    pub partitioner: Partitioner,
    /// The least number of subgraphs.
    pub subgraphs: Option<u32>,
    pub granularity: Granularity,
    /// Those of the cluster, and those of them that share the budget.
    pub processes: u32,
    pub local_processes: u32,
}

/// The memory of subgraph rounds.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct SubgraphBudget {
    /// For blocks, off stage and on.
    pub bytes: u64,
    /// For the status of border vertices.
    pub border_bytes: u64,
    /// For the edges that a plugin adds, until they are sorted.
    pub new_edge_bytes: u64,
    pub footprint: Footprint,
    /// In one subgraph.
    pub most_blocks: u32,
    /// The most subgraphs that are evaluated at once.
    pub most_executors: usize,
}

/// What is in memory during a run, besides the fixed part.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Strategy {
    /// All edges, which mutation may grow to so many bytes.
    Edges(u64),
    /// A buffer of so many bytes, which the edges pass through.
    Buffer(u64),
    Subgraphs(SubgraphBudget),
    Spread(Spread),
}

/// How a job will run. It displays as an explanation.
#[derive(Clone, Copy, Debug)]
pub struct MemoryPlan {
    pub strategy: Strategy,
    /// The blocks to aim at, and the most memory that one may take, for fragments.
    pub blocks: (u32, u64),
    /// What the parts of a fragment take, if the graph is cut into any.
    pub footprint: Option<Footprint>,
    /// The size up to which the result and the ids can stay in memory, if any.
    pub result_budget: Option<u64>,
    /// What the work before the run may use.
    pub spare: u64,
    forced: bool,
    partitioner: Partitioner,
    budget: u64,
    fixed: u64,
    edges: u64,
    peak: u64,
}

impl MemoryPlan {
    pub fn new(estimate: MemoryEstimate, options: PlanOptions) -> Result<Self> {
        if options.mode == Mode::Async || options.processes > 1 {
            return Self::spread(estimate, options);
        }
        let PlanOptions { budget, partitioner, .. } = options;
        let (mode, Way { fixed, least }) = choose(&estimate, options)?;
        let (edges, room, mut blocks) = (estimate.edges, budget - fixed, (1, 0));
        let footprint = estimate.footprint.filter(|_| mode == Mode::Subgraph);
        let (strategy, used) = match footprint {
            Some(footprint) => {
                let strategy;
                (strategy, blocks) = estimate.subgraphs(footprint, room, options.subgraphs);
                let all = footprint.total(BlockSize::at_worst(estimate.vertices, estimate.arcs));
                (
                    strategy,
                    room.min(
                        all.min(SUBGRAPH_BYTES.1) + estimate.vertices * estimate.border_per_vertex,
                    ),
                )
            }
            None if mode == Mode::Memory => {
                (Strategy::Edges(room.min(edges + GROWTH_BYTES)), estimate.mapped())
            }
            None => {
                // More than the two slots caches the rest.
                let slots = 2 * estimate.largest_block;
                let useful = (3 * (edges + slots)).min(edges + edges / 2 + SMALL_SLOTS_BYTES);
                let buffer = room.min(estimate.window.unwrap_or(0)).min(useful).max(slots);
                (Strategy::Buffer(buffer), buffer)
            }
        };
        let peak = (fixed + used).max(least);
        let result_fits = peak + estimate.result <= budget;
        Ok(Self {
            strategy,
            blocks,
            footprint,
            result_budget: result_fits.then(|| budget - peak),
            spare: budget - least,
            forced: options.mode != Mode::Auto,
            partitioner,
            budget,
            // Edges that are held anyway are named as edges, and not twice.
            fixed: fixed.saturating_sub(if mode == Mode::Memory {
                edges - estimate.mapped()
            } else {
                0
            }),
            edges,
            peak: peak + if result_fits { estimate.result } else { 0 },
        })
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
}

/// The first mode that is wished for and fits.
fn choose(estimate: &MemoryEstimate, options: PlanOptions) -> Result<(Mode, Way)> {
    let PlanOptions { mode: wished, budget, partitioner, .. } = options;
    let ways = || {
        let modes = [Mode::Memory, Mode::Stream, Mode::Subgraph].into_iter();
        modes.filter_map(|mode| Some((mode, estimate.way(mode, partitioner)?)))
    };
    let allowed = || ways().filter(|&(mode, _)| wished == Mode::Auto || mode == wished);
    if let Some(found) = allowed().find(|(_, way)| way.least <= budget) {
        return Ok(found);
    }
    let Some(least) = allowed().map(|(_, way)| way.least).min() else {
        match (wished, estimate.window) {
            (Mode::Subgraph, _) => fail!(
                Usage,
                "this plugin has no IncEval for fragments, so it cannot run by subgraph; pass `--mode stream`"
            ),
            (_, Some(window)) => fail!(
                Limit,
                "{} of edges are more than the {} that a plugin can see at once; pass `--mode stream`",
                size(estimate.edges),
                size(window)
            ),
            (_, None) => fail!(
                Limit,
                "the status of {} vertices is more than a plugin can see at once; only `--mode subgraph` with a plugin that has an IncEval can hold it",
                estimate.vertices
            ),
        }
    };
    let remedy = match ways().find(|(_, way)| way.least <= budget) {
        Some((Mode::Stream, _)) => ", or `--mode stream`",
        Some((Mode::Subgraph, _)) => ", or `--mode subgraph`",
        _ if estimate.way(wished, Partitioner::Range).is_some_and(|way| way.least <= budget) => {
            ", or `--partitioner range`"
        }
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
        let [budget, fixed, edges, peak] =
            [self.budget, self.fixed, self.edges, self.peak].map(size);
        let (reason, rest) = match self.strategy {
            Strategy::Edges(_) => {
                write!(out, "keep {edges} of edges in memory")?;
                ("since they fit", "vertices and the rest")
            }
            Strategy::Buffer(bytes) => {
                write!(out, "stream {edges} of edges through {}", size(bytes))?;
                ("since they do not fit", "vertices and the rest")
            }
            Strategy::Subgraphs(SubgraphBudget { bytes, border_bytes, .. }) => {
                let kind = if self.partitioner == Partitioner::Branch { "branch" } else { "range" };
                let (blocks, room, border) = (self.blocks.0, size(bytes), size(border_bytes));
                write!(
                    out,
                    "group about {blocks} {kind} blocks into subgraphs in at most {room}, with {border} for borders"
                )?;
                ("since the vertices do not fit", "the rest")
            }
            Strategy::Spread(spread) => {
                return write!(
                    out,
                    "spread {edges} of edges over {spread}; up to {peak} of {budget} here"
                );
            }
        };
        let reason = if self.forced { "as asked" } else { reason };
        write!(out, ", {reason}; with {fixed} for {rest}, about {peak} of {budget}")
    }
}

#[cfg(test)]
mod tests;
