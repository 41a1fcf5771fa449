//! Where the server keeps files.
//!
//! ```text
//! DATA/
//!     server.db           the database
//!     identity            ties the folder to that database
//!     reserve             space that is kept for the database
//!     tenants/ID/         one tenant's storage
//!         plugins/NAME    a component
//!         graphs/NAME     a store
//!         cache/          the compiled code of its plugins
//!     jobs/ID/            one job's `log`, `result` and `stats.json`
//!     work/               a temporary folder for each job or upload that is under way
//!     set-aside/          files that the database did not know, for the operator to look at
//! ```
//!
//! A tenant's plugins and graphs are its *assets*. An asset is made in `work`, and is renamed into
//! place only when it is complete. So a crash leaves no half of one.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io;
use std::io::Write;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use tempfile::TempDir;

use crate::disk::DiskReserve;
use crate::name::Name;

/// What a tenant is told when its storage cannot take a job or a result.
pub(crate) const STORAGE_IS_FULL: &str = "your storage is full; delete old jobs or graphs";

/// The folder that the configuration names as `data`.
#[derive(Clone)]
pub(crate) struct DataFolder(PathBuf);

impl DataFolder {
    /// The folder at `path`.
    pub fn new(path: PathBuf) -> Self {
        Self(path)
    }

    /// The folder itself.
    pub fn path(&self) -> &Path {
        &self.0
    }

    /// Makes the folder if it is missing, for this user alone.
    pub fn create(&self) -> Result<()> {
        let created = DirBuilder::new().recursive(true).mode(0o700).create(&self.0);
        created.with_context(|| format!("cannot create {}", self.0.display()))
    }

    /// Keeps any server from using the folder, until the result is dropped.
    pub fn lock(&self) -> Result<File> {
        let folder = self.0.display();
        let lock = File::open(&self.0).with_context(|| format!("cannot open {folder}"))?;
        match lock.try_lock() {
            Ok(()) => Ok(lock),
            Err(TryLockError::WouldBlock) => {
                bail!("another server uses {folder}; stop it, or set `data`")
            }
            Err(TryLockError::Error(error)) => bail!(
                "the file system of {folder} has no locks ({error}), which the server and its \
                 database need; set `data` to a folder on a local disk"
            ),
        }
    }

    /// The file of the database.
    pub fn database(&self) -> PathBuf {
        self.0.join("server.db")
    }

    /// The file that has the identity of the database which the folder belongs to.
    pub fn identity(&self) -> PathBuf {
        self.0.join("identity")
    }

    /// The space that is kept for the database.
    pub fn reserve(&self) -> DiskReserve {
        DiskReserve::new(self.0.clone())
    }

    /// Empties the folder of work in progress, and makes any folder that is missing.
    pub fn prepare(&self) -> Result<()> {
        self.clear_work()?;
        for folder in [self.work(), self.jobs(), self.tenants()] {
            fs::create_dir_all(folder)?;
        }
        Ok(())
    }

    /// Deletes the work in progress. No server may be using it.
    pub fn clear_work(&self) -> Result<()> {
        remove_folder(&self.work())
    }

    /// Whether a new file can be written. A disk with free space may still be read-only, or be out
    /// of inodes or of the user's quota.
    pub fn is_writable(&self) -> bool {
        tempfile::tempfile_in(&self.0).and_then(|mut file| file.write_all(&[0])).is_ok()
    }

    /// The folder that has the files which the database could not account for.
    pub fn set_aside(&self) -> PathBuf {
        self.0.join("set-aside")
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
    pub const ALL: [Self; 2] = [Self::Plugin, Self::Graph];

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

    /// The folder of the assets of one kind.
    pub fn folder(&self, kind: AssetKind) -> PathBuf {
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
        AssetKind::ALL.into_iter().flat_map(|kind| self.list(kind)).map(|asset| asset.bytes).sum()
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

    /// Deletes the asset of this `name`, durably.
    pub fn delete(&self, kind: AssetKind, name: &Name) -> Result<()> {
        fs::remove_file(self.path(kind, name))?;
        sync_folders(&self.folder(kind), 1)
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

    /// The size of the files that a job keeps, which include its outputs only if it `is_done`.
    pub fn kept_bytes(&self, is_done: bool) -> u64 {
        let size = |file: PathBuf| file.metadata().map_or(0, |metadata| metadata.len());
        size(self.log()) + if is_done { size(self.result()) + size(self.stats()) } else { 0 }
    }

    /// Deletes the folder, durably.
    pub fn delete(&self) -> Result<()> {
        remove_folder(&self.0)?;
        sync_folders(self.0.parent().unwrap_or(&self.0), 1)
    }

    /// Makes the folder and the names in it survive a crash.
    pub fn sync(&self) -> Result<()> {
        sync_folders(&self.0, 2)
    }
}

/// Writes `count` folders to disk: `innermost`, its parent, and so on.
pub(crate) fn sync_folders(innermost: &Path, count: usize) -> Result<()> {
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

/// The paths in `folder`, in order. A folder that does not exist has none.
pub(crate) fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let list = || folder.read_dir()?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>();
    let mut paths = match list() {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
        listed => listed.with_context(|| format!("cannot read {}", folder.display()))?,
    };
    paths.sort();
    Ok(paths)
}

/// The id of the tenant whose storage is at `path`, if that is named as such a folder is.
pub(crate) fn tenant_at(path: &Path) -> Option<i64> {
    let name = path.file_name()?.to_str()?;
    name.parse().ok().filter(|id: &i64| *id > 0 && id.to_string() == name)
}
