//! The hidden options of `pramble run`, which set the engine's hooks. Tests and benchmarks use
//! them, and `plugin check` prints them so that an author can repeat a fault.

use clap::Args;
use pramble_core::text::parse_size;
use pramble_engine::hooks::{Hooks, Policies, Policy};

#[derive(Args)]
pub struct HookOptions {
    /// Policies to turn off
    #[arg(long, hide = true, value_enum, value_delimiter = ',')]
    without: Vec<Policy>,

    /// The least work in a batch, in arcs
    #[arg(long, hide = true)]
    batch_arcs: Option<u32>,

    /// End a phase at every save point
    #[arg(long, hide = true)]
    pauses: bool,

    /// Run one thread at a time, in an order that this seed decides
    #[arg(long = "turns", hide = true)]
    schedule_seed: Option<u64>,

    /// Delay messages by this seed
    #[arg(long = "delays", hide = true)]
    delay_seed: Option<u64>,

    /// Have the last worker take this many times as long
    #[arg(long, hide = true)]
    slowdown: Option<u32>,

    /// The bytes of edges that a plugin sees at once
    #[arg(long, hide = true, value_parser = parse_size)]
    edge_window: Option<u64>,

    /// The entries of borders that a run by subgraph keeps in memory
    #[arg(long, hide = true)]
    border_entries: Option<u32>,
}

impl HookOptions {
    /// The same options, as the engine takes them.
    pub fn to_hooks(&self) -> Hooks {
        let defaults = Hooks::default();
        let edge_window = self.edge_window.map(|bytes| bytes.try_into().unwrap_or(u32::MAX));
        Hooks {
            batch_arcs: self.batch_arcs.unwrap_or(defaults.batch_arcs),
            edge_window: edge_window.unwrap_or(defaults.edge_window),
            border_entries: self.border_entries.unwrap_or(defaults.border_entries),
            policies: Policies::without(&self.without),
            pauses: self.pauses,
            schedule_seed: self.schedule_seed,
            delay_seed: self.delay_seed,
            slowdown: self.slowdown,
            ..defaults
        }
    }
}
