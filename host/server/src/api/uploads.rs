//! What plugins and graphs have in common: they arrive as a body, and are kept under a name.

use std::collections::HashMap;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::body::{Body, HttpBody};
use axum::http::StatusCode;
use futures_util::StreamExt;
use pramble_core::error::ErrorKind;
use pramble_core::text::size;
use tempfile::TempDir;
use tokio::io::{AsyncWrite, AsyncWriteExt};
use tokio::sync::OwnedMutexGuard;

use super::blocking;
use crate::Service;
use crate::database::Tenant;
use crate::error::{Answer, Refusal};
use crate::shelves::{Kind, Name};

/// The plugins that a tenant can have, and the graphs.
const MAX_KEPT: usize = 1000;

/// A body that stalls for this long is given up.
const PATIENCE: Duration = Duration::from_secs(30);

/// Each tenant changes one thing at a time, so that its quota is checked against all the rest.
#[derive(Default)]
pub struct Uploads(Mutex<HashMap<i64, Arc<tokio::sync::Mutex<()>>>>);

/// A body on disk, with the right to work on it.
pub struct Upload {
    pub folder: TempDir,
    /// The bytes that the tenant's storage has left.
    pub room: u64,
    _turn: OwnedMutexGuard<()>,
}

/// Copies a body of at most `limit` bytes. One that says it is longer is not read at all.
pub async fn copy_body(body: Body, limit: u64, out: &mut (impl AsyncWrite + Unpin)) -> Answer<()> {
    let too_large = || {
        let problem = format!(
            "the body is larger than {}, which is its limit or what is left of your storage",
            size(limit)
        );
        Err(Refusal::new(StatusCode::PAYLOAD_TOO_LARGE, ErrorKind::Limit, problem))
    };
    if body.size_hint().lower() > limit {
        return too_large();
    }
    let (mut chunks, mut bytes) = (body.into_data_stream(), 0);
    loop {
        match tokio::time::timeout(PATIENCE, chunks.next()).await {
            Ok(None) => return Ok(out.flush().await?),
            Ok(Some(Ok(chunk))) if bytes + chunk.len() as u64 > limit => return too_large(),
            Ok(Some(Ok(chunk))) => {
                bytes += chunk.len() as u64;
                out.write_all(&chunk).await?;
            }
            _ => {
                return Err(Refusal::bad_request(
                    "the body was cut short, or stalled; send it again",
                ));
            }
        }
    }
}

/// Waits until nothing else of this tenant's is being uploaded, described, deleted or submitted.
pub async fn take_turn(service: &Service, tenant: &Tenant) -> OwnedMutexGuard<()> {
    let turn = service.uploads.0.lock().unwrap().entry(tenant.id).or_default().clone();
    turn.lock_owned().await
}

/// Writes `body` as `file` in a folder of its own.
pub async fn receive(
    service: &Arc<Service>,
    tenant: &Tenant,
    body: Body,
    file: &str,
    limit: u64,
) -> Answer<Upload> {
    let (turn, owner) = (take_turn(service, tenant).await, tenant.clone());
    let (folder, room) = blocking(service, move |service| {
        Ok((service.work_folder()?, service.storage_left(&owner)?))
    })
    .await?;
    let mut file = tokio::fs::File::create(folder.path().join(file)).await?;
    copy_body(body, limit.min(room), &mut file).await?;
    Ok(Upload { folder, room, _turn: turn })
}

impl Service {
    /// Keeps `file`, in place of what had that name.
    pub(super) fn shelve(
        &self,
        tenant: &Tenant,
        kind: Kind,
        name: &Name,
        file: &Path,
    ) -> Answer<()> {
        let shelves = self.shelves(tenant.id);
        self.check_unused(tenant, kind, name)?;
        if !shelves.path(kind, name).exists() && shelves.list(kind).len() >= MAX_KEPT {
            let problem =
                format!("you have {MAX_KEPT} {}s, which is the limit; delete some", kind.noun());
            return Err(Refusal::new(StatusCode::INSUFFICIENT_STORAGE, ErrorKind::Limit, problem));
        } else if file.metadata()?.len() > self.storage_left(tenant)? {
            let problem = format!(
                "the {} is larger than what is left of your storage; delete old jobs or graphs",
                kind.noun()
            );
            return Err(Refusal::new(StatusCode::INSUFFICIENT_STORAGE, ErrorKind::Limit, problem));
        }
        Ok(shelves.keep(kind, name, file)?)
    }

    fn check_unused(&self, tenant: &Tenant, kind: Kind, name: &Name) -> Answer<()> {
        let jobs = self.database.unfinished(Some(tenant.id))?;
        let user = jobs.iter().find(|job| {
            **name == *if kind == Kind::Plugin { &job.order.plugin } else { &job.order.graph }
        });
        user.map_or(Ok(()), |job| {
            Err(Refusal::conflict(format!(
                "job {} needs `{}`; wait for it, or cancel it",
                job.id, &**name
            )))
        })
    }
}

pub async fn delete(
    service: &Arc<Service>,
    tenant: Tenant,
    kind: Kind,
    name: String,
) -> Answer<StatusCode> {
    let (name, turn) = (Name::new(name)?, take_turn(service, &tenant).await);
    blocking(service, move |service| {
        let (_turn, path) = (turn, service.shelves(tenant.id).path(kind, &name));
        if !path.is_file() {
            return Err(Refusal::not_found(kind.noun(), &name));
        }
        service.check_unused(&tenant, kind, &name)?;
        std::fs::remove_file(path)?;
        Ok(StatusCode::NO_CONTENT)
    })
    .await
}
