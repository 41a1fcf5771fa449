//! The runtime: reads graphs, loads plugins and runs jobs, in this process or in others.

mod arguments;
mod builtin;
mod cache;
mod catalog;
mod check;
mod cluster;
mod delegate;
mod estimate;
mod execute;
mod graph;
pub mod internal;
mod launch;
mod output;
mod per_id;
mod plan;
mod plugin;
mod prepare;
mod protocol;
mod runtime;
mod verify;
mod view;
mod worker;

pub use arguments::Job;
pub use catalog::Listing;
pub use check::Checked;
pub use graph::{Graph, Info, StoreOptions};
pub use output::{Outcome, RoundStats, Stats};
pub use plan::Plan;
pub use plugin::Plugin;
pub use runtime::Runtime;
pub use worker::serve_worker;
