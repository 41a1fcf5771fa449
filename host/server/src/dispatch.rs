//! Takes jobs from their acceptance to their end, through crashes and drains.
//!
//! No thread is in charge of dispatching. Whoever adds, cancels or ends a job then calls
//! [`start_what_fits`], which gives a thread of its own to each job that the queue lets run. That
//! thread runs the job, records how it ended, and gives its share back to the queue.
//!
//! A job is in the database before it is in the queue, so the next server can [`recover`] it after
//! a crash. A *drain* is an orderly shutdown: the server starts no more jobs, and waits a while for
//! those that run.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use pramble_core::error::ErrorKind;
use tracing::{error, info};

use crate::database::{JobEnd, JobRecord, JobState, Tenant};
use crate::execution::run_job;
use crate::logging::log_failure;
use crate::order::JobOrder;
use crate::queue::{Share, Ticket};
use crate::service::Service;
use crate::subprocess::{SubprocessControl, SubprocessExit};
use crate::token::new_job_id;

/// A job that was running at this many crashes may be their cause, and is not tried again.
const MAX_ATTEMPTS: u32 = 3;

/// How long to wait before trying again to record a job's end.
const RETRY_PERIOD: Duration = Duration::from_secs(1);

/// Queues the jobs that an earlier server left unfinished.
pub(crate) fn recover(service: &Arc<Service>) -> Result<()> {
    for job in service.database.unfinished_jobs(None)? {
        let _ = fs::remove_file(service.data.job(&job.id).result());
        let recovered = if job.attempts >= MAX_ATTEMPTS {
            let message =
                format!("the server crashed {MAX_ATTEMPTS} times while it ran; submit it again");
            finish(service, job.tenant, &job.id, &SubprocessExit::over_limit(message))
        } else {
            info!(job = job.id, state = job.state.name(), attempts = job.attempts, "job recovered");
            service.database.requeue_job(&job.id, true)
        };
        // The server must start even on a full disk, so that tenants can delete things.
        if let Err(error) = recovered {
            log_failure(&error);
        }
    }
    reconcile(service)
}

/// Makes the queue and the running jobs agree with the database and the configuration.
///
/// The operator's commands change only the database. So this is how a job stops when the operator
/// cancels it, or suspends or removes its tenant, and how it goes on when its tenant is resumed.
pub(crate) fn reconcile(service: &Arc<Service>) -> Result<()> {
    let config = service.config();
    // A job that is accepted meanwhile waits for this lock, and is queued afterwards.
    let mut jobs = service.tracker.lock();
    let tenants = service.database.tenants()?;
    let tenants: HashMap<_, _> = tenants.iter().map(|tenant| (tenant.id, tenant)).collect();
    let unfinished = service.database.unfinished_jobs(None)?;

    jobs.queue.reset(Share::of_server(&config), |id| tenants.contains_key(&id));
    let mut wanted = HashSet::new();
    for job in &unfinished {
        if let Some(tenant) = tenants.get(&job.tenant).filter(|tenant| !tenant.suspended) {
            let ticket =
                Ticket { job: job.id.clone(), tenant: tenant.id, share: job.order.share() };
            jobs.queue.push(ticket, config.quota(&tenant.name));
            wanted.insert(&job.id);
        }
    }
    for (id, control) in &jobs.running {
        if !wanted.contains(id) && !control.stop_requested() {
            info!(job = id, "job stopped, since it was cancelled or its tenant may not run it");
            control.request_stop();
        }
    }
    drop(jobs);

    service.tracker.notify();
    start_what_fits(service);
    Ok(())
}

