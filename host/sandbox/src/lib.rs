//! The Wasm sandbox: compiles components, and runs instances whose memory has windows in it.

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
