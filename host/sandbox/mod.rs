//! The Wasm sandbox: compiles components, and runs instances whose memory has windows in it.

pub mod aggregate;
pub mod bindings;
mod compile;
pub mod description;
mod element;
mod instance;
mod memory;
mod offers;
mod probe;
mod report;
mod rows;
mod traps;
mod turns;

pub use compile::{Compiled, MAX_COMPONENT_BYTES, has_atomics};
pub use instance::{Instance, Linked};
pub use memory::{Memory, Sharing, WINDOW_BYTES};
pub use offers::with_offers;
pub use probe::probe;
pub use report::Report;
pub use rows::{EmittedRows, check_result_size};
pub use turns::Turns;
