//! What the routes for plugins and graphs have in common: receiving a body, and deleting an asset.
//!
//! A body is never trusted to be as long as it says, or to arrive at all. It is cut off at a limit,
//! and given up if it stalls.

use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, HttpBody};
use axum::http::StatusCode;
use futures_util::StreamExt;
use pramble_core::error::ErrorKind;
use pramble_core::text::size;
use tempfile::TempDir;
use tokio::io::{AsyncWrite, AsyncWriteExt};

use super::handler::blocking;
use crate::assets;
use crate::database::Tenant;
use crate::name::Name;
use crate::refusal::{ApiResult, Refusal};
use crate::service::Service;
use crate::storage::AssetKind;
use crate::tenant_locks::TenantGuard;

/// A body that stalls for this long is given up.
const STALL_TIMEOUT: Duration = Duration::from_secs(30);

/// A body that has been written to disk. It holds its tenant's lock until it is dropped.
pub(super) struct Upload {
    /// The temporary folder that has the body, and nothing else.
    pub folder: TempDir,
    /// The bytes that the tenant's storage had left before the upload.
    pub storage_left: u64,
    _guard: TenantGuard,
}

/// Waits for the tenant's lock, and writes `body` to a new folder under this `file_name`. Refuses a
/// body that is larger than `limit`, or than what is left of the tenant's storage.
pub(super) async fn receive(
    service: &Arc<Service>,
    tenant: &Tenant,
    body: Body,
    file_name: &str,
    limit: u64,
) -> ApiResult<Upload> {
    let guard = service.tenant_locks.lock(tenant.id).await;
    let tenant = tenant.clone();
    let (folder, storage_left) = blocking(service, move |service| {
        let folder = service.data.new_work_folder()?;
        Ok((folder, service.storage_left(&tenant)?))
    })
    .await?;

    let mut file = tokio::fs::File::create(folder.path().join(file_name)).await?;
    copy_body(body, limit.min(storage_left), &mut file).await?;
    Ok(Upload { folder, storage_left, _guard: guard })
}

/// Copies a body of at most `limit` bytes. One that says it is longer is not read at all.
pub(super) async fn copy_body(
    body: Body,
    limit: u64,
    destination: &mut (impl AsyncWrite + Unpin),
) -> ApiResult<()> {
    if body.size_hint().lower() > limit {
        return Err(too_large(limit));
    }

    let mut chunks = body.into_data_stream();
    let mut bytes = 0;
    loop {
        let chunk = match tokio::time::timeout(STALL_TIMEOUT, chunks.next()).await {
            Ok(Some(Ok(chunk))) => chunk,
            Ok(None) => return Ok(destination.flush().await?),
            Ok(Some(Err(_))) | Err(_) => {
                let problem = "the body was cut short, or stalled; send it again";
                return Err(Refusal::bad_request(problem));
            }
        };
        bytes += chunk.len() as u64;
        if bytes > limit {
            return Err(too_large(limit));
        }
        destination.write_all(&chunk).await?;
    }
}

fn too_large(limit: u64) -> Refusal {
    let problem = format!(
        "the body is larger than {}, which is its limit or what is left of your storage",
        size(limit)
    );
    Refusal::new(StatusCode::PAYLOAD_TOO_LARGE, ErrorKind::Limit, problem)
}

/// Answers a request to delete a plugin or a graph.
pub(super) async fn delete(
    service: &Arc<Service>,
    tenant: Tenant,
    kind: AssetKind,
    name: String,
) -> ApiResult<StatusCode> {
    let name = Name::new(name)?;
    let guard = service.tenant_locks.lock(tenant.id).await;
    blocking(service, move |service| {
        let _guard = guard;
        assets::delete(service, &tenant, kind, &name)?;
        Ok(StatusCode::NO_CONTENT)
    })
    .await
}
