//! Picks how to hold a graph, so that a run keeps under its memory budget.

use std::fmt;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::{Footprint, Size};
use crate::base::error::fail;
use crate::base::text::size;

/// The code, stacks and compiler of the command and its worker.
const PROCESS_BYTES: u64 = 28 << 20;

/// An instance, and what its thread reads into.
const THREAD_BYTES: u64 = 2 << 20;

/// An allowance for frontiers, buckets and the plugin's heaps, which it does not declare, and for
/// putting a column of the result in order.
const UNDECLARED_BYTES_PER_VERTEX: u64 = 10;

/// The most that a stream's two slots take beyond their usual share of its buffer.
const SMALL_SLOTS_BYTES: u64 = 16 << 20;

/// The edges in memory may grow by this much through mutation, if the budget allows.
const GROWTH_BYTES: u64 = 64 << 20;

/// Bitmaps that number mirrors and track changes, rounded up.
const SUBGRAPH_BITS_PER_VERTEX: u64 = 7;

/// The least for subgraphs, so that blocks do not become too many, and the most, which the windows set.
const SUBGRAPH_BYTES: (u64, u64) = (4 << 20, 3 << 29);

/// Smaller blocks let groups fit their room better, but repeat more work.
const BLOCKS_PER_ROOM: u64 = 8;

/// When the number of subgraphs is given.
pub const BLOCKS_PER_SUBGRAPH: u32 = 4;

/// Beyond this many subgraphs at once, each is too small for grouping to pay.
const MAX_LANES: u64 = 4;

/// Blocks grow, up to half of the room, rather than be more than this many.
const MANY_BLOCKS: u64 = 256;

/// What the branch partitioner needs for each vertex, and what deriving an undirected view does.
const BRANCH_BYTES_PER_VERTEX: u64 = 32;
const VIEW_BYTES_PER_VERTEX: u64 = 20;

/// How a run holds the graph.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Mode {
    /// The first of the others that fits.
    #[default]
    Auto,
    /// All edges mapped at once.
    Memory,
    /// Edges read block by block for each lockstep, keeping the blocks that fit.
    Stream,
    /// A subgraph at a time, with the status on disk; for plugins that have an IncEval.
    Subgraph,
}

/// How a graph is cut into the blocks that subgraphs are made of.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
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
pub struct Wishes {
    pub mode: Mode,
    pub budget: u64,
    pub partitioner: Partitioner,
    /// The least number of subgraphs.
    pub subgraphs: Option<u32>,
}

/// What a job needs, in bytes unless named otherwise.
#[derive(Clone, Copy)]
pub struct Demand {
    pub vertices: u64,
    pub arcs: u64,
    pub threads: u64,
    /// Status arrays and the graph's indexes.
    pub per_vertex: u64,
    /// The result, with the ids and labels that writing it reads.
    pub result: u64,
    /// The part of those that cannot be read piece by piece.
    pub text: u64,
    /// The store, if it was built in memory and stays there.
    pub held: u64,
    /// The edges of the view, decoded.
    pub edges: u64,
    /// Whether those edges are among `held` already.
    pub edges_are_held: bool,
    /// The most of them that a plugin can see at once, or none if the vertices alone are too many.
    pub window: Option<u64>,
    /// No block of the store has more.
    pub largest_block: u64,
    /// The arcs of the vertex that has most.
    pub longest_list: u64,
    pub derives_view: bool,
    /// Whether a branch partition would have to be made.
    pub lacks_partition: bool,
    /// For a plugin that permits fragments.
    pub footprint: Option<Footprint>,
    /// What merging at the borders takes for each vertex.
    pub border_per_vertex: u64,
    pub mutates: bool,
}

/// The memory of subgraph rounds.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct SubgraphRoom {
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
    pub most_lanes: usize,
}

/// What is in memory during a run, besides the fixed part.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Holding {
    /// All edges, which mutation may grow to so many bytes.
    Edges(u64),
    /// A buffer of so many bytes, which the edges pass through.
    Buffer(u64),
    Subgraphs(SubgraphRoom),
}

