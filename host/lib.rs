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
//! of clap's traits serve the command and the tests, and may change. So may everything in the
//! `pramble-*` crates that this one re-exports from.
//!
//! # Features
//!
//! Both are on by default.
//!
//! | Feature | Adds | Brings in |
//! |---|---|---|
//! | `cluster` | [`Mode::Async`], and jobs in several processes | timely dataflow |
//! | `server` | `Server` | tokio, SQLite and rustls |

pub use pramble_authoring::{BuildOptions, build_plugin, new_plugin};
pub use pramble_core::error::ErrorKind;
pub use pramble_core::progress::Observer;
pub use pramble_engine::fixpoint::GranularityStats;
pub use pramble_engine::schedule::{Granularity, Mode, Partitioner};
pub use pramble_formats::generate::{Generator, Topology};
pub use pramble_formats::read::{DecimalMark, Format, ReadEdge, ReadOptions, Reading};
pub use pramble_formats::write::{OutputFormat, Value};
pub use pramble_runtime::{
    Checked, Graph, Info, Job, Listing, Outcome, Plan, Plugin, RoundStats, Runtime, Stats,
    StoreOptions, serve_worker,
};
#[cfg(feature = "server")]
pub use pramble_server::Server;
pub use pramble_store::Compression;
pub use pramble_store::import::Duplicates;
pub use pramble_store::order::Order;