/// Queues a job that has been admitted, and returns its id once it is on disk. `files` has the
/// texts of its file parameters, as JSON.
pub(crate) fn accept(
    service: &Arc<Service>,
    tenant: &Tenant,
    order: &JobOrder,
    files: &str,
) -> Result<String> {
    let id = new_job_id()?;
    let ticket = Ticket { job: id.clone(), tenant: tenant.id, share: order.share() };
    let quota = service.config().quota(&tenant.name);

    // Without the lock, a reconciliation in between could queue the job a second time.
    let mut jobs = service.tracker.lock();
    service.database.add_job(&id, tenant.id, order, files)?;
    info!(
        tenant = tenant.name,
        job = id,
        plugin = order.plugin,
        graph = order.graph,
        "job accepted"
    );
    jobs.queue.push(ticket, quota);
    drop(jobs);

    start_what_fits(service);
    Ok(id)
}

/// Ends a job at once, whether it waits or runs. A job that has ended already stays as it is.
pub(crate) fn cancel(service: &Arc<Service>, job: &JobRecord) -> Result<()> {
    finish(service, job.tenant, &job.id, &SubprocessExit::Stopped)?;

    let mut jobs = service.tracker.lock();
    jobs.queue.withdraw(job.tenant, &job.id);
    if let Some(control) = jobs.running.get(&job.id) {
        control.request_stop();
    }
    drop(jobs);

    start_what_fits(service);
    Ok(())
}

/// Starts no more jobs, and waits for those that run. Any that outlast the configured time are
/// stopped, and run again when a server next starts.
pub(crate) async fn drain(service: &Service) {
    service.tracker.lock().draining = true;
    let waited = tokio::time::timeout(service.config().drain.0, wait_until_idle(service)).await;
    if waited.is_err() {
        for control in service.tracker.lock().running.values() {
            control.request_stop();
        }
        wait_until_idle(service).await;
    }
}

async fn wait_until_idle(service: &Service) {
    let mut changes = service.tracker.subscribe();
    let _ = changes.wait_for(|()| service.tracker.lock().running.is_empty()).await;
}

/// Starts every job that the queue lets run now.
pub(crate) fn start_what_fits(service: &Arc<Service>) {
    let mut jobs = service.tracker.lock();
    while !jobs.draining
        && let Some(ticket) = jobs.queue.next()
    {
        let control = Arc::<SubprocessControl>::default();
        jobs.running.insert(ticket.job.clone(), control.clone());

        let spawned = service.spawn({
            let ticket = ticket.clone();
            move |service| run_to_end(service, &ticket, &control)
        });
        if let Err(error) = spawned {
            // The job is tried again whenever another comes or goes, and at each sweep.
            error!("cannot start a thread for a job: {error}");
            jobs.running.remove(&ticket.job);
            jobs.queue.put_back(ticket);
            return;
        }
    }
}

/// All that a job's thread does. However the job ends, its share goes back to the queue.
fn run_to_end(service: &Arc<Service>, ticket: &Ticket, control: &SubprocessControl) {
    let started = Instant::now();
    let exit = run_catching_failures(service, ticket, control);
    let partial_result = service.data.job(&ticket.job).result();
    if matches!(exit, SubprocessExit::Failed { .. }) {
        // On a full disk, this makes room for the record of the failure.
        let _ = fs::remove_file(&partial_result);
    }
    record_exit(service, ticket, &exit, control);

    let job = service.database.job(ticket.tenant, &ticket.job);
    if matches!(&job, Ok(Some(job)) if job.state != JobState::Done) {
        let _ = fs::remove_file(&partial_result);
    }
    let seconds = started.elapsed().as_secs_f64();
    service.metrics.observe_job_seconds(&tenant_name(service, ticket.tenant), seconds);

    let mut jobs = service.tracker.lock();
    jobs.queue.release(ticket, seconds);
    jobs.running.remove(&ticket.job);
    drop(jobs);

    let tidied = match job {
        Ok(None) => delete_files(service, &ticket.job),
        // Its tenant was suspended, and may have been resumed while the job was stopping.
        Ok(Some(job)) if job.state == JobState::Queued => reconcile(service),
        _ => Ok(()),
    };
    if let Err(error) = tidied {
        log_failure(&error);
    }
    service.tracker.notify();
    start_what_fits(service);
}

