//! The thread that follows the operator's commands, and deletes what nobody can ask for any more.
//!
//! The database decides what exists. Files are deleted only where it says that their job or their
//! tenant was deleted, and it keeps saying so until they are gone. So a crash leaves no file that
//! the database cannot [account](crate::accounting) for.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant, SystemTime};

use anyhow::Result;
use tracing::{info, warn};

use crate::dispatch;
use crate::logging::log_failure;
use crate::service::Service;
use crate::storage::{entries, remove_folder, tenant_at};

/// How often to look for changes that another process has made to the database.
const TICK: Duration = Duration::from_millis(100);

/// A sweep comes once in every `keep_results`, and at least this often.
const MAX_SWEEP_PERIOD: Duration = Duration::from_secs(10);

/// What the thread remembers from one tick to the next.
#[derive(Default)]
struct Housekeeper {
    outside_changes: Option<i64>,
    last_sweep: Option<Instant>,
    disk_is_full: bool,
}

/// Keeps house until the sender of `stopped` is dropped.
pub(crate) fn run(service: &Arc<Service>, stopped: &Receiver<()>) {
    let mut housekeeper = Housekeeper::default();
    loop {
        let pause = match housekeeper.tick(service) {
            Ok(()) => TICK,
            Err(error) => {
                log_failure(&error);
                10 * TICK
            }
        };
        if stopped.recv_timeout(pause) != Err(RecvTimeoutError::Timeout) {
            return;
        }
    }
}

impl Housekeeper {
    fn tick(&mut self, service: &Arc<Service>) -> Result<()> {
        let outside_changes = Some(service.database.outside_changes()?);
        if outside_changes != self.outside_changes {
            dispatch::reconcile(service)?;
            self.outside_changes = outside_changes;
            self.last_sweep = None;
        }

        let period = service.config().keep_results.0.min(MAX_SWEEP_PERIOD);
        if self.last_sweep.is_some_and(|last| last.elapsed() < period) {
            return Ok(());
        }
        self.last_sweep = Some(Instant::now());
        self.watch_disk(service);
        // A job for which no thread could be started may have nothing else to start it.
        dispatch::start_what_fits(service);
        sweep(service)
    }

    fn watch_disk(&mut self, service: &Service) {
        let is_full = !service.data.reserve().has_room();
        if is_full && !self.disk_is_full {
            warn!("the disk is full, so uploads and new jobs are refused");
        } else if self.disk_is_full && !is_full {
            info!("the disk has room again");
        }
        self.disk_is_full = is_full;
    }
}

/// Deletes old jobs, and all that belonged to tenants that have been removed.
fn sweep(service: &Arc<Service>) -> Result<()> {
    let database = &service.database;
    let folders = entries(&service.data.tenants())?;
    let last_tenant = database.last_tenant()?;
    for folder in folders {
        if let Some(id) = tenant_at(&folder).filter(|&id| id <= last_tenant)
            && database.tenant(id)?.is_none()
        {
            let removed = remove_folder(&folder);
            go_on_after(removed.inspect(|()| info!(id, "deleted the files of a removed tenant")));
        }
    }

    for id in database.deleted_jobs()? {
        go_on_after(dispatch::delete_files(service, &id));
    }
    for job in database.expired_jobs(SystemTime::now() - service.config().keep_results.0)? {
        let deleted = dispatch::delete(service, &job);
        go_on_after(deleted.inspect(|()| info!(job = job.id, "job expired")));
    }
    database.checkpoint()
}

/// Logs a failure to delete something, which must not keep the sweep from deleting the rest.
fn go_on_after(deletion: Result<()>) {
    if let Err(error) = deletion {
        log_failure(&error);
    }
}
