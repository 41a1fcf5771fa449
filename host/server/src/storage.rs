//! Where the server keeps files.
//!
//! ```text
//! DATA/
//!     server.db           the database
//!     tenants/ID/         one tenant's storage
//!         plugins/NAME    a component
//!         graphs/NAME     a store
//!         cache/          the compiled code of its plugins
//!     jobs/ID/            one job's `log`, `result` and `stats.json`
//!     work/               a temporary folder for each job or upload that is under way
//! ```
//!
//! A tenant's plugins and graphs are its *assets*. An asset is made in `work`, and is renamed into
//! place only when it is complete. So a crash leaves no half of one.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use anyhow::Result;
use tempfile::TempDir;

use crate::name::Name;

/// What a tenant is told when its storage cannot take a job or a result.
pub(crate) const STORAGE_IS_FULL: &str = "your storage is full; delete old jobs or graphs";

/// The folder that the configuration names as `data`.
pub(crate) struct DataFolder(PathBuf);

impl DataFolder {
    /// The folder at `path`.
    pub fn new(path: PathBuf) -> Self {
        Self(path)
    }

    /// Empties the folder of work in progress, and makes any folder that is missing.
    pub fn prepare(&self) -> Result<()> {
        remove_folder(&self.work())?;
        for folder in [self.work(), self.jobs(), self.tenants()] {
            fs::create_dir_all(folder)?;
        }
        Ok(())
    }

    /// The folder that has the storage of each tenant, under its id.
    pub fn tenants(&self) -> PathBuf {
        self.0.join("tenants")
    }

    /// The folder that has the files of each job, under its id.
    pub fn jobs(&self) -> PathBuf {
        self.0.join("jobs")
    }

    fn work(&self) -> PathBuf {
        self.0.join("work")
    }

    /// The storage of the tenant of this `id`.
    pub fn tenant(&self, id: i64) -> TenantStorage {
        TenantStorage(self.tenants().join(id.to_string()))
    }

    /// The files of the job of this `id`.
    pub fn job(&self, id: &str) -> JobFolder {
        JobFolder(self.jobs().join(id))
    }

    /// Makes an empty folder on the same disk as the rest, so that files can be renamed out of it.
    pub fn new_work_folder(&self) -> Result<TempDir> {
        Ok(tempfile::tempdir_in(self.work())?)
    }
}

/// The two kinds of thing that a tenant can upload.
#[derive(Clone, Copy)]
pub(crate) enum AssetKind {
    /// A component.
    Plugin,
    /// A store.
    Graph,
}

impl AssetKind {
    /// The word for it in messages. Its plural names the folder and the route.
    pub fn noun(self) -> &'static str {
        match self {
            Self::Plugin => "plugin",
            Self::Graph => "graph",
        }
    }
}

/// A plugin or graph that a tenant has uploaded.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Asset {
    /// What the tenant calls it.
    pub name: String,
    /// The size of its file.
    pub bytes: u64,
}

/// One tenant's folder. It is made when something is first put there.
pub(crate) struct TenantStorage(PathBuf);

impl TenantStorage {
    /// The folder of compiled code. No tenant ever loads code that another's plugin produced.
    pub fn cache(&self) -> PathBuf {
        self.0.join("cache")
    }

    fn folder(&self, kind: AssetKind) -> PathBuf {
        self.0.join(format!("{}s", kind.noun()))
    }

    /// Where the asset of this `name` is, or would be.
    pub fn path(&self, kind: AssetKind, name: &Name) -> PathBuf {
        self.folder(kind).join(name.as_str())
    }

    /// The path of the asset of this `name`, if there is one.
    pub fn find(&self, kind: AssetKind, name: &Name) -> Option<PathBuf> {
        let path = self.path(kind, name);
        path.is_file().then_some(path)
    }

    /// The assets of one kind, in the order of their names. What cannot be read is left out.
    pub fn list(&self, kind: AssetKind) -> Vec<Asset> {
        let Ok(entries) = self.folder(kind).read_dir() else { return Vec::new() };
        let mut assets = Vec::new();
        for entry in entries.flatten() {
            if let Ok(name) = entry.file_name().into_string()
                && let Ok(metadata) = entry.metadata()
            {
                assets.push(Asset { name, bytes: metadata.len() });
            }
        }
        assets.sort();
        assets
    }

    /// The size of all assets together.
    pub fn asset_bytes(&self) -> u64 {
        let kinds = [AssetKind::Plugin, AssetKind::Graph];
        kinds.into_iter().flat_map(|kind| self.list(kind)).map(|asset| asset.bytes).sum()
    }

    /// Moves a complete `file` into place as the asset of this `name`, durably.
    pub fn keep(&self, kind: AssetKind, name: &Name, file: &Path) -> Result<()> {
        let folder = self.folder(kind);
        fs::create_dir_all(&folder)?;
        File::open(file)?.sync_all()?;
        fs::rename(file, self.path(kind, name))?;
        // The folder and the tenant's folder may both be new, so their parents have changed too.
        sync_folders(&folder, 3)
    }
}

/// The files that a job leaves. The folder is made when the job first runs.
pub(crate) struct JobFolder(PathBuf);

impl JobFolder {
    /// The folder itself.
    pub fn path(&self) -> &Path {
        &self.0
    }

    /// What the job has written to standard error, over all its attempts.
    pub fn log(&self) -> PathBuf {
        self.0.join("log")
    }

    /// What the job has written to standard output. It is complete only once the job is done.
    pub fn result(&self) -> PathBuf {
        self.0.join("result")
    }

    /// The statistics of a job that is done.
    pub fn stats(&self) -> PathBuf {
        self.0.join("stats.json")
    }

    /// Makes the folder and the names in it survive a crash.
    pub fn sync(&self) -> Result<()> {
        sync_folders(&self.0, 2)
    }
}

/// Writes `count` folders to disk: `innermost`, its parent, and so on.
fn sync_folders(innermost: &Path, count: usize) -> Result<()> {
    for folder in innermost.ancestors().take(count) {
        File::open(folder)?.sync_all()?;
    }
    Ok(())
}

/// Deletes a folder with all that it holds, if it exists.
pub(crate) fn remove_folder(folder: &Path) -> Result<()> {
    match fs::remove_dir_all(folder) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error.into()),
        _ => Ok(()),
    }
}