/// How a job will run. It displays as an explanation.
#[derive(Clone, Copy, Debug)]
pub struct Plan {
    pub(crate) holding: Holding,
    /// The blocks to aim at, and the most memory that one may take, for subgraph rounds.
    pub(crate) blocks: (u32, u64),
    /// Whether the result and the ids can stay in memory while they are written.
    pub(crate) result_fits: bool,
    /// What the work before the run may use.
    pub(crate) spare: u64,
    forced: bool,
    partitioner: Partitioner,
    budget: u64,
    fixed: u64,
    edges: u64,
    peak: u64,
}

/// One way to run.
struct Way {
    fixed: u64,
    least: u64,
}

impl Demand {
    fn base(&self) -> u64 {
        PROCESS_BYTES + self.threads * THREAD_BYTES + self.held
    }

    /// The edges that running in memory adds.
    fn mapped(&self) -> u64 {
        if self.edges_are_held { 0 } else { self.edges }
    }

    fn way(&self, mode: Mode, partitioner: Partitioner) -> Option<Way> {
        let whole = self.base() + self.vertices * (self.per_vertex + UNDECLARED_BYTES_PER_VERTEX);
        let (fixed, least) = match mode {
            Mode::Auto => return None,
            Mode::Memory => self
                .window
                .filter(|&window| self.edges <= window)
                .map(|_| (whole, self.mapped()))?,
            // A step over two hops has two blocks at hand.
            Mode::Stream => self.window.map(|_| (whole, 2 * self.largest_block))?,
            Mode::Subgraph => (
                self.base() + self.vertices * SUBGRAPH_BITS_PER_VERTEX / 8,
                self.footprint?.total(Size::at_worst(1, self.longest_list)).max(SUBGRAPH_BYTES.0),
            ),
        };
        let branches =
            mode == Mode::Subgraph && partitioner == Partitioner::Branch && self.lacks_partition;
        let preparing = match (branches, self.derives_view) {
            (true, _) => {
                self.vertices * BRANCH_BYTES_PER_VERTEX + 2 * self.threads * self.largest_block
            }
            (false, true) => self.vertices * VIEW_BYTES_PER_VERTEX,
            (false, false) => 0,
        };
        Some(Way { fixed, least: (fixed + least).max(self.base() + preparing.max(self.text)) })
    }

    /// Divides `room` between the borders and the blocks, and sizes the blocks.
    fn subgraphs(
        &self,
        footprint: Footprint,
        room: u64,
        count: Option<u32>,
    ) -> (Holding, (u32, u64)) {
        let least = footprint.total(Size::at_worst(1, self.longest_list)).max(SUBGRAPH_BYTES.0);
        let spare = room - least;
        let border_bytes = (self.vertices * self.border_per_vertex).min(spare / 2);
        let new_edge_bytes = if self.mutates { (spare / 8).min(SUBGRAPH_BYTES.1 / 4) } else { 0 };
        // A lane has its own instances, and its own two bits a vertex to number mirrors with.
        let lane_bytes = self.threads * THREAD_BYTES + self.vertices / 4;
        let more_lanes = (spare / 8 / lane_bytes).min(self.threads.min(MAX_LANES) - 1);
        let bytes = room - border_bytes - new_edge_bytes - more_lanes * lane_bytes;
        let (bytes, most_lanes) = (bytes.min(SUBGRAPH_BYTES.1).max(least), 1 + more_lanes as usize);
        let all = Footprint { all_vertices: u64::MAX, ..footprint }
            .total(Size::at_worst(self.vertices, self.arcs));
        let block_bytes = (bytes / BLOCKS_PER_ROOM).max(all / MANY_BLOCKS).min(bytes / 2);
        let (blocks, most_blocks) = match count {
            Some(count) => (count.saturating_mul(BLOCKS_PER_SUBGRAPH), BLOCKS_PER_SUBGRAPH),
            None => (all.div_ceil(block_bytes).clamp(1, u32::MAX.into()) as u32, u32::MAX),
        };
        (
            Holding::Subgraphs(SubgraphRoom {
                bytes,
                border_bytes,
                new_edge_bytes,
                footprint,
                most_blocks,
                most_lanes,
            }),
            (blocks, bytes / 2),
        )
    }
}

