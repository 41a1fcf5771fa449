//! Lockstep execution: parallel steps over vertices and edges, each ending in a barrier.
//!
//! The driver instance asks for a step. The [`Engine`] picks push or pull, cuts the work into
//! batches of equal cost, and has the [`InstancePool`] run them, one instance on each thread. Status arrays
//! and frontiers live in the [`Arena`], which all instances and the host share.

mod arena;
mod batches;
mod buckets;
mod direction;
mod engine;
mod frontier;
mod graph;
mod imports;
mod mutation;
mod passes;
mod pool;
mod staged;
mod status;
mod steps;
mod stream;
mod visit;
mod workspace;

use std::path::PathBuf;
use std::sync::Arc;

use pramble_core::extent::Extent;
use pramble_core::progress::Observer;
use pramble_core::timeline::Timeline;

use crate::hooks::Hooks;

pub use engine::Engine;
pub use graph::{EdgeBudget, whole_fragment};
pub use imports::Role;
pub use mutation::{Mutation, NewEdge, NewEdges};
pub use pool::InstancePool;
pub use staged::StagedLists;
pub use status::StatusArray;
pub use steps::{FinishedStep, StepListener, with_step_listener};

/// What the engines of one job share.
pub struct Setting {
    pub hooks: Hooks,
    /// The folder for scratch files.
    pub scratch: PathBuf,
    pub observer: Arc<dyn Observer>,
    pub timeline: Timeline,
    /// The labels and the numbers that the user gave for each id, if the plugin takes any.
    pub per_id: Option<Extent>,
}
