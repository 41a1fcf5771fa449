//! The routes for jobs.

use std::io::SeekFrom;
use std::sync::Arc;
use std::time::Duration;

use axum::Json;
use axum::body::Body;
use axum::extract::{Path, Query, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use tokio::io::{AsyncReadExt, AsyncSeekExt};
use tokio_util::io::ReaderStream;
use utoipa::{IntoParams, ToSchema};

use super::access::Caller;
use super::{Shared, blocking, uploads};
use crate::Service;
use crate::admission::{ResultFormat, Submission};
use crate::database::{self, Record, Tenant};
use crate::error::{Answer, Refusal};
use crate::shelves::Name;

const MAX_SUBMISSION_BYTES: u64 = 16 << 20;
const MAX_WAIT_SECONDS: f64 = 60.0;
const JOBS_PER_PAGE: u32 = 1000;
const TEXT: &str = "text/plain; charset=utf-8";

/// A job of yours.
#[derive(Serialize, ToSchema)]
pub struct Job {
    id: String,
    state: database::State,
    plugin: String,
    graph: String,
    threads: usize,
    /// The bytes that it holds while it runs, and is stopped at.
    memory: u64,
    /// In RFC 3339, as are the next two.
    submitted: Option<String>,
    started: Option<String>,
    finished: Option<String>,
    progress: Option<Progress>,
    /// What `pramble run` exited with.
    exit_status: Option<u8>,
    error: Option<String>,
}

/// How far a running job is.
#[derive(Serialize, ToSchema)]
pub struct Progress {
    /// What it is doing; while the plugin runs, that plugin's name.
    stage: String,
    /// The units of that which are done; for a plugin, locksteps.
    done: u64,
}

fn show(service: &Service, record: Record) -> Job {
    let Record { id, state, order, times, exit_status, error, .. } = record;
    let control =
        service.dispatcher.floor().running.get(&id).cloned().filter(|_| !state.has_ended());
    let progress = control.and_then(|control| control.progress.lock().unwrap().clone());
    let [submitted, started, finished] =
        times.map(|time| Some(humantime::format_rfc3339_millis(time?).to_string()));
    Job {
        id,
        state,
        plugin: order.plugin,
        graph: order.graph,
        threads: order.threads,
        memory: order.memory,
        submitted,
        started,
        finished,
        progress: progress.map(|(stage, done)| Progress { stage, done }),
        exit_status,
        error,
    }
}

/// Does `work` on a job of this tenant's.
async fn with_job<T: Send + 'static>(
    service: &Arc<Service>,
    tenant: &Tenant,
    id: &str,
    work: impl FnOnce(&Arc<Service>, Record) -> Answer<T> + Send + 'static,
) -> Answer<T> {
    let (tenant, id) = (tenant.id, Name::new(id.into())?);
    blocking(service, move |service| {
        work(
            service,
            service.database.job(tenant, &id)?.ok_or_else(|| Refusal::not_found("job", &id))?,
        )
    })
    .await
}

/// Submits a job. Once this answers, the job will end even if the server crashes.
#[utoipa::path(post, path = "/v1/jobs", request_body = Submission, responses(
    (status = ACCEPTED, description = "It is queued", body = Job),
    (status = "4XX", description = "Refused", body = Refusal),
))]
pub async fn submit_job(
    Caller(tenant): Caller,
    State(service): Shared,
    body: Body,
) -> Answer<(StatusCode, Json<Job>)> {
    let (turn, mut json) = (uploads::take_turn(&service, &tenant).await, Vec::new());
    uploads::copy_body(body, MAX_SUBMISSION_BYTES, &mut json).await?;
    let owner = tenant.clone();
    let id = blocking(&service, move |service| {
        let (_turn, job) = (turn, serde_json::from_slice(&json));
        let job =
            job.map_err(|error| Refusal::bad_request(format!("the body is no job: {error}")))?;
        service.check_room(&owner, json.len())?;
        let (order, files) = service.admit(&owner, job)?;
        Ok(service.accept(&owner, &order, &files)?)
    });
    let job =
        with_job(&service, &tenant, &id.await?, |service, job| Ok(show(service, job))).await?;
    Ok((StatusCode::ACCEPTED, Json(job)))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Page {
    /// How many of the newest to leave out.
    skip: Option<u32>,
}

/// Lists up to 1,000 of your jobs, the newest first.
#[utoipa::path(get, path = "/v1/jobs", params(Page), responses(
    (status = OK, description = "The jobs", body = [Job]),
    (status = "4XX", description = "Refused", body = Refusal),
))]
pub async fn list_jobs(
    Caller(tenant): Caller,
    State(service): Shared,
    Query(page): Query<Page>,
) -> Answer<Json<Vec<Job>>> {
    blocking(&service, move |service| {
        let jobs = service.database.jobs(tenant.id, page.skip.unwrap_or(0), JOBS_PER_PAGE)?;
        Ok(Json(jobs.into_iter().map(|job| show(service, job)).collect()))
    })
    .await
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Wait {
    /// Answer only when the job has ended, or after this many seconds, which are at most 60.
    wait: Option<f64>,
}

/// Says how a job is doing.
#[utoipa::path(get, path = "/v1/jobs/{id}", params(("id" = String, Path), Wait), responses(
    (status = OK, description = "The job", body = Job),
    (status = "4XX", description = "Refused", body = Refusal),
))]
pub async fn get_job(
    Caller(tenant): Caller,
    State(service): Shared,
    Path(id): Path<String>,
    Query(Wait { wait }): Query<Wait>,
) -> Answer<Json<Job>> {
    let wait =
        Duration::try_from_secs_f64(wait.unwrap_or(0.0).min(MAX_WAIT_SECONDS)).unwrap_or_default();
    let (deadline, mut changes) =
        (tokio::time::Instant::now() + wait, service.dispatcher.changes.subscribe());
    loop {
        let job = with_job(&service, &tenant, &id, |service, job| Ok(show(service, job))).await?;
        if job.state.has_ended() || tokio::time::Instant::now() >= deadline {
            return Ok(Json(job));
        }
        let _ = tokio::time::timeout_at(deadline, changes.changed()).await;
    }
}

