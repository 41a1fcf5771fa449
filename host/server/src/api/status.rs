//! The routes that say how the server is doing, for a load balancer and for Prometheus.

use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;

use super::access::Caller;
use super::handler::{ServiceState, blocking};
use crate::refusal::{ApiResult, Refusal};

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

/// Says whether the server takes jobs.
#[utoipa::path(get, path = "/health", security(()), responses(
    (status = OK, description = "It does", body = String),
    (status = SERVICE_UNAVAILABLE, description = "It is draining", body = String),
))]
pub(super) async fn health(State(service): ServiceState) -> ApiResult<(StatusCode, &'static str)> {
    let is_draining = blocking(&service, |service| Ok(service.tracker.lock().draining)).await?;
    if is_draining {
        return Ok((StatusCode::SERVICE_UNAVAILABLE, "draining\n"));
    }
    Ok((StatusCode::OK, "ok\n"))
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
        let jobs = service.tracker.lock();
        Ok(service.metrics.render(&jobs)?)
    })
    .await?;
    Ok(([(header::CONTENT_TYPE, OPEN_METRICS)], text))
}
