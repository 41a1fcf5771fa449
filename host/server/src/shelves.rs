//! Where the server keeps files: each tenant's plugins and graphs, and each job's log and result.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;
use pramble_core::manifest::is_name;
use pramble_runtime::Plugin;
use tempfile::TempDir;

use super::Service;
use super::database::{self, Tenant};
use super::error::{Answer, Refusal};

/// A name that is safe in a path.
pub struct Name(String);

impl Name {
    pub fn new(text: String) -> Answer<Self> {
        match is_name(&text) {
            true => Ok(Self(text)),
            false => {
                Err(Refusal::bad_request("a name is 1 to 64 letters, digits, `_` or inner `-`"))
            }
        }
    }
}

impl std::ops::Deref for Name {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Plugin,
    Graph,
}

impl Kind {
    pub fn noun(self) -> &'static str {
        if self == Self::Plugin { "plugin" } else { "graph" }
    }
}

/// One tenant's folder.
pub struct Shelves(PathBuf);

impl Shelves {
    pub fn cache(&self) -> PathBuf {
        self.0.join("cache")
    }

    fn folder(&self, kind: Kind) -> PathBuf {
        self.0.join(format!("{}s", kind.noun()))
    }

    pub fn path(&self, kind: Kind, name: &Name) -> PathBuf {
        self.folder(kind).join(&**name)
    }

    /// The names and sizes of what it has, in order.
    pub fn list(&self, kind: Kind) -> Vec<(String, u64)> {
        let entries = self.folder(kind).read_dir().into_iter().flatten().flatten();
        let sized = entries.filter_map(|entry| {
            Some((entry.file_name().into_string().ok()?, entry.metadata().ok()?.len()))
        });
        let mut all = Vec::from_iter(sized);
        all.sort();
        all
    }

    /// Moves a complete `file` to its place, durably.
    pub fn keep(&self, kind: Kind, name: &Name, file: &Path) -> Result<()> {
        fs::create_dir_all(self.folder(kind))?;
        fs::File::open(file)?.sync_all()?;
        fs::rename(file, self.path(kind, name))?;
        self.folder(kind).ancestors().take(3).try_for_each(sync_folder)
    }
}

pub fn sync_folder(folder: &Path) -> Result<()> {
    Ok(fs::File::open(folder)?.sync_all()?)
}

pub fn remove_folder(folder: &Path) -> Result<()> {
    match fs::remove_dir_all(folder) {
        Err(error) if error.kind() != std::io::ErrorKind::NotFound => Err(error.into()),
        _ => Ok(()),
    }
}

impl Service {
    pub(super) fn shelves(&self, tenant: i64) -> Shelves {
        Shelves(self.config.data.join("tenants").join(tenant.to_string()))
    }

    /// It has `log`, and once the job is done `result` and `stats.json`.
    pub(super) fn job_folder(&self, id: &str) -> PathBuf {
        self.config.data.join("jobs").join(id)
    }

    /// An empty folder on the same disk as the rest, for one task.
    pub(super) fn work_folder(&self) -> Result<TempDir> {
        Ok(tempfile::tempdir_in(self.config.data.join("work"))?)
    }

    /// A tenant's own component, or none for a built-in.
    pub(super) fn find_plugin(&self, tenant: &Tenant, name: &Name) -> Answer<Option<PathBuf>> {
        let own =
            Some(self.shelves(tenant.id).path(Kind::Plugin, name)).filter(|path| path.is_file());
        match own.is_some() || Plugin::built_in().any(|builtin| builtin == &**name) {
            true => Ok(own),
            false => Err(Refusal::not_found("plugin", name)),
        }
    }

    /// A tenant's own store, or one that it is granted.
    pub(super) fn find_graph(&self, tenant: &Tenant, name: &Name) -> Answer<PathBuf> {
        let own =
            Some(self.shelves(tenant.id).path(Kind::Graph, name)).filter(|path| path.is_file());
        let granted =
            || Some(self.config.granted(&tenant.name).find(|graph| graph.0 == &**name)?.1.into());
        own.or_else(granted).ok_or_else(|| Refusal::not_found("graph", name))
    }

    /// The bytes that a tenant's quota of storage has left.
    pub(super) fn storage_left(&self, tenant: &Tenant) -> Result<u64> {
        let files = [Kind::Plugin, Kind::Graph]
            .into_iter()
            .flat_map(|kind| self.shelves(tenant.id).list(kind));
        let used = self.database.job_bytes(tenant.id)? + files.map(|(_, bytes)| bytes).sum::<u64>();
        Ok(self.config.quota(&tenant.name).storage.saturating_sub(used))
    }

    /// Deletes what a crash may have left: work in progress, and the files of a job without a record.
    pub(super) fn clear_leftovers(&self) -> Result<()> {
        remove_folder(&self.config.data.join("work"))?;
        ["work", "jobs", "tenants"]
            .iter()
            .try_for_each(|name| fs::create_dir_all(self.config.data.join(name)))?;
        for entry in self.config.data.join("jobs").read_dir()?.flatten() {
            if !self.database.has_job(&entry.file_name().to_string_lossy())? {
                remove_folder(&entry.path())?;
            }
        }
        Ok(())
    }

    /// Deletes old jobs, and all that belonged to tenants that are gone.
    pub(super) fn sweep(self: &std::sync::Arc<Self>) -> Result<()> {
        let oldest = std::time::SystemTime::now() - self.config.keep_results.0;
        for job in self.database.expired(oldest)? {
            if job.state.has_ended() { self.remove_job(&job) } else { self.cancel(&job) }?;
        }
        for entry in self.config.data.join("tenants").read_dir()?.flatten() {
            let id = entry.file_name().to_str().and_then(|name| name.parse().ok());
            if let Some(None) = id.map(|id| self.database.tenant(id)).transpose()? {
                remove_folder(&entry.path())?;
            }
        }
        Ok(())
    }

    pub(super) fn remove_job(&self, job: &database::Record) -> Result<()> {
        self.database.remove_job(&job.id)?;
        remove_folder(&self.job_folder(&job.id))
    }
}
