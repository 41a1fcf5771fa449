//! Who is asking. Every route that takes one of these first is closed to all others.

use std::sync::Arc;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::{StatusCode, header};
use pramble_core::error::ErrorKind;

use super::blocking;
use crate::database::Tenant;
use crate::error::{Answer, Refusal};
use crate::{Service, digest};

/// A tenant, or with `MONITOR` one that may read the metrics.
pub struct Caller<const MONITOR: bool = false>(pub Tenant);

impl<const MONITOR: bool> FromRequestParts<Arc<Service>> for Caller<MONITOR> {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, service: &Arc<Service>) -> Answer<Self> {
        let credentials = parts
            .headers
            .get(header::AUTHORIZATION)
            .and_then(|value| value.to_str().ok()?.split_once(' '));
        let token = credentials
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
            .map_or("", |(_, token)| token);
        let token = digest(token.trim());
        let refuse = |status, problem: &str| Err(Refusal::new(status, ErrorKind::Usage, problem));
        match blocking(service, move |service| Ok(service.database.bearer_of(&token)?)).await? {
            Some(tenant) if tenant.monitor == MONITOR => Ok(Self(tenant)),
            Some(_) => refuse(
                StatusCode::FORBIDDEN,
                "a monitor's token reads the metrics, and a tenant's does the rest",
            ),
            None => refuse(
                StatusCode::UNAUTHORIZED,
                "the token is missing or wrong; ask the operator for yours",
            ),
        }
    }
}
