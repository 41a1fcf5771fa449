//! The routes under `/v1/jobs`, by which a tenant submits jobs, follows them, and gets results.
//!
//! Submitting a job returns at once, with its id. A client then asks for the job's state again and
//! again, and `?wait` holds each answer back until the job ends. Every route that takes an id goes
//! through [`with_job`], which finds only the caller's own jobs.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use axum::Json;
use axum::body::Body;
use axum::extract::{Path, Query, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use pramble_core::error::ErrorKind;
use serde::{Deserialize, Serialize};
use tokio::time::Instant;
use utoipa::{IntoParams, ToSchema};

use super::access::Caller;
use super::download;
use super::handler::{ServiceState, blocking};
use super::uploads;
use crate::admission::{self, Submission};
use crate::advice::Advice;
use crate::database::{JobFilter, JobRecord, JobState, Tenant};
use crate::name::Name;
use crate::order::ResultFormat;
use crate::refusal::{ApiResult, Refusal};
use crate::service::Service;
use crate::{dispatch, results};

const MAX_SUBMISSION_BYTES: u64 = 16 << 20;
const MAX_WAIT_SECONDS: f64 = 60.0;
const JOBS_PER_PAGE: u32 = 1000;
const PLAIN_TEXT: &str = "text/plain; charset=utf-8";

/// A job of yours.
#[derive(Serialize, ToSchema)]
#[schema(as = Job)]
pub(super) struct JobDetails {
    id: String,
    state: JobState,
    plugin: String,
    graph: String,
    /// As text, without those that are files.
    parameters: BTreeMap<String, String>,
    format: ResultFormat,
    threads: usize,
    /// The bytes that it holds while it runs, and is stopped at.
    memory: u64,
    /// In RFC 3339, as are the next two.
    submitted: Option<String>,
    started: Option<String>,
    finished: Option<String>,
    progress: Option<JobProgress>,
    /// What `pramble run` exited with.
    exit_status: Option<u8>,
    error: Option<String>,
    /// The same with the options of the `pramble` command, where that differs.
    #[serde(skip_serializing_if = "Option::is_none")]
    command_error: Option<String>,
}

/// How far a running job is.
#[derive(Serialize, ToSchema)]
#[schema(as = Progress)]
pub(super) struct JobProgress {
    /// What it is doing; while the plugin runs, that plugin's name.
    stage: String,
    /// The units of that which are done; for a plugin, locksteps.
    done: u64,
}

impl JobDetails {
    /// Joins what the database has on a job with the progress of its subprocess.
    fn new(service: &Service, job: JobRecord) -> Self {
        let control = service.tracker.lock().running.get(&job.id).cloned();
        let progress = match control {
            // A job that was cancelled has ended a moment before its subprocess does.
            Some(control) if !job.state.has_ended() => control.progress(),
            _ => None,
        };
        let advice = job.error.map(Advice::of);
        let timestamp = |time: SystemTime| humantime::format_rfc3339_millis(time).to_string();
        Self {
            id: job.id,
            state: job.state,
            plugin: job.order.plugin,
            graph: job.order.graph,
            parameters: job.order.parameters,
            format: job.order.format,
            threads: job.order.threads,
            memory: job.order.memory,
            submitted: Some(timestamp(job.submitted)),
            started: job.started.map(timestamp),
            finished: job.finished.map(timestamp),
            progress: progress.map(|last| JobProgress { stage: last.stage, done: last.done }),
            exit_status: job.exit_status,
            command_error: advice.as_ref().and_then(|advice| advice.command_error.clone()),
            error: advice.map(|advice| advice.error),
        }
    }
}

/// Submits a job. Once this answers, the job will end even if the server crashes.
#[utoipa::path(post, path = "/v1/jobs", request_body = Submission, responses(
    (status = ACCEPTED, description = "It is queued", body = JobDetails),
    (status = "4XX", description = "Refused", body = Refusal),
))]
pub(super) async fn submit_job(
    Caller(tenant): Caller,
    State(service): ServiceState,
    body: Body,
) -> ApiResult<(StatusCode, Json<JobDetails>)> {
    let guard = service.tenant_locks.lock(tenant.id).await;
    let mut json = Vec::new();
    let chunks = uploads::chunks(body, MAX_SUBMISSION_BYTES)?;
    uploads::copy_chunks(chunks, MAX_SUBMISSION_BYTES, &mut json).await?;

    let owner = tenant.clone();
    let id = blocking(&service, move |service| {
        let _guard = guard;
        let submission = serde_json::from_slice(&json)
            .map_err(|error| Refusal::bad_request(format!("the body is no job: {error}")))?;
        admission::check_capacity(service, &owner, json.len())?;
        let job = admission::admit(service, &owner, submission)?;
        Ok(dispatch::accept(service, &owner, &job.order, &job.files)?)
    })
    .await?;

    let job = details(&service, &tenant, &id).await?;
    Ok((StatusCode::ACCEPTED, Json(job)))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct PageQuery {
    /// How many of the newest to leave out.
    skip: Option<u32>,
    /// List only the jobs in this state.
    #[param(inline)]
    state: Option<JobState>,
}

/// Lists up to 1,000 of your jobs, the newest first.
#[utoipa::path(get, path = "/v1/jobs", params(PageQuery), responses(
    (status = OK, description = "The jobs", body = [JobDetails]),
    (status = "4XX", description = "Refused", body = Refusal),
))]
pub(super) async fn list_jobs(
    Caller(tenant): Caller,
    State(service): ServiceState,
    Query(query): Query<PageQuery>,
) -> ApiResult<Json<Vec<JobDetails>>> {
    blocking(&service, move |service| {
        let filter = JobFilter { tenant: Some(tenant.id), state: query.state };
        let jobs = service.database.jobs(filter, query.skip.unwrap_or(0), JOBS_PER_PAGE)?;
        Ok(Json(jobs.into_iter().map(|job| JobDetails::new(service, job)).collect()))
    })
    .await
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct WaitQuery {
    /// Answer only when the job has ended, or after this many seconds, which are at most 60.
    wait: Option<f64>,
}

/// Says how a job is doing.
#[utoipa::path(get, path = "/v1/jobs/{id}", params(("id" = String, Path), WaitQuery), responses(
    (status = OK, description = "The job", body = JobDetails),
    (status = "4XX", description = "Refused", body = Refusal),
))]
pub(super) async fn get_job(
    Caller(tenant): Caller,
    State(service): ServiceState,
    Path(id): Path<String>,
    Query(query): Query<WaitQuery>,
) -> ApiResult<Json<JobDetails>> {
    let seconds = query.wait.unwrap_or(0.0).min(MAX_WAIT_SECONDS);
    let deadline = Instant::now() + Duration::try_from_secs_f64(seconds).unwrap_or_default();

    // Subscribing before the first look means that no change can be missed.
    let mut changes = service.tracker.subscribe();
    loop {
        let job = details(&service, &tenant, &id).await?;
        if job.state.has_ended() || Instant::now() >= deadline {
            return Ok(Json(job));
        }
        let _ = tokio::time::timeout_at(deadline, changes.changed()).await;
    }
}

