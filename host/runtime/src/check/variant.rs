//! The variants in which a check runs a plugin.
//!
//! The *plain* run has one thread and the whole graph in memory. Each other variant changes one
//! thing about it, and that thing is the [`Suspect`] if their answers differ. A variant's threads
//! and delays follow a seed, and it displays as the options of `pramble run` that repeat it.

use std::fmt;

use pramble_core::manifest::{Execution, Variation};
use pramble_engine::schedule::{Granularity, Mode, Partitioner};

use crate::plugin::Plugin;
use crate::runtime::Runtime;

/// What a variant changes about the plain run.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Suspect {
    /// Nothing is changed.
    Plain,
    /// A lockstep is cut into the smallest batches.
    Batches,
    /// Several threads run under the deterministic scheduler.
    Threads,
    /// The edges are streamed, a block at a time.
    Stream,
    /// A phase ends at every save point.
    Pauses,
    /// The graph is cut into fragments.
    Borders,
    /// The graph is cut into fragments, and several threads run on those.
    ThreadsAtBorders,
    /// Workers run without barriers, and their messages are late.
    Asynchrony,
}

/// One way to run a plugin in a check.
#[derive(Clone, Copy)]
pub(super) struct RunVariant {
    /// What the variant changes.
    pub suspect: Suspect,
    /// Picks among the variants with that suspect. It decides the threads and the partitioning,
    /// and seeds the scheduler or the delays.
    seed: u32,
}

/// How a variant cuts the graph into fragments.
#[derive(Clone, Copy)]
struct Partitioning {
    partitioner: Partitioner,
    subgraphs: u32,
    /// Whether blocks are grouped into fragments. Otherwise each is evaluated on its own.
    grouping: bool,
}

const PARTITIONINGS: [Partitioning; 4] = [
    Partitioning { partitioner: Partitioner::Range, subgraphs: 1, grouping: false },
    Partitioning { partitioner: Partitioner::Range, subgraphs: 2, grouping: true },
    Partitioning { partitioner: Partitioner::Branch, subgraphs: 2, grouping: true },
    Partitioning { partitioner: Partitioner::Range, subgraphs: 8, grouping: false },
];

impl RunVariant {
    /// The run that the others are compared with.
    pub const PLAIN: Self = Self { suspect: Suspect::Plain, seed: 0 };

    /// The variants that `plugin` can run in, besides the plain one.
    pub fn all(plugin: &Plugin) -> Vec<Self> {
        let mut variants = Vec::new();
        let mut add = |suspect: Suspect, count: u32| {
            variants.extend((0..count).map(|seed| Self { suspect, seed }));
        };

        add(Suspect::Batches, 1);
        add(Suspect::Threads, 3);
        add(Suspect::Stream, 1);
        add(Suspect::Pauses, 1);
        if plugin.description.execution != Execution::WholeGraph {
            add(Suspect::Borders, PARTITIONINGS.len() as u32);
            add(Suspect::ThreadsAtBorders, 1);
        }
        // A plugin that describes itself differently without barriers may also answer differently.
        if cfg!(feature = "cluster")
            && plugin.asynchronous == plugin.description
            && plugin.description.is_monotone()
        {
            add(Suspect::Asynchrony, 2);
        }
        variants
    }

    /// The variants to try on a smaller graph, where this one's seed may miss the same fault.
    pub fn and_similar(self) -> Vec<Self> {
        match self.suspect {
            Suspect::Plain => Vec::new(),
            Suspect::Batches | Suspect::Stream | Suspect::Pauses => vec![self],
            Suspect::Threads => (0..9).map(|seed| Self { seed, ..self }).collect(),
            Suspect::Borders | Suspect::ThreadsAtBorders | Suspect::Asynchrony => {
                let seeds = PARTITIONINGS.len() as u32;
                let shifted = |offset: u32| Self { seed: (self.seed + offset) % seeds, ..self };
                (0..seeds).map(shifted).collect()
            }
        }
    }

    /// Whether a plugin that declares this `variation` may answer differently in this variant.
    pub fn may_differ(self, variation: Variation) -> bool {
        match variation {
            Variation::Rounding => false,
            Variation::Fragments => matches!(
                self.suspect,
                Suspect::Borders | Suspect::ThreadsAtBorders | Suspect::Asynchrony
            ),
            Variation::Timing => true,
        }
    }

