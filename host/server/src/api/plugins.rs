//! The routes under `/v1/plugins`, by which a tenant lists, describes, uploads and deletes plugins.
//!
//! An upload is kept only if it compiles and describes itself, which it does in a sandbox process.
//! A tenant's plugin hides any built-in of the same name.

use axum::Json;
use axum::body::Body;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use pramble_runtime::Plugin;
use pramble_runtime::internal::file_parameters;
use pramble_sandbox::MAX_COMPONENT_BYTES;
use serde::Serialize;
use utoipa::ToSchema;

use super::access::Caller;
use super::handler::{ServiceState, blocking};
use super::uploads::{self, Upload};
use crate::assets;
use crate::database::Tenant;
use crate::name::Name;
use crate::refusal::{ApiResult, Refusal};
use crate::service::Service;
use crate::storage::AssetKind;

/// What an uploaded component is called until it is kept.
const UPLOAD_FILE: &str = "plugin.wasm";

/// An algorithm that you can run.
#[derive(Serialize, ToSchema)]
pub(super) struct PluginEntry {
    name: String,
    /// The size of a plugin of yours. A built-in has none.
    bytes: Option<u64>,
}

/// What a plugin says of itself.
#[derive(Serialize, ToSchema)]
pub(super) struct PluginDetails {
    name: String,
    about: String,
    /// What `pramble plugin inspect` prints.
    manual: String,
    /// The parameters that a job gives in `files`.
    files: Vec<String>,
}

fn details(service: &Service, tenant: &Tenant, name: &Name) -> ApiResult<Json<PluginDetails>> {
    let plugin = assets::describe_plugin(service, tenant, name)?;
    Ok(Json(PluginDetails {
        name: name.to_string(),
        about: plugin.about().into(),
        manual: plugin.to_string(),
        files: file_parameters(&plugin).map(String::from).collect(),
    }))
}

/// Lists your plugins, and then the built-in ones.
#[utoipa::path(get, path = "/v1/plugins", responses(
    (status = OK, description = "The plugins", body = [PluginEntry]),
    (status = "4XX", description = "Refused", body = Refusal),
))]
pub(super) async fn list_plugins(
    Caller(tenant): Caller,
    State(service): ServiceState,
) -> ApiResult<Json<Vec<PluginEntry>>> {
    let storage = service.data.tenant(tenant.id);
    let own = blocking(&service, move |_| Ok(storage.list(AssetKind::Plugin))).await?;
    let built_in: Vec<_> = Plugin::built_in()
        .filter(|&name| own.iter().all(|asset| asset.name != name))
        .map(|name| PluginEntry { name: name.into(), bytes: None })
        .collect();
    let own =
        own.into_iter().map(|asset| PluginEntry { name: asset.name, bytes: Some(asset.bytes) });
    Ok(Json(own.chain(built_in).collect()))
}

/// Describes a plugin.
#[utoipa::path(get, path = "/v1/plugins/{name}", params(("name" = String, Path)), responses(
    (status = OK, description = "The plugin", body = PluginDetails),
    (status = "4XX", description = "Refused", body = Refusal),
))]
pub(super) async fn get_plugin(
    Caller(tenant): Caller,
    State(service): ServiceState,
    Path(name): Path<String>,
) -> ApiResult<Json<PluginDetails>> {
    let name = Name::new(name)?;
    let guard = service.tenant_locks.lock(tenant.id).await;
    blocking(&service, move |service| {
        let _guard = guard;
        details(service, &tenant, &name)
    })
    .await
}

/// Uploads a component, in place of any of yours with that name. It is compiled in the sandbox.
#[utoipa::path(put, path = "/v1/plugins/{name}", params(("name" = String, Path)),
    request_body(content_type = "application/wasm"), responses(
    (status = OK, description = "The plugin", body = PluginDetails),
    (status = "4XX", description = "Refused", body = Refusal),
))]
pub(super) async fn put_plugin(
    Caller(tenant): Caller,
    State(service): ServiceState,
    Path(name): Path<String>,
    body: Body,
) -> ApiResult<Json<PluginDetails>> {
    let name = Name::new(name)?;
    let upload = Upload::begin(&service, &tenant).await?;
    let limit = MAX_COMPONENT_BYTES.min(upload.storage_left);
    upload.receive(UPLOAD_FILE, uploads::chunks(body, limit)?, limit).await?;
    blocking(&service, move |service| {
        // The work takes all of the upload, and so holds the tenant's lock to its end.
        let upload = upload;
        let file = upload.folder.path().join(UPLOAD_FILE);

        let permit = service.compilations.acquire();
        if let Err(error) = service.runtime(&tenant).load(&file) {
            return Err(Refusal::blame_tenant(&error, &file, name.as_str()));
        }
        drop(permit);

        assets::keep(service, &tenant, AssetKind::Plugin, &name, &file)?;
        details(service, &tenant, &name)
    })
    .await
}

/// Deletes a plugin of yours that no unfinished job needs.
#[utoipa::path(delete, path = "/v1/plugins/{name}", params(("name" = String, Path)), responses(
    (status = NO_CONTENT, description = "It is gone"),
    (status = "4XX", description = "Refused", body = Refusal),
))]
pub(super) async fn delete_plugin(
    Caller(tenant): Caller,
    State(service): ServiceState,
    Path(name): Path<String>,
) -> ApiResult<StatusCode> {
    uploads::delete(&service, tenant, AssetKind::Plugin, name).await
}
