//! Runs a plugin to its fixpoint, in the PIE model.
//!
//! A plugin is three functions, each of which sees one *fragment* of the graph. A fragment *owns*
//! some vertices, and has a *mirror* of every other vertex that their lists name. What a plugin
//! knows of each vertex is its *status*. One call of one of the functions is a *phase*:
//!
//! - **PEval** solves the problem on its fragment, as if there were no other.
//! - **IncEval** repairs that solution, given the vertices whose status other fragments changed.
//! - **Assemble** turns the final status into the result.
//!
//! The first *round* runs PEval on every fragment, and each later one runs IncEval where it is due.
//! In between, the host merges the status of each vertex with that of its mirrors. The fixpoint is
//! reached when that changes nothing and no phase has asked for another round.
//!
//! ```text
//! PEval ──▶ merge borders ──▶ any work left? ── no ──▶ Assemble
//!                 ▲                 │ yes
//!                 └──── IncEval ◀───┘
//! ```
//!
//! [`run`] picks one of three ways to run the rounds:
//!
//! | Module | The fragments | Status crosses borders |
//! |---|---|---|
//! | `whole` | One, which is the whole graph | Never |
//! | `subgraphs` | Groups of blocks, which are loaded in turn | Through memory and logs on disk |
//! | `workers` | One for each worker, all in memory at once | In messages |
//!
//! The other modules serve those three:
//!
//! | Module | Job |
//! |---|---|
//! | `task`, `entry` | What a caller passes and gets back, and the functions that it calls |
//! | `context` | What all parts of a run share |
//! | `rounds` | The loop over the rounds, and the trait that the three ways implement |
//! | `evaluator` | Calls the plugin for one phase |
//! | `fragment` | Makes a fragment from blocks of vertices, and numbers it |
//! | `batch`, `exchange` | Pass changes from one fragment to another |
//! | `checkpoint`, `frames` | Save a run between rounds |
//! | `columns` | Writes status arrays as columns of the result |
//! | `trace` | Records what each round cost |

mod batch;
mod checkpoint;
mod columns;
mod context;
mod entry;
mod evaluator;
mod exchange;
mod fragment;
mod frames;
mod rounds;
mod subgraphs;
mod task;
mod trace;
mod whole;
#[cfg(feature = "cluster")]
mod workers;

pub use checkpoint::{Checkpoint, Identity};
pub use columns::Sink;
pub use entry::{describe, run};
pub use task::{Input, RawResult, Task};
pub use trace::{Counters, GranularityStats, Trace, TracedRound};