/// Cancels a job, unless it has ended.
#[utoipa::path(post, path = "/v1/jobs/{id}/cancel", params(("id" = String, Path)), responses(
    (status = OK, description = "The job", body = Job),
    (status = "4XX", description = "Refused", body = Refusal),
))]
pub async fn cancel_job(
    Caller(tenant): Caller,
    State(service): Shared,
    Path(id): Path<String>,
) -> Answer<Json<Job>> {
    with_job(&service, &tenant, &id, |service, job| Ok(service.cancel(&job)?)).await?;
    with_job(&service, &tenant, &id, |service, job| Ok(Json(show(service, job)))).await
}

/// Deletes a job with its log and result, and cancels it first if need be.
#[utoipa::path(delete, path = "/v1/jobs/{id}", params(("id" = String, Path)), responses(
    (status = NO_CONTENT, description = "It is gone"),
    (status = "4XX", description = "Refused", body = Refusal),
))]
pub async fn delete_job(
    Caller(tenant): Caller,
    State(service): Shared,
    Path(id): Path<String>,
) -> Answer<StatusCode> {
    with_job(&service, &tenant, &id, |service, job| {
        Ok(service.cancel(&job).and_then(|()| service.remove_job(&job))?)
    })
    .await?;
    Ok(StatusCode::NO_CONTENT)
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Offset {
    /// The bytes to leave out, which you have already.
    from: Option<u64>,
}

/// Gives what a job has said so far: its plan, the plugin's log, and the summary.
#[utoipa::path(get, path = "/v1/jobs/{id}/log", params(("id" = String, Path), Offset), responses(
    (status = OK, description = "Lines of text", body = String),
    (status = "4XX", description = "Refused", body = Refusal),
))]
pub async fn get_log(
    Caller(tenant): Caller,
    State(service): Shared,
    Path(id): Path<String>,
    Query(offset): Query<Offset>,
) -> Answer<Response> {
    let log = with_job(&service, &tenant, &id, |service, job| {
        Ok(service.job_folder(&job.id).join("log"))
    })
    .await?;
    match tokio::fs::try_exists(&log).await? {
        true => send_file(&log, offset.from.unwrap_or(0), TEXT).await,
        false => Ok("".into_response()),
    }
}

/// Downloads the result of a job that is done, in the format that it was submitted with.
#[utoipa::path(get, path = "/v1/jobs/{id}/result", params(("id" = String, Path)), responses(
    (status = OK, description = "The result", content_type = "application/octet-stream"),
    (status = "4XX", description = "Refused", body = Refusal),
))]
pub async fn get_result(
    Caller(tenant): Caller,
    State(service): Shared,
    Path(id): Path<String>,
) -> Answer<Response> {
    let kind = match with_job(&service, &tenant, &id, |_, job| done(job)).await?.order.format {
        ResultFormat::Tsv => "text/tab-separated-values; charset=utf-8",
        ResultFormat::Csv => "text/csv; charset=utf-8",
        ResultFormat::Jsonl => "application/jsonl",
        ResultFormat::Parquet => "application/vnd.apache.parquet",
        ResultFormat::Top => TEXT,
    };
    send_file(&service.job_folder(&id).join("result"), 0, kind).await
}

/// Gives the statistics and the summary of a job that is done.
#[utoipa::path(get, path = "/v1/jobs/{id}/stats", params(("id" = String, Path)), responses(
    (status = OK, description = "What `pramble run --stats` writes", body = Object),
    (status = "4XX", description = "Refused", body = Refusal),
))]
pub async fn get_stats(
    Caller(tenant): Caller,
    State(service): Shared,
    Path(id): Path<String>,
) -> Answer<Response> {
    with_job(&service, &tenant, &id, |_, job| done(job)).await?;
    send_file(&service.job_folder(&id).join("stats.json"), 0, "application/json").await
}

fn done(job: Record) -> Answer<Record> {
    match job.state {
        database::State::Done => Ok(job),
        state => {
            Err(Refusal::conflict(format!("the job is {}, so it has no result", state.name())))
        }
    }
}

async fn send_file(path: &std::path::Path, from: u64, kind: &'static str) -> Answer<Response> {
    let mut file = tokio::fs::File::open(path).await?;
    let length = file.metadata().await?.len();
    let rest = length - file.seek(SeekFrom::Start(from.min(length))).await?;
    let body = Body::from_stream(ReaderStream::with_capacity(file.take(rest), 1 << 18));
    Ok((
        [(header::CONTENT_TYPE, kind.to_owned()), (header::CONTENT_LENGTH, rest.to_string())],
        body,
    )
        .into_response())
}
