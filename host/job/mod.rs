//! Loads plugins and runs jobs, in this process or in a worker process.

mod arguments;
mod cache;
mod catalog;
mod cluster;
mod delegate;
mod demand;
mod execute;
mod launch;
mod per_id;
mod prepare;
mod protocol;
mod runtime;
mod view;
mod worker;

pub use arguments::Job;
pub use catalog::Listing;
pub use runtime::Runtime;
pub use worker::serve_worker;