impl Plan {
    pub(crate) fn new(demand: Demand, wishes: Wishes) -> Result<Self> {
        let Wishes { budget, partitioner, .. } = wishes;
        let (mode, Way { fixed, least }) = choose(&demand, wishes)?;
        let (edges, room, mut blocks) = (demand.edges, budget - fixed, (1, 0));
        let (holding, used) = match demand.footprint.filter(|_| mode == Mode::Subgraph) {
            Some(footprint) => {
                let holding;
                (holding, blocks) = demand.subgraphs(footprint, room, wishes.subgraphs);
                let all = footprint.total(Size::at_worst(demand.vertices, demand.arcs));
                (
                    holding,
                    room.min(
                        all.min(SUBGRAPH_BYTES.1) + demand.vertices * demand.border_per_vertex,
                    ),
                )
            }
            None if mode == Mode::Memory => {
                (Holding::Edges(room.min(edges + GROWTH_BYTES)), demand.mapped())
            }
            None => {
                // More than the two slots caches the rest.
                let slots = 2 * demand.largest_block;
                let useful = (3 * (edges + slots)).min(edges + edges / 2 + SMALL_SLOTS_BYTES);
                let buffer = room.min(demand.window.unwrap_or(0)).min(useful).max(slots);
                (Holding::Buffer(buffer), buffer)
            }
        };
        let peak = (fixed + used).max(least);
        let result_fits = peak + demand.result <= budget;
        Ok(Self {
            holding,
            blocks,
            result_fits,
            spare: budget - least,
            forced: wishes.mode != Mode::Auto,
            partitioner,
            budget,
            fixed,
            edges,
            peak: peak + if result_fits { demand.result } else { 0 },
        })
    }

    /// The mode that was chosen, which is never [`Mode::Auto`].
    pub fn mode(&self) -> Mode {
        match self.holding {
            Holding::Edges(_) => Mode::Memory,
            Holding::Buffer(_) => Mode::Stream,
            Holding::Subgraphs(_) => Mode::Subgraph,
        }
    }

    /// An estimate of the most memory that the run will use, in bytes.
    pub fn memory(&self) -> u64 {
        self.peak
    }
}

