//! pramble runs graph algorithms, compiled to WebAssembly components, in parallel and at native
//! speed. This library does what the `pramble` command does.
//!
//! ```
//! use pramble::{ReadOptions, Runtime};
//!
//! let runtime = Runtime::new();
//! let plugin = runtime.load("bfs")?;
//! let job = plugin.with(&[("source", "Lisbon")])?;
//! let graph = runtime.open("examples/flights.txt", &ReadOptions::default())?;
//!
//! let outcome = runtime.run(&job, &graph)?;
//! outcome.verify()?;
//! for row in outcome.rows() {
//!     println!("{} is {} flights away", row[0], row[1]);
//! }
//! # anyhow::Ok(())
//! ```
//!
//! Errors are [`anyhow::Error`]s, and [`ErrorKind::of`] says whose fault one is. To write an
//! algorithm, see the `pramble-sdk` crate.
//!
//! What is documented here keeps working in later versions. Hidden items and the implementations
//! of clap's traits serve the command and the tests, and may change.

mod authoring;
mod base;
mod builtin;
mod confine;
mod fixpoint;
mod generate;
mod graph;
mod import;
mod job;
mod lockstep;
mod output;
mod partition;
mod plugin;
mod read;
mod sandbox;
mod schedule;
mod server;
mod store;
mod verify;

pub use authoring::{BuildOptions, Checked, build_plugin, new_plugin};
pub use base::error::ErrorKind;
pub use base::progress::Observer;
pub use fixpoint::GranularityStats;
pub use generate::{Generator, Topology};
pub use graph::{Graph, Info, StoreOptions};
pub use import::Duplicates;
pub use job::{Job, Listing, Runtime, serve_worker};
pub use output::{Outcome, OutputFormat, RoundStats, Stats, Value};
pub use plugin::Plugin;
pub use read::{DecimalMark, Format, ReadOptions};
pub use schedule::{Granularity, Mode, Partitioner, Plan, Policy};
pub use server::Server;
pub use store::Compression;

// The command shares these with the library.
#[doc(hidden)]
pub use {base::atomic_file::save, base::text::parse_size, read::read_text};
