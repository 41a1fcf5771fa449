//! The plugins' descriptions, which admission needs for every job.
//!
//! Describing a plugin takes a sandbox process, so the description is kept. An entry holds only for
//! one [version](FileVersion) of its file, so nothing needs to tell the cache that a file was
//! replaced.

use std::collections::HashMap;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use anyhow::Result;
use pramble_runtime::Plugin;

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
