//! Makes sure that a folder of data and its database belong together.
//!
//! The database says whose each file is, and which are to be deleted. If it has been lost, or
//! replaced by an older or another one, the server would delete tenants' files or give them to new
//! tenants. So nothing opens a folder that has *unknown* files, which its database cannot account
//! for. The operator then restores the right database, or sets those files aside.

use std::path::{Path, PathBuf};
use std::{fs, io};

use anyhow::{Context, Result, bail};
use pramble_core::atomic_file::save;

use crate::database::{Database, Inventory};
use crate::disk::is_low;
use crate::storage::{DataFolder, entries, tenant_at};

/// A folder of data, compared with its database.
pub(crate) struct Account {
    /// The database as it was found, if there is one.
    pub database: Option<Database>,
    inventory: Inventory,
    /// The files and folders that it cannot account for.
    pub unknown: Vec<PathBuf>,
}

impl Account {
    /// Compares the two, and changes neither. A server may be running meanwhile.
    pub fn of(data: &DataFolder) -> Result<Self> {
        // A record is made before its files and outlives them, so the files are listed first.
        let tenants = entries(&data.tenants())?;
        let jobs = entries(&data.jobs())?;
        let identity = match fs::read_to_string(data.identity()) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            read => {
                Some(read.with_context(|| format!("cannot read {}", data.identity().display()))?)
            }
        };
        let log = data.database().with_extension("db-wal");
        let has_log = log.metadata().is_ok_and(|log| log.len() > 0);

        let exists = data.database().metadata().is_ok_and(|database| database.len() > 0);
        let database =
            exists.then(|| Database::open(&data.database(), data.reserve())).transpose()?;
        let inventory = database.as_ref().map(Database::inventory).transpose();
        let inventory = inventory
            .with_context(|| format!("cannot open {}", data.database().display()))?
            .unwrap_or_default();

        let is_foreign = identity.is_some_and(|identity| Some(identity) != inventory.identity);
        let knows_tenant =
            |path: &Path| tenant_at(path).is_some_and(|id| id <= inventory.last_tenant);
        let knows_job = |path: &Path| {
            path.file_name()
                .and_then(|id| id.to_str())
                .is_some_and(|id| inventory.jobs.contains(id))
        };
        let mut unknown = Vec::new();
        unknown.extend(tenants.into_iter().filter(|path| is_foreign || !knows_tenant(path)));
        unknown.extend(jobs.into_iter().filter(|path| is_foreign || !knows_job(path)));
        unknown.extend(is_foreign.then(|| data.identity()));
        unknown.extend((has_log && !exists).then_some(log));
        unknown.retain(|path| path.symlink_metadata().is_ok());
        Ok(Self { database, inventory, unknown })
    }

    /// Whether an earlier release wrote the database.
    pub fn needs_migration(&self) -> bool {
        self.inventory.is_outdated()
    }

    /// Moves the unknown files to a new folder within `set-aside`, and returns that folder.
    pub fn set_aside(&mut self, data: &DataFolder) -> Result<PathBuf> {
        let parent = data.set_aside();
        let folder =
            (1..).map(|number| parent.join(number.to_string())).find(|path| !path.exists());
        let folder = folder.expect("some number is free");
        for path in self.unknown.drain(..) {
            let destination = folder.join(path.strip_prefix(data.path())?);
            let moved = fs::create_dir_all(destination.parent().unwrap_or(&folder))
                .and_then(|()| fs::rename(&path, &destination));
            moved.with_context(|| format!("cannot move {}", path.display()))?;
        }
        Ok(folder)
    }
}

/// Opens the database of `data` and migrates it, or makes both. Fails if the folder has unknown
/// files, and then leaves everything as it was.
pub(crate) fn open_database(data: &DataFolder) -> Result<Database> {
    data.create()?;
    // An upload that a crash cut short may hold the space that the database needs to open.
    if is_low(data.path())
        && let Ok(_lock) = data.lock()
    {
        data.clear_work()?;
    }
    let mut account = Account::of(data)?;
    // The database must not change under a server of an earlier release.
    let _lock = account.needs_migration().then(|| data.lock()).transpose()?;

    // Release 0.1.0 kept no record of the jobs that it was deleting, so a crash could leave their
    // files. Its folders must still open, but nothing proves that those files are unwanted.
    let has_only_jobs = account.unknown.iter().all(|path| path.starts_with(data.jobs()));
    if account.inventory.version == 1 && has_only_jobs && !account.unknown.is_empty() {
        account.set_aside(data)?;
    }

    if let Some(first) = account.unknown.first() {
        let fault =
            if account.database.is_some() { "does not account for" } else { "is missing beside" };
        let others = match account.unknown.len() - 1 {
            0 => String::new(),
            count => format!(" and {count} more"),
        };
        bail!(
            "{} {fault} {}{others}, so it has been lost or replaced. Nothing was deleted. Restore \
             the database with its server.db-wal, or go on without those files by \
             `pramble admin check --set-aside`",
            data.database().display(),
            first.display()
        );
    }

    let database = match account.database {
        Some(database) => database,
        None => Database::open(&data.database(), data.reserve())?,
    };
    database.migrate().with_context(|| format!("cannot migrate {}", data.database().display()))?;
    if !data.identity().exists()
        && let Some(identity) = database.inventory()?.identity
    {
        database.checkpoint()?;
        data.reserve().retry(|| save(&data.identity(), identity.as_bytes()))?;
    }
    Ok(database)
}
