//! Lockstep execution: parallel steps over vertices and edges, each ending in a barrier.
//!
//! One instance of a plugin, the *driver*, runs the sequential code of a phase. When it asks for a
//! lockstep, the [`Engine`] decides which edge lists to follow and cuts the work into *batches* of
//! about equal cost. The [`InstancePool`] runs those on further instances, one for each thread. A
//! step that is too small to share goes back to the driver, which runs it *inline*.
//!
//! ```text
//! driver --asks for a step--> Role --> Engine --batches--> InstancePool --> an instance a thread
//!    |                                   |                                          |
//!    +------------------------- the same windows in all ----------------------------+
//! ```
//!
//! No bulk data is copied into an instance. Every instance gives up the same range of its linear
//! memory, and the host maps files there, as *windows*: the graph, and an arena that holds the
//! status arrays and the frontiers. A plugin can write anything to the arena, so the host checks
//! what it reads there.
//!
//! | Files | Job |
//! |---|---|
//! | `imports`, `steps`, `mutation`, `new_edges` | Answer the plugin's calls |
//! | `engine`, `staged`, `setting` | Hold the state that locksteps work on, and run them |
//! | `step_plan`, `direction`, `visit_set`, `batches` | Plan one lockstep |
//! | `passes`, `two_hops` | Run one on edges that are streamed |
//! | `status`, `frontier`, `buckets`, `workspace` | The plugin's data structures |
//! | `graph`, `stream`, `spans`, `slots`, `buffer` | Show the edges to the instances, whole or a span at a time |
//! | `pool`, `address_space`, `arena` | The instances and the memory that they share |

#![cfg_attr(not(feature = "cluster"), expect(unused, reason = "only workers listen to steps"))]

mod address_space;
mod arena;
mod batches;
mod buckets;
mod buffer;
mod direction;
mod engine;
mod frontier;
mod graph;
mod imports;
mod mutation;
mod new_edges;
mod passes;
mod pool;
mod setting;
mod slots;
mod spans;
mod staged;
mod status;
mod step_plan;
mod steps;
mod stream;
mod two_hops;
mod visit_set;
mod workspace;

pub use arena::{ALIGNMENT, Arena, SharedArray};
pub use engine::Engine;
pub use graph::whole_fragment;
pub use imports::Role;
pub use mutation::Mutation;
pub use new_edges::{NewEdge, NewEdges};
pub use pool::InstancePool;
pub use setting::Setting;
pub use staged::StagedLists;
pub use status::StatusArray;
pub use steps::{FinishedStep, StepListener, with_step_listener};
