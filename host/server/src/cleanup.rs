//! Deletes what nobody can ask for any more.
//!
//! The database decides what exists. A record always goes before its files, so a crash in between
//! leaves only files that nothing refers to, and those are found and deleted later.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use anyhow::Result;

use crate::database::JobRecord;
use crate::dispatch;
use crate::service::Service;
use crate::storage::remove_folder;

/// A sweep comes once in every `keep_results`, but within these bounds.
const MIN_SWEEP_PERIOD: Duration = Duration::from_millis(100);
const MAX_SWEEP_PERIOD: Duration = Duration::from_secs(60);

/// Deletes what a crash may have left: work in progress, and the files of jobs without a record.
pub(crate) fn clear_leftovers(service: &Service) -> Result<()> {
    service.data.prepare()?;
    for entry in service.data.jobs().read_dir()?.flatten() {
        if !service.database.has_job(&entry.file_name().to_string_lossy())? {
            remove_folder(&entry.path())?;
        }
    }
    Ok(())
}

/// Deletes a job's record and its files.
pub(crate) fn remove_job(service: &Service, job: &JobRecord) -> Result<()> {
    service.database.remove_job(&job.id)?;
    remove_folder(service.data.job(&job.id).path())
}

/// Sweeps at intervals, for as long as the process lives.
pub(crate) fn sweep_forever(service: &Arc<Service>) -> ! {
    let period = service.config.keep_results.0.clamp(MIN_SWEEP_PERIOD, MAX_SWEEP_PERIOD);
    loop {
        if let Err(error) = sweep(service) {
            service.log_failure(&error);
        }
        // A job for which no thread could be started may have nothing else to start it.
        dispatch::start_what_fits(service);
        std::thread::sleep(period);
    }
}

/// Deletes old jobs, and all that belonged to tenants that have been removed.
fn sweep(service: &Arc<Service>) -> Result<()> {
    let cutoff = SystemTime::now() - service.config.keep_results.0;
    for job in service.database.expired_jobs(cutoff)? {
        if job.state.has_ended() {
            remove_job(service, &job)?;
        } else {
            // Its tenant is gone. The next sweep finds that the job has ended, and removes it.
            dispatch::cancel(service, &job)?;
        }
    }

    for entry in service.data.tenants().read_dir()?.flatten() {
        let id = entry.file_name().to_str().and_then(|name| name.parse().ok());
        if let Some(id) = id
            && service.database.tenant(id)?.is_none()
        {
            remove_folder(&entry.path())?;
        }
    }
    Ok(())
}