/// Runs a job. If the server itself fails or panics meanwhile, that becomes the job's failure.
fn run_catching_failures(
    service: &Service,
    ticket: &Ticket,
    control: &SubprocessControl,
) -> SubprocessExit {
    let refusal = match catch_unwind(AssertUnwindSafe(|| run_job(service, ticket, control))) {
        Ok(Ok(exit)) => return exit,
        Ok(Err(refusal)) => refusal,
        Err(_) => anyhow!("its thread panicked").into(),
    };
    if let Some(cause) = &refusal.cause {
        error!(job = ticket.job, cause, "the server failed to run a job");
    }
    let kind = ErrorKind::of_exit_status(refusal.exit_status.into());
    SubprocessExit::Failed { kind, message: refusal.error }
}

/// Writes the end of a run to the database. If that fails in spite of the reserve, the job keeps
/// its share until the fault is mended or the job is told to stop.
fn record_exit(
    service: &Service,
    ticket: &Ticket,
    exit: &SubprocessExit,
    control: &SubprocessControl,
) {
    let id = &ticket.job;
    loop {
        let recorded = match exit {
            // A job that a drain or a suspension stopped will run again. One that was cancelled has
            // ended already, and this leaves it so.
            SubprocessExit::Stopped => service.database.requeue_job(id, false),
            _ => finish(service, ticket.tenant, id, exit),
        };
        let Err(error) = recorded else { return };
        log_failure(&error);
        if control.stop_requested() {
            return;
        }
        std::thread::sleep(RETRY_PERIOD);
    }
}

/// Cancels a job if need be, and deletes its record and its files.
pub(crate) fn delete(service: &Arc<Service>, job: &JobRecord) -> Result<()> {
    if !job.state.has_ended() {
        cancel(service, job)?;
    }
    if let Err(error) = service.database.remove_job(&job.id) {
        if !service.data.reserve().is_to_blame(&error) {
            return Err(error);
        }
        // Even the reserve is used up, so the job's own files must make the room.
        service.data.job(&job.id).delete()?;
        service.database.remove_job(&job.id)?;
    }
    delete_files(service, &job.id)
}

/// Deletes the files of a job whose record is gone. If it is still running, its thread does that.
pub(crate) fn delete_files(service: &Service, id: &str) -> Result<()> {
    if service.tracker.lock().running.contains_key(id) {
        return Ok(());
    }
    service.data.job(id).delete()?;
    service.database.forget_job(id)
}

/// Gives a job its final state, unless it has one, and charges its tenant for the files it keeps.
fn finish(service: &Service, tenant: i64, id: &str, exit: &SubprocessExit) -> Result<()> {
    let is_done = matches!(exit, SubprocessExit::Done(_));
    let cancelled = JobEnd::cancelled(service.data.job(id).kept_bytes(is_done));
    let end = match exit {
        SubprocessExit::Done(result) => JobEnd {
            state: JobState::Done,
            exit_status: Some(0),
            result: Some(*result),
            ..cancelled
        },
        SubprocessExit::Failed { kind, message } => JobEnd {
            state: JobState::Failed,
            exit_status: Some(kind.exit_status()),
            error: Some(message),
            ..cancelled
        },
        SubprocessExit::Stopped => cancelled,
    };

    if service.database.finish_job(id, &end)? {
        let tenant = tenant_name(service, tenant);
        info!(tenant, job = id, state = end.state.name(), error = end.error, "job ended");
        service.metrics.count_ended_job(&tenant, end.state);
    }
    service.tracker.notify();
    Ok(())
}

/// What the log and the metrics call the tenant of this `id`.
fn tenant_name(service: &Service, id: i64) -> String {
    let tenant = service.database.tenant(id).ok().flatten();
    tenant.map_or_else(|| "(removed)".into(), |tenant| tenant.name)
}
