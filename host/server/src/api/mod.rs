//! The HTTP interface. `/openapi.json` describes it, and is generated from the code here.
//!
//! To add a route:
//!
//! 1. Write its handler in the file of its subject, with a `#[utoipa::path]` attribute. Take a
//!    [`Caller`](access::Caller) first, or the route is open to everyone. Do whatever waits for the
//!    disk, the database or a process within [`blocking`](handler::blocking).
//! 2. List the handler in [`router`]. Handlers of the same path share one `routes!`.
//! 3. Add the route to the table in `docs/api.md`.
//!
//! The names and doc comments of handlers, and of the types that they take and give, are part of
//! that document. Write those comments for tenants, and use `//` for the reader of the code.

mod access;
mod download;
mod graphs;
mod handler;
mod import;
mod import_options;
mod jobs;
mod middleware;
mod plugins;
mod status;
mod uploads;

use std::sync::Arc;

use axum::middleware::from_fn_with_state;
use axum::{Json, Router, routing};
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityRequirement, SecurityScheme};
use utoipa::openapi::{Info, OpenApiBuilder};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::service::Service;

/// All routes, with the document that describes them.
pub(crate) fn router(service: Arc<Service>) -> Router {
    let preamble = OpenApiBuilder::new()
        .info(Info::new("pramble", env!("CARGO_PKG_VERSION")))
        .security(Some([SecurityRequirement::new("token", [""; 0])]))
        .build();
    let (router, mut document) = OpenApiRouter::with_openapi(preamble)
        .routes(routes!(status::health))
        .routes(routes!(status::metrics))
        .routes(routes!(plugins::list_plugins))
        .routes(routes!(plugins::get_plugin, plugins::put_plugin, plugins::delete_plugin))
        .routes(routes!(graphs::list_graphs))
        .routes(routes!(graphs::get_graph, graphs::put_graph, graphs::delete_graph))
        .routes(routes!(jobs::list_jobs, jobs::submit_job))
        .routes(routes!(jobs::get_job, jobs::delete_job))
        .routes(routes!(jobs::cancel_job))
        .routes(routes!(jobs::get_log))
        .routes(routes!(jobs::get_result))
        .routes(routes!(jobs::get_stats))
        .split_for_parts();
    let bearer = SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer));
    document.components.get_or_insert_default().add_security_scheme("token", bearer);

    router
        .route("/openapi.json", routing::get(Json(serde_json::json!(document))))
        .layer(from_fn_with_state(service.clone(), middleware::finish_response))
        .with_state(service)
}
