//! The error of a request, in the form that its tenant may see.
//!
//! A failure is either the tenant's fault or the server's. The constructors here are for the first
//! kind, and their message goes to the tenant. `?` on any other error makes the second kind. Its
//! text may name files that a tenant must not know of, so only the operator's log gets it.

use std::path::Path;

use axum::Json;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use pramble_core::error::ErrorKind;
use serde::Serialize;
use utoipa::ToSchema;

use crate::advice::Advice;
use crate::disk::{DISK_IS_FULL, is_out_of_space};

/// The result of work that is done for a tenant.
pub(crate) type ApiResult<T> = Result<T, Refusal>;

// The doc comments of this type are part of `/openapi.json`.
/// Why a request was refused.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub(crate) struct Refusal {
    #[serde(skip)]
    status: StatusCode,
    /// What is wrong, and the remedy.
    pub error: String,
    /// The same with the options of the `pramble` command, where that differs.
    #[serde(skip_serializing_if = "Option::is_none")]
    command_error: Option<String>,
    /// What `pramble run` would exit with.
    pub exit_status: u8,
    /// For the operator's log alone.
    #[serde(skip)]
    pub cause: Option<String>,
}

impl Refusal {
    /// A refusal with this HTTP `status`. The `kind` decides what the client exits with.
    pub fn new(status: StatusCode, kind: ErrorKind, error: impl Into<String>) -> Self {
        let exit_status = kind.exit_status();
        Self { status, error: error.into(), command_error: None, exit_status, cause: None }
    }

    /// The request is malformed.
    pub fn bad_request(error: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, ErrorKind::Usage, error)
    }

    /// The tenant has no plugin, graph or job of this `name`, where `noun` says which. The refusal
    /// is the same whether the thing is another tenant's or nobody's.
    pub fn not_found(noun: &str, name: &str) -> Self {
        let kind = if noun == "plugin" { ErrorKind::Usage } else { ErrorKind::Input };
        let problem = format!("you have no {noun} `{name}`; GET /v1/{noun}s lists yours");
        Self::new(StatusCode::NOT_FOUND, kind, problem)
    }

    /// The state of a job does not allow the request.
    pub fn conflict(error: impl Into<String>) -> Self {
        Self::new(StatusCode::CONFLICT, ErrorKind::Usage, error)
    }

    /// The tenant's storage cannot take any more.
    pub fn storage_full(error: impl Into<String>) -> Self {
        Self::new(StatusCode::INSUFFICIENT_STORAGE, ErrorKind::Limit, error)
    }

    /// The server's disk cannot take any more.
    pub fn disk_full() -> Self {
        Self::storage_full(DISK_IS_FULL)
    }

    /// A store that was sound when the server accepted it does not open now.
    pub fn broken_graph(name: &str, error: &anyhow::Error) -> Self {
        let problem = format!(
            "the graph `{name}` is damaged or is being replaced; try again, and then upload it \
             anew or tell the operator"
        );
        Self::new(StatusCode::SERVICE_UNAVAILABLE, ErrorKind::Input, problem).because(error)
    }

    /// Adds the cause, for the operator's log.
    pub fn because(self, cause: &anyhow::Error) -> Self {
        Self { cause: Some(format!("{cause:#}")), ..self }
    }

    /// The tenant's own plugin, graph or parameters cannot be used. The `error` is the command's.
    pub fn unusable(kind: ErrorKind, error: impl Into<String>) -> Self {
        let Advice { error, command_error } = Advice::of(error.into());
        Self { command_error, ..Self::new(StatusCode::UNPROCESSABLE_ENTITY, kind, error) }
    }

    /// Passes an `error` on as the tenant's fault. Where its message has the server's `path`, the
    /// tenant reads `name`.
    pub fn blame_tenant(error: &anyhow::Error, path: &Path, name: &str) -> Self {
        let message = format!("{error:#}").replace(&*path.to_string_lossy(), name);
        Self::unusable(ErrorKind::of(error), message)
    }
}

/// Any other error is the server's own.
impl<E: Into<anyhow::Error>> From<E> for Refusal {
    fn from(error: E) -> Self {
        let error = error.into();
        if is_out_of_space(&error) {
            return Self::disk_full().because(&error);
        }
        let message = "the server failed; its operator's log says why";
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, ErrorKind::Input, message).because(&error)
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let mut response = (self.status, Json(&self)).into_response();
        // The middleware finds the refusal here, and logs its cause.
        response.extensions_mut().insert(self);
        response
    }
}
