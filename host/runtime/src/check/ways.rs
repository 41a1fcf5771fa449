//! The ways in which a check runs a plugin. Each differs from the plain run in one respect, which is
//! the suspect when their answers differ.

use std::fmt;

use pramble_core::manifest::{Execution, Variation};
use pramble_engine::schedule::{Granularity, Mode, Partitioner};

use crate::plugin::Plugin;
use crate::runtime::Runtime;

#[derive(Clone, Copy, PartialEq)]
pub enum Suspect {
    Plain,
    Batches,
    Threads,
    Stream,
    Borders,
    /// Threads within fragments, and fragments side by side.
    ThreadsAtBorders,
    /// Workers without barriers, whose messages are late.
    Asynchrony,
}

#[derive(Clone, Copy)]
pub struct Way {
    pub suspect: Suspect,
    /// Picks among the ways with that suspect.
    variant: u32,
}

impl Way {
    pub const PLAIN: Self = Self { suspect: Suspect::Plain, variant: 0 };

    pub fn all(plugin: &Plugin) -> Vec<Self> {
        let by_subgraph = u32::from(plugin.description.execution != Execution::WholeGraph);
        let counts = [
            (Suspect::Batches, 1),
            (Suspect::Threads, 3),
            (Suspect::Stream, 1),
            (Suspect::Borders, 4 * by_subgraph),
            (Suspect::ThreadsAtBorders, by_subgraph),
            (
                Suspect::Asynchrony,
                2 * u32::from(
                    cfg!(feature = "cluster")
                        && plugin.asynchronous == plugin.description
                        && plugin.description.is_monotone(),
                ),
            ),
        ];
        counts
            .into_iter()
            .flat_map(|(suspect, count)| (0..count).map(move |variant| Self { suspect, variant }))
            .collect()
    }

    /// What to try on a smaller graph, on which the same seed or cut may miss the fault.
    pub fn and_similar(self) -> Vec<Self> {
        match self.suspect {
            Suspect::Plain => Vec::new(),
            Suspect::Batches | Suspect::Stream => vec![self],
            Suspect::Threads => (0..9).map(|variant| Self { variant, ..self }).collect(),
            _ => {
                (0..4).map(|offset| Self { variant: (self.variant + offset) % 4, ..self }).collect()
            }
        }
    }

    pub fn may_differ(self, variation: Variation) -> bool {
        match variation {
            Variation::Rounding => false,
            Variation::Fragments => {
                matches!(
                    self.suspect,
                    Suspect::Borders | Suspect::ThreadsAtBorders | Suspect::Asynchrony
                )
            }
            Variation::Timing => true,
        }
    }

    fn threads(self) -> usize {
        match self.suspect {
            Suspect::Threads | Suspect::ThreadsAtBorders | Suspect::Asynchrony => {
                2 + self.variant as usize % 3
            }
            _ => 1,
        }
    }

    /// The partitioner and the subgraphs, and whether each block is evaluated on its own.
    fn cut(self) -> Option<(Partitioner, u32, bool)> {
        let cuts = [
            (Partitioner::Range, 1, true),
            (Partitioner::Range, 2, false),
            (Partitioner::Branch, 2, false),
            (Partitioner::Range, 8, true),
        ];
        matches!(self.suspect, Suspect::Borders | Suspect::ThreadsAtBorders)
            .then(|| cuts[self.variant as usize])
    }

    pub fn apply(self, runtime: Runtime) -> Runtime {
        let mut runtime = runtime.threads(self.threads()).mode(Mode::Memory);
        let hooks = &mut runtime.hooks;
        if self.suspect == Suspect::Asynchrony {
            hooks.delay_seed = Some(self.variant.into());
            return runtime.mode(Mode::Async).granularity(Granularity::Fine);
        }
        if self.threads() > 1 {
            hooks.batch_arcs = 1;
            hooks.schedule_seed = Some(self.variant.into());
        }
        if let Some((partitioner, count, alone)) = self.cut() {
            hooks.policies.overlap = false;
            hooks.policies.grouping = !alone;
            return runtime.mode(Mode::Subgraph).partitioner(partitioner).subgraphs(count);
        }
        match self.suspect {
            Suspect::Batches => hooks.batch_arcs = 1,
            Suspect::Stream => {
                hooks.edge_window = 0;
                return runtime.mode(Mode::Stream);
            }
            _ => {}
        }
        runtime
    }
}

/// As options of `pramble run`.
impl fmt::Display for Way {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "--threads {}", self.threads())?;
        if self.suspect == Suspect::Asynchrony {
            return write!(out, " --mode async --granularity fine --delays {}", self.variant);
        } else if self.threads() > 1 {
            write!(out, " --batch-arcs 1 --turns {}", self.variant)?;
        }
        match (self.suspect, self.cut()) {
            (_, Some((partitioner, count, alone))) => {
                let (partitioner, more) = (
                    format!("{partitioner:?}").to_lowercase(),
                    if alone { ",grouping" } else { "" },
                );
                write!(
                    out,
                    " --mode subgraph --partitioner {partitioner} --subgraphs {count} --without overlap{more}"
                )
            }
            (Suspect::Batches, _) => write!(out, " --batch-arcs 1"),
            (Suspect::Stream, _) => write!(out, " --mode stream --edge-window 0"),
            _ => Ok(()),
        }
    }
}

/// As the rest of a sentence that starts with the plugin's name.
impl fmt::Display for Suspect {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match self {
            Self::Plain => "fails on one thread",
            Self::Batches => {
                "depends on how a lockstep is cut into batches. A reduction must be associative, and a closure sees \
                 neither the driver's heap nor its statics"
            }
            Self::Threads | Self::ThreadsAtBorders => {
                "has a race. Where threads share an entry, change it with `add`, `min`, `max` or `update` and not with \
                 `get` and `set`, and read from a snapshot what the same lockstep writes"
            }
            Self::Stream => {
                "depends on the order in which edges are streamed. With two hops, a vertex is visited once for each \
                 span of lists"
            }
            Self::Asynchrony => {
                "is not monotone: its answer depends on when messages arrive. Status must only ever move one way, and \
                 a total takes only what each fragment gave last"
            }
            Self::Borders => {
                "has a wrong IncEval: no other aggregator makes its fragments agree with the whole graph. IncEval must \
                 carry on from every vertex in `changed`, and totals and the summary must merge all fragments"
            }
        })
    }
}
