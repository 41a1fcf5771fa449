//! The routes for plugins.

use axum::Json;
use axum::body::Body;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use pramble_runtime::Plugin;
use pramble_sandbox::MAX_COMPONENT_BYTES;
use serde::Serialize;
use utoipa::ToSchema;

use super::access::Caller;
use super::{Shared, blocking, uploads};
use crate::Service;
use crate::admission::blame;
use crate::database::Tenant;
use crate::error::{Answer, Refusal};
use crate::shelves::{Kind, Name};

/// An algorithm that you can run.
#[derive(Serialize, ToSchema)]
pub struct PluginEntry {
    name: String,
    /// The size of a plugin of yours. A built-in has none.
    bytes: Option<u64>,
}

/// What a plugin says of itself.
#[derive(Serialize, ToSchema)]
pub struct PluginDetails {
    name: String,
    about: String,
    /// What `pramble plugin inspect` prints.
    manual: String,
    /// The parameters that a job gives in `files`.
    files: Vec<String>,
}

fn details(service: &Service, tenant: &Tenant, name: &Name) -> Answer<Json<PluginDetails>> {
    let plugin = service.describe(tenant, name)?;
    let files = pramble_runtime::internal::file_parameters(&plugin).map(String::from).collect();
    Ok(Json(PluginDetails {
        name: name.to_string(),
        about: plugin.about().into(),
        manual: plugin.to_string(),
        files,
    }))
}

/// Lists your plugins, and then the built-in ones.
#[utoipa::path(get, path = "/v1/plugins", responses(
    (status = OK, description = "The plugins", body = [PluginEntry]),
    (status = "4XX", description = "Refused", body = Refusal),
))]
pub async fn list_plugins(
    Caller(tenant): Caller,
    State(service): Shared,
) -> Answer<Json<Vec<PluginEntry>>> {
    let own = blocking(&service, move |service| Ok(service.shelves(tenant.id).list(Kind::Plugin)))
        .await?;
    let built_in =
        Vec::from_iter(Plugin::built_in().filter(|&name| own.iter().all(|own| own.0 != name)));
    let own = own.into_iter().map(|(name, bytes)| PluginEntry { name, bytes: Some(bytes) });
    Ok(Json(
        own.chain(built_in.into_iter().map(|name| PluginEntry { name: name.into(), bytes: None }))
            .collect(),
    ))
}

/// Describes a plugin.
#[utoipa::path(get, path = "/v1/plugins/{name}", params(("name" = String, Path)), responses(
    (status = OK, description = "The plugin", body = PluginDetails),
    (status = "4XX", description = "Refused", body = Refusal),
))]
pub async fn get_plugin(
    Caller(tenant): Caller,
    State(service): Shared,
    Path(name): Path<String>,
) -> Answer<Json<PluginDetails>> {
    let (name, turn) = (Name::new(name)?, uploads::take_turn(&service, &tenant).await);
    blocking(&service, move |service| {
        let _turn = turn;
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
pub async fn put_plugin(
    Caller(tenant): Caller,
    State(service): Shared,
    Path(name): Path<String>,
    body: Body,
) -> Answer<Json<PluginDetails>> {
    let name = Name::new(name)?;
    let upload =
        uploads::receive(&service, &tenant, body, "plugin.wasm", MAX_COMPONENT_BYTES).await?;
    blocking(&service, move |service| {
        let upload = upload;
        let file = upload.folder.path().join("plugin.wasm");
        let place = service.compilers.take();
        service.runtime(&tenant).load(&file).map_err(|error| blame(&error, &file, &name))?;
        drop(place);
        service.shelve(&tenant, Kind::Plugin, &name, &file)?;
        details(service, &tenant, &name)
    })
    .await
}

/// Deletes a plugin of yours that no unfinished job needs.
#[utoipa::path(delete, path = "/v1/plugins/{name}", params(("name" = String, Path)), responses(
    (status = NO_CONTENT, description = "It is gone"),
    (status = "4XX", description = "Refused", body = Refusal),
))]
pub async fn delete_plugin(
    Caller(tenant): Caller,
    State(service): Shared,
    Path(name): Path<String>,
) -> Answer<StatusCode> {
    uploads::delete(&service, tenant, Kind::Plugin, name).await
}
