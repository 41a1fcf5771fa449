//! What happens to every response, whichever route gave it.

use axum::body::to_bytes;
use axum::extract::{Request, State};
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use pramble_core::error::ErrorKind;

use super::handler::ServiceState;
use crate::refusal::Refusal;

/// The most that is read of the text with which axum rejects a request.
const MAX_REJECTION_BYTES: usize = 4096;

/// Logs the server's own failures, gives every refusal the same form, and counts the response.
pub(super) async fn finish_response(
    State(service): ServiceState,
    request: Request,
    next: Next,
) -> Response {
    let mut response = next.run(request).await;
    let status = response.status();
    match response.extensions().get::<Refusal>() {
        Some(Refusal { cause: Some(cause), .. }) => service.observer.note(cause),
        None if status.is_client_error() => response = into_refusal(response).await.into_response(),
        _ => {}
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
