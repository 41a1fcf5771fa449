//! The Wasm sandbox: compiles components, and runs instances whose memory has windows in it.

pub mod aggregate;
pub mod bindings;
mod compile;
pub mod description;
mod instance;
mod memory;
mod report;
mod rows;

pub use compile::{Compiled, MAX_COMPONENT_BYTES, has_atomics};
pub use instance::{Instance, Linked};
pub use memory::{Memory, Sharing, WINDOW_BYTES};
pub use report::Report;
pub use rows::EmittedRows;
