//! Finds out who is asking, from the token in the `Authorization` header.
//!
//! axum extracts a handler's arguments in order, and stops at the first that fails. So a route
//! whose first argument is a [`Caller`] reads nothing more of a request without a valid token.

use std::sync::Arc;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode, header};
use pramble_core::error::ErrorKind;
use tracing::warn;

use super::handler::blocking;
use super::middleware::RequestTrace;
use crate::database::Tenant;
use crate::refusal::{ApiResult, Refusal};
use crate::service::Service;
use crate::token::digest;

/// The tenant that sent a request. It is a monitor if and only if `MONITOR` is true.
pub(super) struct Caller<const MONITOR: bool = false>(pub Tenant);

impl<const MONITOR: bool> FromRequestParts<Arc<Service>> for Caller<MONITOR> {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, service: &Arc<Service>) -> ApiResult<Self> {
        let token_digest = digest(bearer_token(&parts.headers).unwrap_or(""));
        let tenant = blocking(service, move |service| {
            Ok(service.database.tenant_with_token(&token_digest)?)
        });
        let trace = parts.extensions.get::<RequestTrace>();
        let Some(tenant) = tenant.await? else {
            let peer = trace.map(|trace| trace.peer.as_str());
            warn!(peer, has_token = bearer_token(&parts.headers).is_some(), "token refused");
            let problem = "the token is missing or wrong; ask the operator for yours";
            return Err(Refusal::new(StatusCode::UNAUTHORIZED, ErrorKind::Usage, problem));
        };
        if let Some(trace) = trace {
            trace.tenant.get_or_init(|| tenant.name.clone());
        }
        if tenant.suspended {
            let problem = "the operator has suspended you; your graphs and jobs are kept";
            return Err(Refusal::new(StatusCode::FORBIDDEN, ErrorKind::Usage, problem));
        }
        if tenant.monitor != MONITOR {
            let problem = "a monitor's token reads the metrics, and a tenant's does the rest";
            return Err(Refusal::new(StatusCode::FORBIDDEN, ErrorKind::Usage, problem));
        }
        Ok(Self(tenant))
    }
}

fn bearer_token(headers: &HeaderMap) -> Option<&str> {
    let credentials = headers.get(header::AUTHORIZATION)?.to_str().ok()?;
    let (scheme, token) = credentials.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then_some(token.trim())
}
