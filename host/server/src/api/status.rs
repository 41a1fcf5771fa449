//! How the server is doing.

use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;

use super::access::Caller;
use super::{Shared, blocking};
use crate::error::{Answer, Refusal};

/// Says whether the server takes jobs.
#[utoipa::path(get, path = "/health", security(()), responses(
    (status = OK, description = "It does", body = String),
    (status = SERVICE_UNAVAILABLE, description = "It is draining", body = String),
))]
pub async fn health(State(service): Shared) -> Answer<(StatusCode, &'static str)> {
    let is_draining = blocking(&service, |service| Ok(service.dispatcher.floor().draining)).await?;
    Ok(if is_draining {
        (StatusCode::SERVICE_UNAVAILABLE, "draining\n")
    } else {
        (StatusCode::OK, "ok\n")
    })
}

/// Gives Prometheus its metrics. They count all tenants' jobs, so they take a monitor's token.
#[utoipa::path(get, path = "/metrics", responses(
    (status = OK, description = "OpenMetrics text", body = String),
    (status = "4XX", description = "Refused", body = Refusal),
))]
pub async fn metrics(_: Caller<true>, State(service): Shared) -> Answer<impl IntoResponse> {
    let text =
        blocking(&service, |service| Ok(service.metrics.render(&service.dispatcher.floor())?))
            .await?;
    Ok((
        [(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")],
        text,
    ))
}
