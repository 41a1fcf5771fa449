//! The readers of all formats other than tables, one a module.
//!
//! Each has a function `read`, which parses a whole file and returns its spooled edges. The
//! exception is `graphalytics`, whose files are tables: it only finds those that belong together.

pub(crate) mod adjacency;
pub(crate) mod binary;
pub(crate) mod dimacs;
pub(crate) mod dot;
pub(crate) mod gexf;
pub(crate) mod gml;
pub(crate) mod graphalytics;
pub(crate) mod graphml;
pub(crate) mod konect;
pub(crate) mod lgl;
pub(crate) mod ligra;
pub(crate) mod matrix_market;
pub(crate) mod metis;
pub(crate) mod node_link;
pub(crate) mod pajek;
pub(crate) mod sif;
