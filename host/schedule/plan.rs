//! Picks how to hold a graph, so that a run keeps under its memory budget.

use std::fmt;

use anyhow::Result;
use serde::Serialize;

use crate::base::error::fail;
use crate::base::text::size;

/// The code, stacks and compiler of the command and its worker.
const PROCESS_BYTES: u64 = 28 << 20;

/// An instance, and what its thread reads into.
const THREAD_BYTES: u64 = 2 << 20;

/// An allowance for frontiers, buckets and the plugin's heaps, which it does not declare.
const UNDECLARED_BYTES_PER_VERTEX: u64 = 10;

/// A result is in memory about this many times over while it passes from the worker.
const RESULT_COPIES: u64 = 4;

/// The most that a stream's two slots take beyond their usual share of its buffer.
const SMALL_SLOTS_BYTES: u64 = 16 << 20;

/// How a run holds the edges.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Mode {
    /// In memory if they fit, and otherwise streamed.
    #[default]
    Auto,
    /// All mapped at once.
    Memory,
    /// Read block by block for each lockstep, keeping the blocks that fit.
    Stream,
}

/// What a job needs, in bytes unless named otherwise.
#[derive(Clone, Copy)]
pub struct Demand {
    pub vertices: u64,
    pub threads: u64,
    /// Status arrays and the graph's indexes.
    pub per_vertex: u64,
    /// The columns of a result row, or zero if the plugin emits its rows.
    pub result_per_vertex: u64,
    /// The user's ids and labels, which writing the result reads.
    pub dictionary: u64,
    /// The store, if it was built in memory and stays there.
    pub held: u64,
    /// The edges of the view, decoded.
    pub edges: u64,
    /// Whether those edges are among `held` already.
    pub edges_are_held: bool,
    /// No block of them is larger.
    pub largest_block: u64,
}

/// How a job will run. It displays as an explanation.
#[derive(Clone, Copy, Debug)]
pub struct Plan {
    mode: Mode,
    forced: bool,
    budget: u64,
    /// All that is in memory during the run but for the edges.
    fixed: u64,
    edges: u64,
    /// The room for edges.
    buffer: u64,
    peak: u64,
}

impl Plan {
    /// `window` is the most that a plugin can see of the edges at once.
    pub(crate) fn new(demand: Demand, mode: Mode, budget: u64, window: u64) -> Result<Self> {
        let Demand { vertices, edges, .. } = demand;
        let base = PROCESS_BYTES + demand.threads * THREAD_BYTES + demand.held;
        let fixed = base + vertices * (demand.per_vertex + UNDECLARED_BYTES_PER_VERTEX);
        // By the time of the result, status and edges are gone. The ranks and their inverse are not.
        let result = base
            + (vertices * RESULT_COPIES * demand.result_per_vertex)
                .max(vertices * (demand.result_per_vertex + 8) + demand.dictionary);
        let in_memory = if demand.edges_are_held { 0 } else { edges };
        let fits = (fixed + in_memory).max(result) <= budget && edges <= window;

        let forced = mode != Mode::Auto;
        let (mode, buffer, least) = match mode {
            Mode::Memory if edges > window => {
                fail!(
                    Limit,
                    "{} of edges are more than the {} that a plugin can see at once; pass `--mode stream`",
                    size(edges),
                    size(window)
                )
            }
            Mode::Memory => (mode, in_memory, in_memory),
            Mode::Auto if fits => (Mode::Memory, in_memory, in_memory),
            Mode::Auto | Mode::Stream => {
                // A step over two hops has two blocks at hand, and more than that caches the rest.
                let least = 2 * demand.largest_block;
                let useful = (3 * (edges + least)).min(edges + edges / 2 + SMALL_SLOTS_BYTES);
                (
                    Mode::Stream,
                    budget.saturating_sub(fixed).min(window).min(useful).max(least),
                    least,
                )
            }
        };
        let least = (fixed + least).max(result);
        if least > budget {
            let remedy = if mode == Mode::Memory { ", or `--mode stream`" } else { "" };
            fail!(
                Limit,
                "this run needs --memory {} at least{remedy}; it has {}",
                size(least),
                size(budget)
            );
        }
        Ok(Self { mode, forced, budget, fixed, edges, buffer, peak: (fixed + buffer).max(result) })
    }

    /// The mode that was chosen, which is never [`Mode::Auto`].
    pub fn mode(&self) -> Mode {
        self.mode
    }

    /// An estimate of the most memory that the run will use, in bytes.
    pub fn memory(&self) -> u64 {
        self.peak
    }

    /// The bytes to stream edges through, if they are streamed.
    pub(crate) fn stream_buffer(&self) -> Option<u64> {
        (self.mode == Mode::Stream).then_some(self.buffer)
    }
}

impl fmt::Display for Plan {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let [budget, fixed, edges, buffer, peak] =
            [self.budget, self.fixed, self.edges, self.buffer, self.peak].map(size);
        match (self.mode, self.forced) {
            (Mode::Stream, true) => {
                write!(out, "stream {edges} of edges through {buffer}, as asked")?
            }
            (Mode::Stream, false) => {
                write!(out, "stream {edges} of edges through {buffer}, since they do not fit")?
            }
            (_, true) => write!(out, "keep {edges} of edges in memory, as asked")?,
            (_, false) => write!(out, "keep {edges} of edges in memory, since they fit")?,
        }
        write!(out, "; with {fixed} for vertices and the rest, about {peak} of {budget}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ErrorKind;

    const MIB: u64 = 1 << 20;
    const DEMAND: Demand = Demand {
        vertices: MIB,
        threads: 2,
        per_vertex: 20,
        result_per_vertex: 8,
        dictionary: 8 * MIB,
        held: 0,
        edges: 250 * MIB,
        edges_are_held: false,
        largest_block: 2 * MIB,
    };

    #[test]
    fn every_budget_is_kept_or_refused_and_more_memory_never_hurts() {
        let plans: Vec<_> =
            (1..400).map(|mib| Plan::new(DEMAND, Mode::Auto, mib * MIB, u64::MAX)).collect();
        assert!(plans.iter().flatten().all(|plan| plan.memory() <= plan.budget));
        let mut modes: Vec<_> =
            plans.iter().map(|plan| plan.as_ref().ok().map(Plan::mode)).collect();
        modes.dedup();
        assert_eq!(modes, [None, Some(Mode::Stream), Some(Mode::Memory)]);
    }

    #[test]
    fn a_refusal_names_a_budget_that_does() {
        for mode in [Mode::Auto, Mode::Memory] {
            let error = Plan::new(DEMAND, mode, MIB, u64::MAX).unwrap_err();
            let least: u64 =
                error.to_string().split(['M', ' ']).find_map(|word| word.parse().ok()).unwrap();
            assert_eq!(ErrorKind::of(&error), ErrorKind::Limit);
            assert!(Plan::new(DEMAND, mode, least * MIB, u64::MAX).is_ok());
            assert!(Plan::new(DEMAND, mode, (least - 1) * MIB, u64::MAX).is_err());
        }
    }

    #[test]
    fn edges_past_the_window_are_streamed_however_much_memory_there_is() {
        let plan = Plan::new(DEMAND, Mode::Auto, u64::MAX, 100 * MIB).unwrap();
        assert_eq!(plan.stream_buffer(), Some(100 * MIB));
    }
}