/// Cancels a job, unless it has ended.
#[utoipa::path(post, path = "/v1/jobs/{id}/cancel", params(("id" = String, Path)), responses(
    (status = OK, description = "The job", body = JobDetails),
    (status = "4XX", description = "Refused", body = Refusal),
))]
pub(super) async fn cancel_job(
    Caller(tenant): Caller,
    State(service): ServiceState,
    Path(id): Path<String>,
) -> ApiResult<Json<JobDetails>> {
    with_job(&service, &tenant, &id, |service, job| Ok(dispatch::cancel(service, &job)?)).await?;
    Ok(Json(details(&service, &tenant, &id).await?))
}

/// Deletes a job with its log and result, and cancels it first if need be.
#[utoipa::path(delete, path = "/v1/jobs/{id}", params(("id" = String, Path)), responses(
    (status = NO_CONTENT, description = "It is gone"),
    (status = "4XX", description = "Refused", body = Refusal),
))]
pub(super) async fn delete_job(
    Caller(tenant): Caller,
    State(service): ServiceState,
    Path(id): Path<String>,
) -> ApiResult<StatusCode> {
    with_job(&service, &tenant, &id, |service, job| {
        dispatch::delete(service, &job)?;
        Ok(StatusCode::NO_CONTENT)
    })
    .await
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct LogQuery {
    /// The bytes to leave out, which you have already.
    from: Option<u64>,
}

/// Gives what a job has said so far: its plan, the plugin's log, and the summary.
#[utoipa::path(get, path = "/v1/jobs/{id}/log", params(("id" = String, Path), LogQuery), responses(
    (status = OK, description = "Lines of text", body = String),
    (status = "4XX", description = "Refused", body = Refusal),
))]
pub(super) async fn get_log(
    Caller(tenant): Caller,
    State(service): ServiceState,
    Path(id): Path<String>,
    Query(query): Query<LogQuery>,
) -> ApiResult<Response> {
    let job = with_job(&service, &tenant, &id, |_, job| Ok(job)).await?;
    let log = service.data.job(&job.id).log();
    if !tokio::fs::try_exists(&log).await? {
        // The job has not started yet.
        return Ok("".into_response());
    }
    download::send_tail(&log, query.from.unwrap_or(0), PLAIN_TEXT).await
}