/// The first mode that is wished for and fits.
fn choose(demand: &Demand, wishes: Wishes) -> Result<(Mode, Way)> {
    let Wishes { mode: wished, budget, partitioner, .. } = wishes;
    let ways = || {
        let modes = [Mode::Memory, Mode::Stream, Mode::Subgraph].into_iter();
        modes.filter_map(|mode| Some((mode, demand.way(mode, partitioner)?)))
    };
    let allowed = || ways().filter(|&(mode, _)| wished == Mode::Auto || mode == wished);
    if let Some(found) = allowed().find(|(_, way)| way.least <= budget) {
        return Ok(found);
    }
    let Some(least) = allowed().map(|(_, way)| way.least).min() else {
        match (wished, demand.window) {
            (Mode::Subgraph, _) => fail!(
                Usage,
                "this plugin has no IncEval for fragments, so it cannot run by subgraph; pass `--mode stream`"
            ),
            (_, Some(window)) => fail!(
                Limit,
                "{} of edges are more than the {} that a plugin can see at once; pass `--mode stream`",
                size(demand.edges),
                size(window)
            ),
            (_, None) => fail!(
                Limit,
                "the status of {} vertices is more than a plugin can see at once; only `--mode subgraph` with a plugin that has an IncEval can hold it",
                demand.vertices
            ),
        }
    };
    let remedy = match ways().find(|(_, way)| way.least <= budget) {
        Some((Mode::Stream, _)) => ", or `--mode stream`",
        Some((Mode::Subgraph, _)) => ", or `--mode subgraph`",
        _ if demand.way(wished, Partitioner::Range).is_some_and(|way| way.least <= budget) => {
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

impl fmt::Display for Plan {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let [budget, fixed, edges, peak] =
            [self.budget, self.fixed, self.edges, self.peak].map(size);
        let (reason, rest) = match self.holding {
            Holding::Edges(_) => {
                write!(out, "keep {edges} of edges in memory")?;
                ("since they fit", "vertices and the rest")
            }
            Holding::Buffer(bytes) => {
                write!(out, "stream {edges} of edges through {}", size(bytes))?;
                ("since they do not fit", "vertices and the rest")
            }
            Holding::Subgraphs(SubgraphRoom { bytes, border_bytes, .. }) => {
                let kind = if self.partitioner == Partitioner::Branch { "branch" } else { "range" };
                let (blocks, room, border) = (self.blocks.0, size(bytes), size(border_bytes));
                write!(
                    out,
                    "evaluate subgraphs of about {blocks} {kind} blocks in {room}, with {border} for borders"
                )?;
                ("since the vertices do not fit", "the rest")
            }
        };
        let reason = if self.forced { "as asked" } else { reason };
        write!(out, ", {reason}; with {fixed} for {rest}, about {peak} of {budget}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ErrorKind;

    const MIB: u64 = 1 << 20;
    const DEMAND: Demand = Demand {
        vertices: 4 * MIB,
        arcs: 62 * MIB,
        threads: 2,
        per_vertex: 20,
        result: 64 * MIB,
        text: 0,
        held: 0,
        edges: 250 * MIB,
        edges_are_held: false,
        window: Some(u64::MAX),
        largest_block: 2 * MIB,
        longest_list: MIB / 4,
        derives_view: false,
        lacks_partition: true,
        footprint: Some(Footprint {
            all_vertices: 4 * MIB,
            held_arc: 4,
            held_vertex: 16,
            staged_arc: 4,
            staged_vertex: 30,
            staged_owned: 0,
        }),
        border_per_vertex: 12,
        mutates: true,
    };

    fn plan(demand: Demand, mode: Mode, partitioner: Partitioner, budget: u64) -> Result<Plan> {
        Plan::new(demand, Wishes { mode, budget, partitioner, subgraphs: None })
    }

    #[test]
    fn every_budget_is_kept_or_refused_and_more_memory_never_hurts() {
        let modes = |demand| {
            let plans = Vec::from_iter(
                (1..500).map(|mib| plan(demand, Mode::Auto, Partitioner::Range, mib * MIB)),
            );
            assert!(plans.iter().flatten().all(|plan| plan.memory() <= plan.budget));
            let mut modes =
                Vec::from_iter(plans.iter().map(|plan| plan.as_ref().ok().map(Plan::mode)));
            modes.dedup();
            modes
        };
        assert_eq!(
            modes(DEMAND),
            [None, Some(Mode::Subgraph), Some(Mode::Stream), Some(Mode::Memory)]
        );
        assert_eq!(
            modes(Demand { footprint: None, ..DEMAND }),
            [None, Some(Mode::Stream), Some(Mode::Memory)]
        );
    }

    #[test]
    fn a_refusal_names_a_budget_that_does() {
        for mode in [Mode::Auto, Mode::Memory, Mode::Stream, Mode::Subgraph] {
            for partitioner in [Partitioner::Range, Partitioner::Branch] {
                let error = plan(DEMAND, mode, partitioner, MIB).unwrap_err();
                let least: u64 =
                    error.to_string().split(['M', ' ']).find_map(|word| word.parse().ok()).unwrap();
                assert_eq!(ErrorKind::of(&error), ErrorKind::Limit);
                assert!(plan(DEMAND, mode, partitioner, least * MIB).is_ok());
                assert!(plan(DEMAND, mode, partitioner, (least - 1) * MIB).is_err());
            }
        }
    }

    #[test]
    fn what_a_plugin_cannot_see_at_once_is_cut_up_however_much_memory_there_is() {
        let holding = |window| {
            plan(Demand { window, ..DEMAND }, Mode::Auto, Partitioner::Range, u64::MAX)
                .unwrap()
                .holding
        };
        assert!(matches!(holding(Some(100 * MIB)), Holding::Buffer(bytes) if bytes == 100 * MIB));
        assert!(
            matches!(holding(None), Holding::Subgraphs(room) if room.bytes == SUBGRAPH_BYTES.1)
        );
    }
}
