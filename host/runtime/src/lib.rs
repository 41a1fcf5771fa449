//! pramble's runtime, which reads graphs, loads plugins and runs jobs.
//!
//! This crate is internal: programs use the `pramble` crate. That crate re-exports the items of
//! this root, so they are stable, and their documentation is shown there. [`internal`] is the
//! exception, and may change at any time.
//!
//! The engine runs one task in one process. The runtime does all that comes before and after:
//!
//! ```text
//! name --load--> Plugin --with--> Job --+
//!                                       +--plan--> Plan --run--> Outcome
//! file --open--> Graph -----------------+
//! ```
//!
//! | Module | Holds |
//! |---|---|
//! | `runtime` | [`Runtime`]: its settings, and the steps of loading, planning and running |
//! | `graph` | [`Graph`], and how one is made from files |
//! | `plugin` | [`Plugin`], the built-in plugins, and the catalog that finds a plugin by name |
//! | `job` | [`Job`] and its [`Plan`]: arguments, the memory estimate, and the store to run on |
//! | `process` | The sandbox process, which confines a plugin, and the cache of compiled code |
//! | `cluster` | The connections between the processes of one job, and how they end together |
//! | `outcome` | [`Outcome`]: the result, its statistics and its report |
//! | `verify` | Serial code that verifies the results of the built-in plugins |
//! | `check` | The search for a plugin's races and other faults, on small graphs |
//!
//! `check` serves the authors of plugins, but it cannot live in `pramble-authoring`.
//! [`Runtime::check`] is a released inherent method, and Rust allows those only in the crate that
//! defines the type.

mod check;
mod cluster;
mod graph;
pub mod internal;
mod job;
mod outcome;
mod plugin;
mod process;
mod runtime;
mod verify;

pub use check::Checked;
pub use graph::load::StoreOptions;
pub use graph::{Graph, Info};
pub use job::Job;
pub use job::plan::Plan;
pub use outcome::Outcome;
pub use outcome::stats::{RoundStats, Stats};
pub use plugin::Plugin;
pub use plugin::catalog::Listing;
pub use process::serve::serve_worker;
pub use runtime::Runtime;
