//! Lockstep execution: parallel steps over vertices and edges, each ending in a barrier.
//!
//! The driver instance asks for a step. The [`Engine`] picks push or pull, cuts the work into
//! batches of equal cost, and has the [`Crew`] run them, one instance on each thread. Status arrays
//! and frontiers live in the [`Arena`], which all instances and the host share.

mod arena;
mod batches;
mod buckets;
mod crew;
mod direction;
mod engine;
mod frontier;
mod graph;
mod imports;
mod passes;
mod status;
mod stream;
mod visit;

use serde::{Deserialize, Serialize};

pub use crew::Crew;
pub use engine::Engine;
pub use imports::Role;

/// Choices that change the speed of a run but never its answer.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Tuning {
    /// The least work in a batch, in arcs. A step of up to two batches runs inline.
    pub batch_arcs: u32,
    /// The bytes to stream edges through, or none to map them whole.
    pub stream_buffer: Option<u64>,
}
