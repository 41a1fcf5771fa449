//! The Wasm sandbox: compiles plugins, runs their instances, and confines the process that does.
//!
//! A plugin is a WebAssembly component, and is not trusted. It can reach only its own linear memory
//! and the imports in `wit/`. Control goes through those imports, and bulk data through *windows*:
//! files that the host maps into that memory, so that all instances see one graph and one set of
//! status arrays without a copy.
//!
//! ```text
//! bytes --probe--> component --Compiled::new--> code --Linked::new--> linked --> many instances
//! ```
//!
//! | Modules | Job |
//! |---|---|
//! | `probe`, `compile` | Tell whether a file is a plugin, and make native code of it |
//! | [`bindings`], `convert` | The interface as Rust types, and the host's plain types for those |
//! | `instance`, `memory`, `traps` | An instance, its linear memory, and its failures |
//! | `report`, `rows` | What a plugin logs and emits |
//! | `yield_points`, `scheduler` | Interleave threads by a seed, to bring out a plugin's races |
//! | [`confine`] | What the kernel lets the sandbox process do, and what that process may use |
//!
//! This crate is internal. Programs use the `pramble` crate, whose interface is stable.

pub mod bindings;
mod compile;
pub mod confine;
mod convert;
mod instance;
mod memory;
mod probe;
mod report;
mod rows;
mod scheduler;
mod traps;
mod yield_points;

pub use compile::{Compiled, MAX_COMPONENT_BYTES, has_atomics};
pub use instance::{Instance, Linked};
pub use memory::WINDOW_BYTES;
pub use probe::probe;
pub use report::Report;
pub use rows::EmittedRows;
pub use scheduler::DeterministicScheduler;
pub use yield_points::with_yield_points;
