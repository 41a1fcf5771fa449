//! The graph as a plugin needs to see it.

use anyhow::{Result, bail};
use pramble_core::manifest::{Description, Weights};
use pramble_core::spool::Spool;
use pramble_engine::schedule::Mode;
use pramble_store::{Merge, Store};

use crate::graph::{Resources, temporary_store};

/// Refuses a graph that a plugin cannot take.
pub fn check_weights(store: &Store, plugin: &Description) -> Result<()> {
    let least_weight = store.catalog().out_shard.weights.map(|weights| weights.min);
    if let (Weights::NonNegative, Some(weight @ ..0.0)) = (plugin.view.weights, least_weight) {
        let (plugin, name) = (&plugin.name, store.container().name());
        bail!(
            "`{plugin}` takes no negative weights, but {name} has an edge of weight {weight}; \
                 correct it, or for shortest paths run `bellman-ford`"
        );
    }
    Ok(())
}

/// The plugin's view of `store`, unless the store is that already.
pub fn derive(
    store: &Store,
    plugin: &Description,
    mode: Mode,
    resources: Resources,
) -> Result<Option<Store>> {
    if !plugin.view.undirected || !store.catalog().is_directed() {
        return Ok(None);
    }
    let merge = match (plugin.view.weights, store.catalog().out_shard.weights) {
        (Weights::Directions, _) => Merge::Directions,
        (Weights::Ignored, _) | (_, None) => Merge::Unweighted,
        (Weights::Any | Weights::NonNegative, Some(_)) => Merge::LeastWeight,
    };
    resources.observer.stage("joining directions", None);
    let (file, trust) = temporary_store(mode == Mode::Memory)?;
    store.write_undirected(
        merge,
        &file,
        &Spool::new(resources.memory / 8, std::env::temp_dir()),
    )?;
    Store::open(file, store.container().name(), trust).map(Some)
}
