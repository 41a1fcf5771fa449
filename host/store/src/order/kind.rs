//! The names of the orders, as options give them and as a catalog records them.

use serde::{Deserialize, Serialize};

/// The order in which a store numbers its vertices. It changes the speed of a run, not its answer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Order {
    /// Whichever of the others suits the graph, judged by a sample of its edges.
    #[default]
    #[serde(skip_deserializing)]
    Auto,
    /// The order of the ids, which is the quickest to import.
    File,
    /// Vertices with more edges first, counting both directions.
    Degree,
    /// Neighbours close together, by the graph's communities or its geometry.
    Locality,
}
