//! A lock for each tenant, so that it changes one thing at a time.
//!
//! A request holds its tenant's lock while it uploads, deletes, describes a plugin or submits a
//! job. So each is checked against the quota with all earlier ones counted, and a plugin or graph
//! cannot go while a job that needs it is being admitted.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use tokio::sync::{Mutex as AsyncMutex, OwnedMutexGuard};

/// The locks, by the ids of their tenants.
#[derive(Default)]
pub(crate) struct TenantLocks(Mutex<HashMap<i64, Arc<AsyncMutex<()>>>>);

/// Holds a tenant's lock until it is dropped.
///
/// A handler is dropped when its client hangs up, but the blocking work that it began goes on. So a
/// handler moves its guard into that work.
pub(crate) type TenantGuard = OwnedMutexGuard<()>;

impl TenantLocks {
    /// Waits until no other request holds the lock of this `tenant`.
    pub async fn lock(&self, tenant: i64) -> TenantGuard {
        let lock = {
            let mut locks = self.0.lock().unwrap();
            // A lock that nobody holds or awaits is as good as a new one.
            locks.retain(|_, lock| Arc::strong_count(lock) > 1);
            locks.entry(tenant).or_default().clone()
        };
        lock.lock_owned().await
    }
}
