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
mod mutation;
mod passes;
mod staged;
mod status;
mod steps;
mod stream;
mod visit;
mod workspace;

use std::path::PathBuf;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub use crew::Crew;
pub use engine::Engine;
pub use graph::{EdgeRoom, whole_fragment};
pub use imports::Role;
pub use mutation::{Mutation, NewEdge, NewEdges};
pub use staged::StagedLists;
pub use status::StatusArray;
pub use steps::{Courier, Step, with_courier};

use crate::Observer;
use crate::base::timeline::Timeline;
use crate::schedule::Policies;
use crate::store::Extent;

/// Choices that change the speed of a run but not the answer of a sound plugin.
#[derive(Clone, Serialize, Deserialize)]
pub struct Tuning {
    /// The least work in a batch, in arcs. A step of up to two batches runs inline.
    pub batch_arcs: u32,
    pub policies: Policies,
    /// The seed by which threads take turns, if they are to.
    pub turns: Option<u64>,
    /// The folder for scratch files.
    pub scratch: PathBuf,
}

/// What the engines of one job share.
pub struct Setting {
    pub tuning: Tuning,
    pub observer: Arc<dyn Observer>,
    pub timeline: Timeline,
    /// The labels and the numbers that the user gave for each id, if the plugin takes any.
    pub per_id: Option<Extent>,
}
