//! Copies a folder of data while its server runs. The copy is a folder of data itself.
//!
//! The server is never held up, so the files cannot all be copied at one moment. They need not be,
//! because a finished file never changes: it is only replaced whole, or deleted. The steps are:
//!
//! 1. Copy the database, as it is at one moment.
//! 2. Copy the tenants' plugins and graphs.
//! 3. Bring each copied job up to date, and copy its files if it has ended. A job that still has not
//!    ended has kept its plugin and graph from changing, so it runs on the right ones after a restore.
//! 4. Give the copy of the database its name. Without that, the folder is refused as incomplete.

use std::fs::{self, File, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use anyhow::{Context, Result, ensure};

use crate::database::{Database, JobEnd, JobFilter, JobRecord, JobState};
use crate::results::check_outputs;
use crate::server::Server;
use crate::storage::{AssetKind, DataFolder, entries, sync_folders};

/// Copies the server's data to `folder`, which must be empty or not exist. Returns the damage that
/// it found in results, which are copied as they are.
///
/// # Errors
///
/// Fails if the folder has files or lies within the data, or if a file cannot be read or written.
pub fn back_up(server: &Server, folder: &Path) -> Result<Vec<String>> {
    let copy = DataFolder::new(std::path::absolute(folder)?);
    let existing = copy.path().ancestors().find_map(|path| path.canonicalize().ok());
    ensure!(
        !existing.unwrap_or_default().starts_with(server.data.path().canonicalize()?),
        "{} lies within the server's data; back up to another folder",
        folder.display()
    );
    ensure!(
        entries(copy.path())?.is_empty(),
        "{} is not empty; name a new folder",
        folder.display()
    );
    copy.create()?;
    // The folder may have been there, and open to all.
    fs::set_permissions(copy.path(), Permissions::from_mode(0o700))?;
    copy_all(server, &copy)
        .with_context(|| format!("the backup in {} is incomplete", folder.display()))
}

fn copy_all(server: &Server, copy: &DataFolder) -> Result<Vec<String>> {
    copy_file(&server.data.identity(), &copy.identity())?;
    let unfinished = copy.path().join("incomplete.db");
    server.database.copy_to(&unfinished)?;
    let database = Database::open(&unfinished, copy.reserve())?;

    for tenant in database.tenants()? {
        for kind in AssetKind::ALL {
            copy_folder(
                &server.data.tenant(tenant.id).folder(kind),
                &copy.tenant(tenant.id).folder(kind),
            )?;
        }
        if server.database.tenant(tenant.id)?.is_none() {
            database.remove_tenant(&tenant.name)?;
        }
    }

    let mut damage = Vec::new();
    for job in database.jobs(JobFilter::default(), 0, u32::MAX)? {
        if let Some(job) = copy_job(server, &job.id, &database, copy)?
            && job.state == JobState::Done
            && let Err(error) = check_outputs(copy, &job)
        {
            damage.push(format!("{error:#}"));
        }
    }

    database.close()?;
    File::open(&unfinished)?.sync_all()?;
    fs::rename(&unfinished, copy.database())?;
    sync_folders(copy.path(), 2)?;
    Ok(damage)
}

/// Makes the job of this `id` in the copy what it is on the server now, and returns it if it has ended.
fn copy_job(
    server: &Server,
    id: &str,
    database: &Database,
    copy: &DataFolder,
) -> Result<Option<JobRecord>> {
    let job = server.database.any_job(id)?;
    if job.as_ref().is_some_and(|job| !job.state.has_ended()) {
        database.requeue_job(id, false)?;
        return Ok(None);
    }

    copy_folder(server.data.job(id).path(), copy.job(id).path())?;
    // A job's record goes before its files, so they were all there if the record still is.
    let Some(job) = job.and(server.database.any_job(id)?) else {
        database.remove_job(id)?;
        return Ok(None);
    };
    let JobRecord { state, exit_status, file_bytes, result, .. } = job;
    let end = JobEnd { state, exit_status, error: job.error.as_deref(), file_bytes, result };
    database.finish_job(id, &end)?;
    Ok(Some(job))
}

/// Copies the files of a folder durably, if it has any.
fn copy_folder(from: &Path, to: &Path) -> Result<()> {
    let files = entries(from)?;
    if files.is_empty() {
        return Ok(());
    }
    fs::create_dir_all(to)?;
    for file in files {
        copy_file(&file, &to.join(file.strip_prefix(from)?))?;
    }
    sync_folders(to, 3)
}

/// Copies a file durably, unless it has just been deleted.
fn copy_file(from: &Path, to: &Path) -> Result<()> {
    let mut source = match File::open(from) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(()),
        opened => opened.with_context(|| format!("cannot read {}", from.display()))?,
    };
    let mut write = || {
        let mut destination = File::create_new(to)?;
        io::copy(&mut source, &mut destination)?;
        destination.sync_all()
    };
    write().with_context(|| format!("cannot copy {} to {}", from.display(), to.display()))
}
