//! The routes under `/v1/graphs`, by which a tenant lists, describes, uploads and deletes graphs.
//!
//! A tenant's graph is always kept as a store, whatever file it was uploaded as. It hides any graph
//! of the same name that the operator grants.

use axum::Json;
use axum::body::Body;
use axum::extract::{Path, Query, State};
use axum::http::{HeaderMap, StatusCode};
use pramble_runtime::Info;
use serde::Serialize;
use utoipa::ToSchema;

use super::access::Caller;
use super::handler::{ServiceState, blocking};
use super::import::{self, Imported};
use super::import_options::ImportOptions;
use super::uploads::{self, Upload};
use crate::assets;
use crate::name::Name;
use crate::refusal::{ApiResult, Refusal};
use crate::storage::AssetKind;

/// A graph that you can use.
#[derive(Serialize, ToSchema)]
pub(super) struct GraphEntry {
    name: String,
    /// The size of a graph of yours. One that the operator grants has none.
    bytes: Option<u64>,
}

/// A graph that has been uploaded.
#[derive(Serialize)]
pub(super) struct UploadedGraph {
    #[serde(flatten)]
    info: Info,
    /// What the import assumed about the file.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    notes: Vec<String>,
}

/// Lists your graphs, and then those that you are granted.
#[utoipa::path(get, path = "/v1/graphs", responses(
    (status = OK, description = "The graphs", body = [GraphEntry]),
    (status = "4XX", description = "Refused", body = Refusal),
))]
pub(super) async fn list_graphs(
    Caller(tenant): Caller,
    State(service): ServiceState,
) -> ApiResult<Json<Vec<GraphEntry>>> {
    let storage = service.data.tenant(tenant.id);
    let own = blocking(&service, move |_| Ok(storage.list(AssetKind::Graph))).await?;
    let granted: Vec<_> = service
        .config()
        .granted(&tenant.name)
        .filter(|graph| own.iter().all(|asset| asset.name != graph.name))
        .map(|graph| GraphEntry { name: graph.name.into(), bytes: None })
        .collect();
    let own =
        own.into_iter().map(|asset| GraphEntry { name: asset.name, bytes: Some(asset.bytes) });
    Ok(Json(own.chain(granted).collect()))
}

/// Describes a graph.
#[utoipa::path(get, path = "/v1/graphs/{name}", params(("name" = String, Path)), responses(
    (status = OK, description = "What `pramble info --json` prints", body = Object),
    (status = "4XX", description = "Refused", body = Refusal),
))]
pub(super) async fn get_graph(
    Caller(tenant): Caller,
    State(service): ServiceState,
    Path(name): Path<String>,
) -> ApiResult<Json<Info>> {
    let name = Name::new(name)?;
    blocking(&service, move |service| Ok(Json(assets::open_graph(service, &tenant, &name)?.info())))
        .await
}

/// Uploads a store or any graph file, in place of any of yours with that name. The answer comes once
/// it is checked or imported. A form can have several files: parts named `edges`, and one `vertices`.
#[utoipa::path(put, path = "/v1/graphs/{name}", params(("name" = String, Path), ImportOptions),
    request_body(content(("application/octet-stream"), ("multipart/form-data"))), responses(
    (status = OK, description = "What `pramble info --json` prints, and any `notes` on the file", body = Object),
    (status = "4XX", description = "Refused", body = Refusal),
    (status = INSUFFICIENT_STORAGE, description = "Your storage or the disk is full", body = Refusal),
))]
pub(super) async fn put_graph(
    Caller(tenant): Caller,
    State(service): ServiceState,
    Path(name): Path<String>,
    Query(options): Query<ImportOptions>,
    headers: HeaderMap,
    body: Body,
) -> ApiResult<Json<UploadedGraph>> {
    let name = Name::new(name)?;
    let upload = Upload::begin(&service, &tenant).await?;
    let files = import::receive(&upload, &name, &headers, body).await?;
    blocking(&service, move |service| {
        // The work takes all of the upload, and so holds the tenant's lock to its end.
        let upload = upload;
        let Imported { store, notes } =
            import::import(service, &tenant, &upload, &files, &options)?;
        assets::keep(service, &tenant, AssetKind::Graph, &name, &store)?;
        let info = assets::open_graph(service, &tenant, &name)?.info();
        Ok(Json(UploadedGraph { info, notes }))
    })
    .await
}

/// Deletes a graph of yours that no unfinished job needs.
#[utoipa::path(delete, path = "/v1/graphs/{name}", params(("name" = String, Path)), responses(
    (status = NO_CONTENT, description = "It is gone"),
    (status = "4XX", description = "Refused", body = Refusal),
))]
pub(super) async fn delete_graph(
    Caller(tenant): Caller,
    State(service): ServiceState,
    Path(name): Path<String>,
) -> ApiResult<StatusCode> {
    uploads::delete(&service, tenant, AssetKind::Graph, name).await
}
