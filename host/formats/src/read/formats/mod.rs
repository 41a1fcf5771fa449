//! The formats other than delimited tables, one a file.

pub mod adjacency;
pub mod binary;
pub mod dimacs;
pub mod gml;
pub mod graphalytics;
pub mod graphml;
pub mod konect;
pub mod ligra;
pub mod matrix_market;
pub mod metis;
pub mod pajek;
pub mod parquet;
