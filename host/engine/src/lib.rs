//! The engine: runs a compiled plugin on a store until it reaches its fixpoint.

pub mod fixpoint;
pub mod hooks;
mod lockstep;
pub mod schedule;