/// Downloads the result of a job that is done, in the format that it was submitted with. The header
/// `Range` can ask for one part of it.
#[utoipa::path(get, path = "/v1/jobs/{id}/result", params(("id" = String, Path)), responses(
    (status = OK, description = "The result", content_type = "application/octet-stream"),
    (status = PARTIAL_CONTENT, description = "That part", content_type = "application/octet-stream"),
    (status = "4XX", description = "Refused", body = Refusal),
))]
pub(super) async fn get_result(
    Caller(tenant): Caller,
    State(service): ServiceState,
    Path(id): Path<String>,
    headers: HeaderMap,
) -> ApiResult<Response> {
    let job = done_job(&service, &tenant, &id).await?;
    let content_type = match job.order.format {
        ResultFormat::Tsv => "text/tab-separated-values; charset=utf-8",
        ResultFormat::Csv => "text/csv; charset=utf-8",
        ResultFormat::Jsonl => "application/jsonl",
        ResultFormat::Parquet => "application/vnd.apache.parquet",
        ResultFormat::Arrow => "application/vnd.apache.arrow.file",
        ResultFormat::Graphml => "application/graphml+xml",
        ResultFormat::Gexf => "application/gexf+xml",
        ResultFormat::Top => PLAIN_TEXT,
    };
    let result = blocking(&service, move |service| {
        results::open_result(&service.data, &job).map_err(|error| damaged("result", &error))
    });
    download::send_result(result.await?, &headers, content_type).await
}

/// Gives the statistics and the summary of a job that is done.
#[utoipa::path(get, path = "/v1/jobs/{id}/stats", params(("id" = String, Path)), responses(
    (status = OK, description = "What `pramble run --stats` writes", body = Object),
    (status = "4XX", description = "Refused", body = Refusal),
))]
pub(super) async fn get_stats(
    Caller(tenant): Caller,
    State(service): ServiceState,
    Path(id): Path<String>,
) -> ApiResult<Response> {
    let job = done_job(&service, &tenant, &id).await?;
    let stats = blocking(&service, move |service| {
        results::read_stats(&service.data, &job).map_err(|error| damaged("statistics", &error))
    });
    Ok(([(header::CONTENT_TYPE, "application/json")], stats.await?).into_response())
}

/// The refusal for an output of a job that is no longer as it was written.
fn damaged(output: &str, error: &anyhow::Error) -> Refusal {
    let problem = format!("the server's copy of the job's {output} is damaged; run the job again");
    Refusal::new(StatusCode::INTERNAL_SERVER_ERROR, ErrorKind::Input, problem).because(error)
}

/// Does blocking `work` on the job of this `id`. Refuses if the tenant has no such job.
async fn with_job<T: Send + 'static>(
    service: &Arc<Service>,
    tenant: &Tenant,
    id: &str,
    work: impl FnOnce(&Arc<Service>, JobRecord) -> ApiResult<T> + Send + 'static,
) -> ApiResult<T> {
    let tenant = tenant.id;
    let id = Name::new(id.into())?;
    blocking(service, move |service| {
        let Some(job) = service.database.job(tenant, id.as_str())? else {
            return Err(Refusal::not_found("job", id.as_str()));
        };
        work(service, job)
    })
    .await
}

async fn details(service: &Arc<Service>, tenant: &Tenant, id: &str) -> ApiResult<JobDetails> {
    with_job(service, tenant, id, |service, job| Ok(JobDetails::new(service, job))).await
}

/// The job of this `id`. Refuses unless it is done, and so has a result.
async fn done_job(service: &Arc<Service>, tenant: &Tenant, id: &str) -> ApiResult<JobRecord> {
    let job = with_job(service, tenant, id, |_, job| Ok(job)).await?;
    if job.state != JobState::Done {
        let problem = format!("the job is {}, so it has no result", job.state.name());
        return Err(Refusal::conflict(problem));
    }
    Ok(job)
}
