//! End-to-end tests, a module for each topic. They share one binary because linking is slow.
//!
//! Those marked `ignore` read the public data in `../shared/data`; `scripts/test` includes them
//! when it is there.

mod algorithms;
mod cli;
mod formats;
mod output;
mod plugins;
mod public_data;
mod reference;
mod store;
mod streaming;
mod support;
mod tables;
