//! A graph as the library's users hold it.
//!
//! Every graph is a [`Store`], which is the only form that the engine reads. A [`Graph`] adds
//! where the store is, and what it cost to load. [`load`] makes one from files.

pub(crate) mod load;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, bail};
use pramble_core::manifest::{Description, Weights};
use pramble_formats::read::{ReadOptions, Reading};
use pramble_store::Store;
use pramble_store::order::Order;
use serde::Serialize;

/// An immutable graph, on which any number of jobs can run.
///
/// [`Runtime::open`](crate::Runtime::open) and [`Runtime::import`](crate::Runtime::import) make
/// one.
pub struct Graph {
    store: Store,
    /// Where the store is, unless it is a temporary one.
    pub(crate) path: Option<PathBuf>,
    /// How long it took to open or import the graph.
    pub(crate) load_time: Duration,
    /// The size of the files that a temporary store was parsed from.
    pub(crate) bytes_parsed: u64,
    /// The file that a temporary store was parsed from, and how, if it can be read again.
    parsed_from: Option<(PathBuf, ReadOptions)>,
    /// How that file was read.
    reading: Option<Reading>,
    /// Whether the user named the column of the weights.
    pub(crate) has_chosen_weights: bool,
    /// Why the graph has no weights, if its file has them for only some edges.
    missing_weight: Option<String>,
}

/// What a graph is, as `pramble info` reports it.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Info {
    /// The number of vertices.
    pub vertices: u64,
    /// The number of distinct edges, an undirected one counted once.
    pub edges: u64,
    /// Whether edges have a direction.
    pub directed: bool,
    /// Whether the input gave weights.
    pub weighted: bool,
    /// Whether some vertices have labels.
    pub labelled: bool,
    /// The edges that join a vertex to itself.
    pub self_loops: u64,
    /// The edges of the input that repeated an earlier one, and were merged into it.
    pub merged_edges: u64,
    /// The most edges that leave one vertex.
    pub max_degree: u64,
    /// The least weight.
    pub min_weight: Option<f64>,
    /// The greatest weight.
    pub max_weight: Option<f64>,
    /// The order in which the store numbers the vertices, which is never [`Order::Auto`].
    pub order: Order,
}

impl Graph {
    /// Checks the checksums and the structure of a whole store. A run checks only what it reads.
    ///
    /// # Errors
    ///
    /// Fails if the store is damaged or cannot be read.
    pub fn check(&self) -> Result<()> {
        self.store.check()
    }

    /// The graph's size and kind.
    pub fn info(&self) -> Info {
        let catalog = self.store.catalog();
        let shard = &catalog.out_shard;
        Info {
            vertices: catalog.vertices.into(),
            edges: catalog.edges(),
            directed: catalog.is_directed(),
            weighted: shard.weights.is_some(),
            labelled: catalog.labels.is_some(),
            self_loops: shard.self_loops,
            merged_edges: catalog.merged_edges,
            max_degree: shard.max_degree.into(),
            min_weight: shard.weights.map(|weights| weights.min),
            max_weight: shard.weights.map(|weights| weights.max),
            order: self.store.order(),
        }
    }

    /// How the graph's file was read. A store has no such record.
    pub fn reading(&self) -> Option<&Reading> {
        self.reading.as_ref()
    }

    /// Fails if `plugin` uses weights, and the graph's file lacks some.
    pub(crate) fn check_weights_are_whole(&self, plugin: &Description) -> Result<()> {
        match (&self.missing_weight, plugin.view.weights) {
            (Some(problem), Weights::Any | Weights::NonNegative) => {
                bail!("{problem}, and `{}` needs it; add it, or pass --unweighted", plugin.name)
            }
            _ => Ok(()),
        }
    }

    /// The store that holds the graph.
    pub(crate) fn store(&self) -> &Store {
        &self.store
    }
}
