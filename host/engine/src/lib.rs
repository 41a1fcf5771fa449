//! The engine, which runs a compiled plugin on a store until it reaches its fixpoint.
//!
//! This crate is internal to pramble. Programs should use the `pramble` crate.
//!
//! A plugin works on a *fragment*: some vertices with their edge lists, and a *mirror* of each
//! other vertex that those lists name. The whole graph is one such fragment. The plugin keeps its
//! state in *status* arrays, which have an entry for each vertex, and it has three *phases*:
//!
//! - *PEval* solves the problem on one fragment.
//! - *IncEval* brings a fragment up to date with what the others changed. It is repeated until
//!   nothing changes, which is the fixpoint.
//! - *Assemble* completes the result.
//!
//! A phase is sequential code that asks for parallel steps, the *locksteps*. The modules follow
//! these layers:
//!
//! | Module | Job |
//! |---|---|
//! | [`fixpoint`] | Runs the phases on the whole graph, by subgraph or on workers |
//! | `lockstep` | Runs the parallel steps of one phase on one fragment |
//! | [`schedule`] | Decides what to keep in memory and what to do next, without any I/O |
//! | [`hooks`] | Lets tests and benchmarks disturb a run |

pub mod fixpoint;
pub mod hooks;
mod lockstep;
pub mod schedule;
