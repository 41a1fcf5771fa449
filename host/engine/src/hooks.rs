//! The ways in which tests, benchmarks and `plugin check` disturb a run.
//!
//! Most faults in parallel code hide on small graphs: the work fits in one batch, the edges fit in
//! memory, and messages arrive at once. A hook takes one of those comforts away. None changes the
//! answer of a sound plugin, and a run that sets none behaves as in production.
//!
//! All hooks travel in the one [`Hooks`] value, so the types that carry a job need know of no
//! single one.

use serde::{Deserialize, Serialize};

/// What to change about a run. The default changes nothing.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Hooks {
    /// The least work in a batch, in arcs. Small batches make a small graph run in parallel, which
    /// brings out races.
    pub batch_arcs: u32,
    /// The arcs in a block of a store that is imported, if not the usual number.
    pub block_arcs: Option<u32>,
    /// The most bytes of edges that a plugin sees at once. It sees a larger graph span by span.
    pub edge_window: u32,
    /// The most entries that a run by subgraph keeps in memory of its hubs, of its logs and of a
    /// chunk. With few, the borders of a small graph go through the disk.
    pub border_entries: u32,
    /// The scheduling policies that are on. Turning one off measures what it is worth.
    pub policies: Policies,
    /// Ends a phase at every save point, as if a checkpoint were always due.
    pub pauses: bool,
    /// Runs one thread at a time, and lets this seed decide at each shared write which runs next.
    /// The same seed repeats the same race.
    pub schedule_seed: Option<u64>,
    /// Delays each message between workers by a time that this seed decides.
    pub delay_seed: Option<u64>,
    /// Makes the last worker a straggler, which takes this many times as long.
    pub slowdown: Option<u32>,
}

impl Default for Hooks {
    fn default() -> Self {
        Self {
            batch_arcs: 2048,
            block_arcs: None,
            edge_window: u32::MAX,
            border_entries: u32::MAX,
            policies: Policies::without(&[]),
            pauses: false,
            schedule_seed: None,
            delay_seed: None,
            slowdown: None,
        }
    }
}

/// A policy to turn off; see [`Policies`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Policy {
    /// See [`Policies::overlap`].
    Overlap,
    /// See [`Policies::grouping`].
    Grouping,
    /// See [`Policies::shortcuts`].
    Shortcuts,
    /// See [`Policies::selective_reads`].
    SelectiveReads,
}

/// The policies that can be turned off, to measure what each is worth.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Policies {
    /// Have the kernel read ahead while the threads compute.
    pub overlap: bool,
    /// Evaluate several blocks as one subgraph.
    pub grouping: bool,
    /// Skip the blocks that have no work, and keep in memory the status that fits there.
    pub shortcuts: bool,
    /// Stream only the lists of active vertices.
    pub selective_reads: bool,
}

impl Policies {
    /// All policies but those that are `off`.
    pub fn without(off: &[Policy]) -> Self {
        Self {
            overlap: !off.contains(&Policy::Overlap),
            grouping: !off.contains(&Policy::Grouping),
            shortcuts: !off.contains(&Policy::Shortcuts),
            selective_reads: !off.contains(&Policy::SelectiveReads),
        }
    }
}
