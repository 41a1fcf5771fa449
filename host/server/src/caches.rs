//! The plugins' descriptions and the open graphs that admission needs again and again.

use std::collections::HashMap;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use anyhow::Result;
use pramble_formats::read::ReadOptions;
use pramble_runtime::{Graph, Plugin};

use super::Service;
use super::admission::blame;
use super::database::Tenant;
use super::error::Answer;
use super::shelves::Name;

/// The plugins whose descriptions are kept. Past that, all are forgotten.
const KEPT_DESCRIPTIONS: usize = 256;

/// Plugins without their code, by the name of a built-in or by a path.
#[derive(Default)]
pub struct KnownPlugins(Mutex<HashMap<(PathBuf, Version), Arc<Plugin>>>);

/// The operator's graphs, so that planning does not check their large indexes again and again.
#[derive(Default)]
pub struct OpenGraphs(Mutex<HashMap<PathBuf, (Version, Arc<Graph>)>>);

/// What tells a file from another that had its name.
type Version = [i64; 3];

fn version_of(path: &Path) -> Result<Version> {
    Ok(path.metadata().map(|file| [file.ino() as i64, file.mtime(), file.mtime_nsec()])?)
}

impl Service {
    pub(super) fn describe(&self, tenant: &Tenant, name: &Name) -> Answer<Arc<Plugin>> {
        let own = self.find_plugin(tenant, name)?;
        let version = own.as_deref().map_or(Ok([0; 3]), version_of)?;
        let key = (own.clone().unwrap_or_else(|| (**name).into()), version);
        if let Some(plugin) = self.plugins.0.lock().unwrap().get(&key) {
            return Ok(plugin.clone());
        }
        let (runtime, _place) = (self.runtime(tenant), self.compilers.take());
        let loaded = own.as_ref().map_or_else(
            || pramble_runtime::internal::load_built_in(&runtime, name),
            |path| runtime.load(path),
        );
        let plugin = loaded.map_err(|error| blame(&error, &key.0, name))?;
        let plugin = Arc::new(pramble_runtime::internal::without_code(plugin));
        let mut kept = self.plugins.0.lock().unwrap();
        if kept.len() == KEPT_DESCRIPTIONS {
            kept.clear();
        }
        kept.insert(key, plugin.clone());
        Ok(plugin)
    }

    /// A tenant's own is not kept open, which would keep it on disk after it is deleted.
    pub(super) fn open_graph(&self, tenant: &Tenant, store: &Path) -> Result<Arc<Graph>> {
        let (version, kept) =
            (version_of(store)?, self.graphs.0.lock().unwrap().get(store).cloned());
        if let Some((_, graph)) = kept.filter(|kept| kept.0 == version) {
            return Ok(graph);
        }
        let graph = Arc::new(self.runtime(tenant).open(store, &ReadOptions::default())?);
        if self.config.granted(&tenant.name).any(|(_, path)| path == store) {
            self.graphs.0.lock().unwrap().insert(store.into(), (version, graph.clone()));
        }
        Ok(graph)
    }
}
