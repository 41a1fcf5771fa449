//! The plugins' descriptions and the open graphs, which admission needs for every job.
//!
//! Describing a plugin takes a sandbox process, and opening a graph checks its large index. So both
//! are kept. An entry holds only for one [version](FileVersion) of its file, so nothing needs to
//! tell a cache that a file was replaced.

use std::collections::HashMap;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use anyhow::Result;
use pramble_runtime::{Graph, Plugin};

/// The most plugins whose descriptions are kept. A cache that is full is emptied.
const MAX_DESCRIPTIONS: usize = 256;

/// What tells a file from another that had its name.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) struct FileVersion {
    inode: u64,
    modified_seconds: i64,
    modified_nanoseconds: i64,
}

impl FileVersion {
    /// The version of the file that is at `path` now.
    pub fn of(path: &Path) -> Result<Self> {
        let metadata = path.metadata()?;
        Ok(Self {
            inode: metadata.ino(),
            modified_seconds: metadata.mtime(),
            modified_nanoseconds: metadata.mtime_nsec(),
        })
    }
}

/// Identifies the code of a plugin.
#[derive(PartialEq, Eq, Hash)]
pub(crate) struct PluginKey {
    /// The path of a tenant's component, or the name of a built-in.
    pub path: PathBuf,
    /// The version of that component. A built-in has the default.
    pub version: FileVersion,
}

/// Plugins without their code, which can be planned for but not run.
#[derive(Default)]
pub(crate) struct PluginCache(Mutex<HashMap<PluginKey, Arc<Plugin>>>);

impl PluginCache {
    /// The plugin of this `key`, if it is still kept.
    pub fn get(&self, key: &PluginKey) -> Option<Arc<Plugin>> {
        self.0.lock().unwrap().get(key).cloned()
    }

    /// Keeps a plugin.
    pub fn insert(&self, key: PluginKey, plugin: Arc<Plugin>) {
        let mut plugins = self.0.lock().unwrap();
        if plugins.len() == MAX_DESCRIPTIONS {
            plugins.clear();
        }
        plugins.insert(key, plugin);
    }
}

/// Open graphs, by the paths of their stores.
#[derive(Default)]
pub(crate) struct GraphCache(Mutex<HashMap<PathBuf, CachedGraph>>);

#[derive(Clone)]
struct CachedGraph {
    version: FileVersion,
    graph: Arc<Graph>,
}

impl GraphCache {
    /// The graph of this `version` of a store, if that is the one that is kept.
    pub fn get(&self, store: &Path, version: FileVersion) -> Option<Arc<Graph>> {
        let cached = self.0.lock().unwrap().get(store).cloned()?;
        (cached.version == version).then_some(cached.graph)
    }

    /// Keeps a graph, in place of any other version of its store.
    pub fn insert(&self, store: &Path, version: FileVersion, graph: Arc<Graph>) {
        self.0.lock().unwrap().insert(store.into(), CachedGraph { version, graph });
    }
}