    /// Sets `runtime` up to run this variant. The `Display` implementation must say the same.
    pub fn apply(self, runtime: Runtime) -> Runtime {
        let mut runtime = runtime.threads(self.threads()).mode(Mode::Memory);
        let hooks = &mut runtime.hooks;

        if self.suspect == Suspect::Asynchrony {
            hooks.delay_seed = Some(self.seed.into());
            return runtime.mode(Mode::Async).granularity(Granularity::Fine);
        }
        if self.threads() > 1 {
            hooks.batch_arcs = 1;
            hooks.schedule_seed = Some(self.seed.into());
        }
        if let Some(Partitioning { partitioner, subgraphs, grouping }) = self.partitioning() {
            hooks.policies.overlap = false;
            hooks.policies.grouping = grouping;
            return runtime.mode(Mode::Subgraph).partitioner(partitioner).subgraphs(subgraphs);
        }

        match self.suspect {
            Suspect::Batches => {
                hooks.batch_arcs = 1;
                runtime
            }
            Suspect::Stream => {
                hooks.edge_window = 0;
                runtime.mode(Mode::Stream)
            }
            Suspect::Pauses => {
                hooks.pauses = true;
                runtime
            }
            _ => runtime,
        }
    }

    fn threads(self) -> usize {
        match self.suspect {
            Suspect::Threads | Suspect::ThreadsAtBorders | Suspect::Asynchrony => {
                2 + self.seed as usize % 3
            }
            _ => 1,
        }
    }

    fn partitioning(self) -> Option<Partitioning> {
        match self.suspect {
            Suspect::Borders | Suspect::ThreadsAtBorders => Some(PARTITIONINGS[self.seed as usize]),
            _ => None,
        }
    }
}

/// Writes the options of `pramble run` that do what [`RunVariant::apply`] does.
impl fmt::Display for RunVariant {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "--threads {}", self.threads())?;

        if self.suspect == Suspect::Asynchrony {
            return write!(out, " --mode async --granularity fine --delays {}", self.seed);
        }
        if self.threads() > 1 {
            write!(out, " --batch-arcs 1 --turns {}", self.seed)?;
        }
        if let Some(Partitioning { partitioner, subgraphs, grouping }) = self.partitioning() {
            let partitioner = format!("{partitioner:?}").to_lowercase();
            let policies_off = if grouping { "overlap" } else { "overlap,grouping" };
            return write!(
                out,
                " --mode subgraph --partitioner {partitioner} --subgraphs {subgraphs} \
                 --without {policies_off}"
            );
        }

        match self.suspect {
            Suspect::Batches => write!(out, " --batch-arcs 1"),
            Suspect::Stream => write!(out, " --mode stream --edge-window 0"),
            Suspect::Pauses => write!(out, " --pauses"),
            _ => Ok(()),
        }
    }
}

/// Writes the diagnosis, as the rest of a sentence that starts with the plugin's name.
impl fmt::Display for Suspect {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match self {
            Self::Plain => "fails on one thread",
            Self::Batches => {
                "depends on how a lockstep is cut into batches. A reduction must be associative, \
                 and a closure sees neither the driver's heap nor its statics"
            }
            Self::Threads | Self::ThreadsAtBorders => {
                "has a race. Where threads share an entry, change it with `add`, `min`, `max` or \
                 `update` and not with `get` and `set`, and read from a snapshot what the same \
                 lockstep writes"
            }
            Self::Stream => {
                "depends on the order in which edges are streamed. With two hops, a vertex is \
                 visited once for each span of lists"
            }
            Self::Pauses => {
                "does not go on rightly from a save point. IncEval finds only the kept status, the \
                 totals and the vertices that were active"
            }
            Self::Asynchrony => {
                "is not monotone: its answer depends on when messages arrive. Status must only \
                 ever move one way, and a total takes only what each fragment gave last"
            }
            Self::Borders => {
                "has a wrong IncEval: no other aggregator makes its fragments agree with the whole \
                 graph. IncEval must carry on from every vertex in `changed`, and totals and the \
                 summary must merge all fragments"
            }
        })
    }
}
