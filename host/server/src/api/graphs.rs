//! The routes for graphs.

use std::path::PathBuf;

use axum::Json;
use axum::body::Body;
use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use pramble_formats::read::ReadOptions;
use pramble_runtime::Info;
use pramble_sandbox::confine::Limits;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::access::Caller;
use super::uploads::{self, Upload};
use super::{Shared, blocking};
use crate::Service;
use crate::database::Tenant;
use crate::error::{Answer, Refusal};
use crate::shelves::{Kind, Name};
use crate::task::{Control, Ending, Task};

/// The budget of an import, which sorts on disk beyond that. It is stopped at twice as much.
const IMPORT_MEMORY: u64 = 256 << 20;

const STORE: &str = "imported.pramble";

/// A graph that you can use.
#[derive(Serialize, ToSchema)]
pub struct GraphEntry {
    name: String,
    /// The size of a graph of yours. One that the operator grants has none.
    bytes: Option<u64>,
}

/// How to read a graph file, as the options of `pramble import` say it.
#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub struct Reading {
    /// Such as `csv` or `parquet`; by default it is recognised.
    format: Option<String>,
    /// Make every edge join both ways.
    undirected: Option<bool>,
    /// Ignore weights.
    unweighted: Option<bool>,
}

fn info(service: &Service, tenant: &Tenant, name: &Name) -> Answer<Json<Info>> {
    Ok(Json(
        service
            .runtime(tenant)
            .open(service.find_graph(tenant, name)?, &ReadOptions::default())?
            .info(),
    ))
}

/// Lists your graphs, and then those that you are granted.
#[utoipa::path(get, path = "/v1/graphs", responses(
    (status = OK, description = "The graphs", body = [GraphEntry]),
    (status = "4XX", description = "Refused", body = Refusal),
))]
pub async fn list_graphs(
    Caller(tenant): Caller,
    State(service): Shared,
) -> Answer<Json<Vec<GraphEntry>>> {
    let own =
        blocking(&service, move |service| Ok(service.shelves(tenant.id).list(Kind::Graph))).await?;
    let granted = service
        .config
        .granted(&tenant.name)
        .filter(|&(name, _)| own.iter().all(|own| own.0 != name));
    let granted =
        Vec::from_iter(granted.map(|(name, _)| GraphEntry { name: name.into(), bytes: None }));
    let own = own.into_iter().map(|(name, bytes)| GraphEntry { name, bytes: Some(bytes) });
    Ok(Json(own.chain(granted).collect()))
}

/// Describes a graph.
#[utoipa::path(get, path = "/v1/graphs/{name}", params(("name" = String, Path)), responses(
    (status = OK, description = "What `pramble info --json` prints", body = Object),
    (status = "4XX", description = "Refused", body = Refusal),
))]
pub async fn get_graph(
    Caller(tenant): Caller,
    State(service): Shared,
    Path(name): Path<String>,
) -> Answer<Json<Info>> {
    blocking(&service, move |service| info(service, &tenant, &Name::new(name)?)).await
}

/// Uploads a store or any graph file, in place of any of yours with that name. The answer comes once
/// it is checked or imported.
#[utoipa::path(put, path = "/v1/graphs/{name}", params(("name" = String, Path), Reading),
    request_body(content_type = "application/octet-stream"), responses(
    (status = OK, description = "What `pramble info --json` prints", body = Object),
    (status = "4XX", description = "Refused", body = Refusal),
))]
pub async fn put_graph(
    Caller(tenant): Caller,
    State(service): Shared,
    Path(name): Path<String>,
    Query(reading): Query<Reading>,
    body: Body,
) -> Answer<Json<Info>> {
    let name = Name::new(name)?;
    let upload = uploads::receive(&service, &tenant, body, &name, u64::MAX).await?;
    blocking(&service, move |service| {
        let upload = upload;
        let store = import(service, &tenant, &name, &upload, reading)?;
        service.shelve(&tenant, Kind::Graph, &name, &store)?;
        info(service, &tenant, &name)
    })
    .await
}

/// Has another process read the upload, and returns the store that it is or becomes.
fn import(
    service: &Service,
    tenant: &Tenant,
    name: &Name,
    upload: &Upload,
    reading: Reading,
) -> Answer<PathBuf> {
    let (folder, quota) = (upload.folder.path(), service.config.quota(&tenant.name));
    let mut start = [0; pramble_store::MAGIC.len()];
    let read = std::os::unix::fs::FileExt::read_exact_at(
        &std::fs::File::open(folder.join(&**name))?,
        &mut start,
        0,
    );
    let is_store = read.is_ok() && start == pramble_store::MAGIC;
    let (verb, option) =
        if is_store { ("info", "--check".into()) } else { ("import", format!("--output={STORE}")) };
    let command = [verb.into(), name.to_string(), option];
    let flags = [("--undirected", reading.undirected), ("--unweighted", reading.unweighted)];
    let flags = flags.into_iter().filter(|flag| flag.1 == Some(true)).map(|flag| flag.0.into());
    let resources = [format!("--memory={IMPORT_MEMORY}"), "--threads=1".into()];
    let format = reading.format.map(|format| format!("--format={}", format.escape_default()));
    let task = Task {
        executable: &service.executable,
        arguments: command.into_iter().chain(flags).chain(resources).chain(format).collect(),
        threads: 1,
        folder,
        cache: service.shelves(tenant.id).cache(),
        inputs: Vec::new(),
        limits: Limits {
            time: Some(quota.timeout),
            cpu_time: Some(quota.cpu_time),
            memory: 2 * IMPORT_MEMORY,
            threads: usize::MAX,
            scratch: quota.scratch.saturating_add(upload.room),
        },
        control: &Control::default(),
        log: None,
        output: None,
    };
    let _place = service.importers.take();
    match task.run()? {
        Ending::Failed(kind, error) => Err(Refusal::unusable(kind, error)),
        _ => Ok(folder.join(if is_store { &**name } else { STORE })),
    }
}

/// Deletes a graph of yours that no unfinished job needs.
#[utoipa::path(delete, path = "/v1/graphs/{name}", params(("name" = String, Path)), responses(
    (status = NO_CONTENT, description = "It is gone"),
    (status = "4XX", description = "Refused", body = Refusal),
))]
pub async fn delete_graph(
    Caller(tenant): Caller,
    State(service): Shared,
    Path(name): Path<String>,
) -> Answer<StatusCode> {
    uploads::delete(&service, tenant, Kind::Graph, name).await
}
