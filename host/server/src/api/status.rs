//! The routes that say how the server is doing, for a load balancer and for Prometheus.

use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use pramble_core::os::free_disk;

use super::access::Caller;
use super::handler::{ServiceState, blocking};
use crate::refusal::{ApiResult, Refusal};
use crate::usage::usage_of_tenants;

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

/// Says whether the server takes jobs.
#[utoipa::path(get, path = "/health", security(()), responses(
    (status = OK, description = "It does", body = String),
    (status = SERVICE_UNAVAILABLE, description = "It is draining, or its disk or database fails", body = String),
))]
pub(super) async fn health(State(service): ServiceState) -> ApiResult<(StatusCode, &'static str)> {
    blocking(&service, |service| {
        let trouble = if service.tracker.lock().draining {
            "draining\n"
        } else if !service.data.reserve().has_room() {
            "the disk is full\n"
        } else if !service.data.is_writable() {
            "the disk cannot be written\n"
        } else if service.database.tenants().is_err() || !service.data.database().exists() {
            "the database cannot be read\n"
        } else {
            return Ok((StatusCode::OK, "ok\n"));
        };
        Ok((StatusCode::SERVICE_UNAVAILABLE, trouble))
    })
    .await
}

/// Gives Prometheus its metrics. They count all tenants' jobs, so they take a monitor's token.
#[utoipa::path(get, path = "/metrics", responses(
    (status = OK, description = "OpenMetrics text", body = String),
    (status = "4XX", description = "Refused", body = Refusal),
))]
pub(super) async fn metrics(
    _: Caller<true>,
    State(service): ServiceState,
) -> ApiResult<impl IntoResponse> {
    let text = blocking(&service, |service| {
        let usage = usage_of_tenants(&service.config(), &service.database, &service.data)?;
        let free_disk = free_disk(service.data.path());
        Ok(service.metrics.render(&service.tracker.lock(), &usage, free_disk)?)
    })
    .await?;
    Ok(([(header::CONTENT_TYPE, OPEN_METRICS)], text))
}
