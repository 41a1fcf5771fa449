//! The record of how a graph file was read, which lets a user see that it was read as they meant.

use serde::Serialize;

use super::options::Format;

/// How a graph file was read, as `pramble info` shows it. Of several files, this is the first.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Reading {
    /// The file's name, after that of any archive which it lies in.
    pub file: String,
    /// Its format.
    pub format: Format,
    /// In a table, the column of the sources: its name, or its number from 1.
    pub source_column: Option<String>,
    /// In a table, the column of the targets.
    pub target_column: Option<String>,
    /// The column or the attribute of the weights.
    pub weight_column: Option<String>,
    /// The first few edges.
    pub first_edges: Vec<ReadEdge>,
}

/// An edge as it was read, before any parallel ones merged with it.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ReadEdge {
    /// The id of its source.
    pub source: String,
    /// The id of its target.
    pub target: String,
    /// Its weight, if it has one.
    pub weight: Option<f64>,
}

impl Reading {
    /// The record of a `file` whose format has just been settled.
    pub(crate) fn new(file: String, format: Format) -> Self {
        Self {
            file,
            format,
            source_column: None,
            target_column: None,
            weight_column: None,
            first_edges: Vec::new(),
        }
    }
}
