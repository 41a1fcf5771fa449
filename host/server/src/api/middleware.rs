//! What happens to every response, whichever route gave it.

use std::net::SocketAddr;
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use axum::body::to_bytes;
use axum::extract::{Request, State};
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use pramble_core::error::ErrorKind;
use tracing::{debug, error, info};

use super::handler::ServiceState;
use crate::refusal::Refusal;

/// The most that is read of the text with which axum rejects a request.
const MAX_REJECTION_BYTES: usize = 4096;

/// The seconds after which a client may try again when the queue is full or the server is away.
const RETRY_AFTER: &str = "5";

/// Programs ask for these every few seconds, so their success is logged only on request.
const POLLED_PATHS: [&str; 2] = ["/health", "/metrics"];

/// Who sent a request, for the log. It is among the request's extensions.
#[derive(Clone)]
pub(super) struct RequestTrace {
    /// The address of the connection's other end.
    pub peer: String,
    /// The tenant's name, once its token has been accepted.
    pub tenant: Arc<OnceLock<String>>,
}

/// Gives every refusal the same form, and logs and counts the response.
pub(super) async fn finish_response(
    State(service): ServiceState,
    mut request: Request,
    next: Next,
) -> Response {
    let started = Instant::now();
    let method = request.method().to_string();
    let path = request.uri().path().to_owned();
    let peer = request.extensions().get::<SocketAddr>().map(SocketAddr::to_string);
    let trace = RequestTrace { peer: peer.unwrap_or_default(), tenant: Arc::default() };
    request.extensions_mut().insert(trace.clone());

    let mut response = next.run(request).await;
    let status = response.status();
    match response.extensions().get::<Refusal>() {
        Some(Refusal { cause: Some(cause), .. }) => error!(method, path, cause, "request failed"),
        None if status.is_client_error() => response = into_refusal(response).await.into_response(),
        _ => {}
    }

    let peer = trace.peer;
    let tenant = trace.tenant.get().map(String::as_str);
    let milliseconds = started.elapsed().as_millis() as u64;
    if status.is_success() && POLLED_PATHS.contains(&path.as_str()) {
        debug!(peer, tenant, method, path, status = status.as_u16(), milliseconds, "request");
    } else {
        info!(peer, tenant, method, path, status = status.as_u16(), milliseconds, "request");
    }
    service.metrics.count_response(status.as_u16());

    // A browser must not run anything that a tenant wrote.
    let headers = response.headers_mut();
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    let policy = HeaderValue::from_static("default-src 'none'; sandbox");
    headers.insert(header::CONTENT_SECURITY_POLICY, policy);

    if status == StatusCode::UNAUTHORIZED {
        headers.insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
    }
    if [StatusCode::TOO_MANY_REQUESTS, StatusCode::SERVICE_UNAVAILABLE].contains(&status) {
        headers.insert(header::RETRY_AFTER, HeaderValue::from_static(RETRY_AFTER));
    }
    response
}

/// Converts a rejection by axum itself, such as that of an unknown route or a malformed query.
async fn into_refusal(rejection: Response) -> Refusal {
    let status = rejection.status();
    let body = to_bytes(rejection.into_body(), MAX_REJECTION_BYTES).await.unwrap_or_default();
    let text = if body.is_empty() {
        "/openapi.json lists the routes".into()
    } else {
        String::from_utf8_lossy(&body)
    };
    Refusal::new(status, ErrorKind::Usage, text)
}
