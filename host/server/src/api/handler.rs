//! How a handler reaches the service.
//!
//! One thread serves all requests, so a handler must never block it. The service blocks nearly
//! everywhere: on the database, the disk or a process. So handlers call it through [`blocking`].

use std::sync::Arc;

use axum::extract::State;

use crate::refusal::ApiResult;
use crate::service::Service;

/// The argument by which a handler gets the service.
pub(super) type ServiceState = State<Arc<Service>>;

/// Does `work` on a thread that may block. The work runs to its end even if the client hangs up.
pub(super) async fn blocking<T: Send + 'static>(
    service: &Arc<Service>,
    work: impl FnOnce(&Arc<Service>) -> ApiResult<T> + Send + 'static,
) -> ApiResult<T> {
    let service = service.clone();
    tokio::task::spawn_blocking(move || service.log.scope(|| work(&service))).await?
}
