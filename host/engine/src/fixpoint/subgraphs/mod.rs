//! Rounds on one subgraph after another, for a graph whose status does not fit in memory.
//!
//! The design follows Planar and MiniGraph. The vertices are cut into blocks, whose lists and status
//! are on disk. In each round, the blocks that have work are put in groups, and each group is
//! evaluated as one fragment: a *subgraph*. A subgraph gets all of the memory and all of the threads,
//! since a larger one has fewer mirrors and leaves less for later rounds. Meanwhile the kernel reads
//! ahead for the next.
//!
//! ```text
//!   store, status, stored mirrors --load--> subgraph --write back--> status
//!                                              |                      ^  |
//!                                              +--> hubs, log --deliver  +--publish--> hubs,
//!                                                                                stored mirrors
//! ```
//!
//! What a mirror sends reaches its owner's status when the round ends, so the answer does not depend
//! on the order of the subgraphs. A monotone plugin tolerates any order, so its updates also reach
//! the blocks that have yet to run in the same round. Every step moves bytes in proportion to the
//! vertices, the arcs or the mirrors, and none in proportion to the blocks times the vertices.
//!
//! | Module | Job |
//! |---|---|
//! | `state` | What a run holds, and how it starts |
//! | `survey` | Cuts blocks by the mirrors that they really have |
//! | `status`, `mirrors` | Keep the entries of owners and of mirrors while no subgraph has them |
//! | `rounds`, `evaluation` | Run a round, and one subgraph of it |
//! | `delivery` | Takes updates to owners, and their values to mirrors |
//! | `saving`, `release_one` | Write and read checkpoints |

mod delivery;
mod evaluation;
mod mirrors;
mod release_one;
mod rounds;
mod saving;
mod state;
mod status;
mod survey;

pub(crate) use state::Subgraphs;
