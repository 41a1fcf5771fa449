//! Takes jobs from their acceptance to their end, through crashes and drains.
//!
//! No thread is in charge of dispatching. Whoever adds, cancels or ends a job then calls
//! [`start_what_fits`], which gives a thread of its own to each job that the queue lets run. That
//! thread runs the job, records how it ended, and gives its share back to the queue.
//!
//! A job is in the database before it is in the queue, so the next server can [`recover`] it after
//! a crash. A *drain* is an orderly shutdown: the server starts no more jobs, and waits a while for
//! those that run.

use std::fs;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use pramble_core::error::ErrorKind;

use crate::database::{JobRecord, JobState, Tenant};
use crate::execution::run_job;
use crate::order::JobOrder;
use crate::queue::Ticket;
use crate::service::Service;
use crate::storage::remove_folder;
use crate::subprocess::{SubprocessControl, SubprocessExit};
use crate::token::new_job_id;

/// A job that was running at this many crashes may be their cause, and is not tried again.
const MAX_ATTEMPTS: u32 = 3;

/// How long to wait before trying again to record a job's end.
const RETRY_PERIOD: Duration = Duration::from_secs(5);

/// Queues the jobs that an earlier server left unfinished.
pub(crate) fn recover(service: &Arc<Service>) -> Result<()> {
    for job in service.database.unfinished_jobs(None)? {
        let _ = fs::remove_file(service.data.job(&job.id).result());
        if job.attempts >= MAX_ATTEMPTS {
            let message =
                format!("the server crashed {MAX_ATTEMPTS} times while it ran; submit it again");
            finish(service, &job.id, &SubprocessExit::over_limit(message))?;
        } else if let Some(tenant) = service.database.tenant(job.tenant)? {
            service.database.requeue_job(&job.id, true)?;
            enqueue(service, &tenant, job.id, &job.order);
        }
    }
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
    service.database.add_job(&id, tenant.id, order, files)?;
    enqueue(service, tenant, id.clone(), order);
    start_what_fits(service);
    Ok(id)
}

fn enqueue(service: &Service, tenant: &Tenant, id: String, order: &JobOrder) {
    let ticket = Ticket { job: id, tenant: tenant.id, share: order.share() };
    let quota = service.config.quota(&tenant.name);
    service.tracker.lock().queue.push(ticket, quota);
}

/// Ends a job at once, whether it waits or runs. A job that has ended already stays as it is.
pub(crate) fn cancel(service: &Arc<Service>, job: &JobRecord) -> Result<()> {
    finish(service, &job.id, &SubprocessExit::Stopped)?;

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
    let waited = tokio::time::timeout(service.config.drain.0, wait_until_idle(service)).await;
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

        let spawned = std::thread::Builder::new().spawn({
            let service = service.clone();
            let ticket = ticket.clone();
            move || run_to_end(&service, &ticket, &control)
        });
        if let Err(error) = spawned {
            // The job is tried again whenever another comes or goes, and at each sweep.
            service.observer.note(&format!("cannot start a thread for a job: {error}"));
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
    record_exit(service, &ticket.job, &exit, control);
    discard_unwanted_files(service, ticket);
    service.metrics.observe_job_seconds(started.elapsed().as_secs_f64());

    let mut jobs = service.tracker.lock();
    jobs.queue.release(ticket, started.elapsed().as_secs_f64());
    jobs.running.remove(&ticket.job);
    drop(jobs);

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
        service.observer.note(&format!("job {}: {cause}", ticket.job));
    }
    SubprocessExit::Failed { kind: ErrorKind::Input, message: refusal.error }
}

/// Writes the end of a run to the database. If that fails, as on a full disk, the job keeps its
/// share until the fault is mended or the job is told to stop.
fn record_exit(service: &Service, id: &str, exit: &SubprocessExit, control: &SubprocessControl) {
    loop {
        let recorded = match exit {
            // A job that a drain stopped will run again. One that was cancelled has ended already,
            // and this leaves it so.
            SubprocessExit::Stopped => service.database.requeue_job(id, false),
            _ => finish(service, id, exit),
        };
        let Err(error) = recorded else { return };
        service.log_failure(&error);
        if control.stop_requested() {
            return;
        }
        std::thread::sleep(RETRY_PERIOD);
    }
}

/// Deletes the partial result of a job that is not done, and all files of one that was deleted
/// while it ran.
fn discard_unwanted_files(service: &Service, ticket: &Ticket) {
    let Ok(job) = service.database.job(ticket.tenant, &ticket.job) else { return };
    let folder = service.data.job(&ticket.job);
    match job {
        Some(job) if job.state == JobState::Done => {}
        Some(_) => {
            let _ = fs::remove_file(folder.result());
        }
        None => {
            if let Err(error) = remove_folder(folder.path()) {
                service.log_failure(&error);
            }
        }
    }
}

/// Gives a job its final state, unless it has one, and charges its tenant for the files it keeps.
fn finish(service: &Service, id: &str, exit: &SubprocessExit) -> Result<()> {
    let (state, exit_status, error) = match exit {
        SubprocessExit::Done => (JobState::Done, Some(0), None),
        SubprocessExit::Failed { kind, message } => {
            (JobState::Failed, Some(kind.exit_status()), Some(message.as_str()))
        }
        SubprocessExit::Stopped => (JobState::Cancelled, None, None),
    };

    let folder = service.data.job(id);
    let mut kept = vec![folder.log()];
    if state == JobState::Done {
        kept.extend([folder.result(), folder.stats()]);
    }
    let bytes = kept.iter().map(|file| file.metadata().map_or(0, |metadata| metadata.len())).sum();

    if service.database.finish_job(id, state, exit_status, error, bytes)? {
        service.metrics.count_ended_job(state);
    }
    service.tracker.notify();
    Ok(())
}
