//! What the routes for plugins and graphs have in common: receiving a body, and deleting an asset.
//!
//! A body is never trusted to be as long as it says, or to arrive at all. It is cut off at a limit,
//! and given up if it stalls.

use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, BodyDataStream, Bytes, HttpBody};
use axum::http::StatusCode;
use futures_util::{Stream, TryStreamExt};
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

/// A place on disk for a request's body. It holds its tenant's lock until it is dropped.
pub(super) struct Upload {
    /// The temporary folder that has the body, and nothing else.
    pub folder: TempDir,
    /// The bytes that the tenant's storage had left before the upload.
    pub storage_left: u64,
    _guard: TenantGuard,
}

impl Upload {
    /// Waits for the tenant's lock, and makes an empty folder. Refuses if the disk is full.
    pub async fn begin(service: &Arc<Service>, tenant: &Tenant) -> ApiResult<Self> {
        let guard = service.tenant_locks.lock(tenant.id).await;
        let tenant = tenant.clone();
        blocking(service, move |service| {
            if !service.data.reserve().has_room() {
                return Err(Refusal::disk_full());
            }
            let folder = service.data.new_work_folder()?;
            Ok(Self { folder, storage_left: service.storage_left(&tenant)?, _guard: guard })
        })
        .await
    }

    /// Writes `chunks` to a file of this name in the folder, and counts their bytes. Refuses none
    /// at all, which is how a forgotten file arrives, and more than `limit`.
    pub async fn receive<E>(
        &self,
        file_name: &str,
        chunks: impl Stream<Item = Result<Bytes, E>> + Unpin,
        limit: u64,
    ) -> ApiResult<u64> {
        let mut file = tokio::fs::File::create(self.folder.path().join(file_name)).await?;
        match copy_chunks(chunks, limit, &mut file).await? {
            0 => Err(Refusal::bad_request("the upload is empty; send the file as the body")),
            bytes => Ok(bytes),
        }
    }
}

/// The chunks of a body. One that says it is longer than `limit` is refused unread.
pub(super) fn chunks(body: Body, limit: u64) -> ApiResult<BodyDataStream> {
    if body.size_hint().lower() > limit {
        return Err(too_large(limit));
    }
    Ok(body.into_data_stream())
}

/// Copies at most `limit` bytes, and counts them.
pub(super) async fn copy_chunks<E>(
    mut chunks: impl Stream<Item = Result<Bytes, E>> + Unpin,
    limit: u64,
    destination: &mut (impl AsyncWrite + Unpin),
) -> ApiResult<u64> {
    let mut bytes = 0;
    while let Some(chunk) = unless_stalled(chunks.try_next()).await? {
        bytes += chunk.len() as u64;
        if bytes > limit {
            return Err(too_large(limit));
        }
        if let Err(error) = destination.write_all(&chunk).await {
            // Many clients read no answer until they have sent all, and would only see a reset.
            let discard = async { while let Ok(Some(_)) = chunks.try_next().await {} };
            let _ = tokio::time::timeout(STALL_TIMEOUT, discard).await;
            return Err(error.into());
        }
    }
    destination.flush().await?;
    Ok(bytes)
}

/// Awaits the `next` piece of a body, and refuses a body that breaks off or stalls.
pub(super) async fn unless_stalled<T, E>(next: impl Future<Output = Result<T, E>>) -> ApiResult<T> {
    match tokio::time::timeout(STALL_TIMEOUT, next).await {
        Ok(Ok(piece)) => Ok(piece),
        _ => {
            Err(Refusal::bad_request("the body was cut short, malformed or stalled; send it again"))
        }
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
