//! End-to-end tests, a module for each topic. They share one binary because linking is slow.
//!
//! Those marked `ignore` read the public data in `../shared/data`; `scripts/test` includes them
//! when it is there.

mod algorithms;
mod asynchronous;
mod authoring;
mod bundles;
mod cases;
mod check;
mod checkpoints;
mod cli;
mod clusters;
mod formats;
mod graph_formats;
mod installed;
mod library;
mod machine;
mod misreadings;
mod orders;
mod output;
mod parameter_files;
mod plugins;
mod public_data;
mod reference;
mod releases;
mod report;
mod sandbox;
mod server;
mod shapes;
mod small_disk;
mod store;
mod streaming;
mod subgraphs;
mod support;
mod tables;
mod typed_tables;
mod weights;
