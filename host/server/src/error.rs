//! A request that is refused, as the API reports it.

use axum::Json;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use pramble_core::error::ErrorKind;
use serde::Serialize;
use utoipa::ToSchema;

/// Why a request was refused.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Refusal {
    #[serde(skip)]
    pub status: StatusCode,
    /// What is wrong, and the remedy.
    pub error: String,
    /// What `pramble run` would exit with.
    pub exit_status: u8,
    /// For the operator's log alone.
    #[serde(skip)]
    pub cause: Option<String>,
}

pub type Answer<T> = Result<T, Refusal>;

impl Refusal {
    pub fn new(status: StatusCode, kind: ErrorKind, error: impl Into<String>) -> Self {
        Self { status, error: error.into(), exit_status: kind.exit_status(), cause: None }
    }

    pub fn bad_request(error: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, ErrorKind::Usage, error)
    }

    /// The same whether the thing is another tenant's or nobody's.
    pub fn not_found(what: &str, name: &str) -> Self {
        let kind = if what == "plugin" { ErrorKind::Usage } else { ErrorKind::Input };
        Self::new(
            StatusCode::NOT_FOUND,
            kind,
            format!("you have no {what} `{name}`; GET /v1/{what}s lists yours"),
        )
    }

    pub fn conflict(error: impl Into<String>) -> Self {
        Self::new(StatusCode::CONFLICT, ErrorKind::Usage, error)
    }

    /// For an error that the tenant's own plugin, graph or parameters caused.
    pub fn unusable(kind: ErrorKind, error: impl Into<String>) -> Self {
        Self::new(StatusCode::UNPROCESSABLE_ENTITY, kind, error)
    }
}

/// Any other error is the server's own, and its text may name files that a tenant must not know of.
impl<E: Into<anyhow::Error>> From<E> for Refusal {
    fn from(error: E) -> Self {
        let message = "the server failed; its operator's log says why";
        let cause = Some(format!("{:#}", error.into()));
        Self { cause, ..Self::new(StatusCode::INTERNAL_SERVER_ERROR, ErrorKind::Input, message) }
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let mut response = (self.status, Json(&self)).into_response();
        response.extensions_mut().insert(self);
        response
    }
}
