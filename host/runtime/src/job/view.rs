//! The graph as a plugin needs to see it.
//!
//! A plugin declares a *view*: which edges it follows, and what it makes of their weights. A store
//! serves most views as it is. Two kinds are written as temporary stores:
//!
//! - In an undirected view of a directed graph, each vertex's two lists are merged into one.
//! - A plugin that does not declare that it takes any order gets the vertices by falling degree.

use anyhow::{Result, bail};
use pramble_core::machine::scratch_folder;
use pramble_core::manifest::{Description, Weights};
use pramble_core::spool::Spool;
use pramble_engine::schedule::Mode;
use pramble_store::{Merge, Store};

use crate::graph::load::{LoadContext, TemporaryStore};

/// Refuses a graph with a negative weight, if the plugin's view allows none.
pub(super) fn check_weights(store: &Store, plugin: &Description) -> Result<()> {
    if plugin.view.weights == Weights::NonNegative
        && let Some(weights) = store.catalog().out_shard.weights
        && weights.min < 0.0
    {
        bail!(
            "`{}` takes no negative weights, but {} has an edge of weight {}; \
             correct it, or for shortest paths run `bellman-ford`",
            plugin.name,
            store.container().name(),
            weights.min
        );
    }
    Ok(())
}

/// Writes the plugin's view of `store` as a temporary store, unless `store` serves as it is.
pub(super) fn derive(
    store: &Store,
    plugin: &Description,
    mode: Mode,
    context: LoadContext,
) -> Result<Option<Store>> {
    if !plugin.view.undirected || !store.catalog().is_directed() {
        return Ok(None);
    }
    let merge = match (plugin.view.weights, store.catalog().out_shard.weights) {
        (Weights::Directions, _) => Merge::Directions,
        (Weights::Ignored, _) | (_, None) => Merge::Unweighted,
        (Weights::Any | Weights::NonNegative, Some(_)) => Merge::LeastWeight,
    };

    context.observer.stage("joining directions", None);
    let view = TemporaryStore::create(mode == Mode::Memory)?;
    let spool_budget = context.memory / 8;
    store.write_undirected(merge, &view.file, &Spool::new(spool_budget, scratch_folder()))?;
    view.open(store.container().name()).map(Some)
}

/// Writes `store` with its vertices by falling degree, as a temporary store on disk.
pub(super) fn in_degree_order(store: &Store, context: LoadContext) -> Result<Store> {
    context.observer.stage("ordering by degree", None);
    let view = TemporaryStore::create(false)?;
    store.write_in_degree_order(&view.file, context.memory)?;
    view.open(store.container().name())
}
