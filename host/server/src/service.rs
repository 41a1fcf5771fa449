//! The state of a running server.
//!
//! There is one [`Service`], behind an `Arc`. The handlers of requests, the thread of each running
//! job and the thread that deletes expired jobs all share it. Each part that changes has a lock of
//! its own.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use pramble_core::progress::Observer;
use pramble_runtime::Runtime;
use pramble_runtime::internal::with_cache;

use crate::caches::{GraphCache, PluginCache};
use crate::config::Config;
use crate::database::{Database, Tenant};
use crate::metrics::Metrics;
use crate::semaphore::Semaphore;
use crate::storage::DataFolder;
use crate::tenant_locks::TenantLocks;
use crate::tracker::JobTracker;

/// The time that a plugin has to be compiled and to describe itself.
const DESCRIBE_TIMEOUT: Duration = Duration::from_secs(30);

const CONCURRENT_COMPILATIONS: usize = 2;
const CONCURRENT_IMPORTS: usize = 2;

/// What the threads of a running server share.
pub(crate) struct Service {
    /// The operator's settings, which do not change while the server runs.
    pub config: Config,
    /// The tenants and the jobs, which outlive this process.
    pub database: Database,
    /// The files of those tenants and jobs.
    pub data: DataFolder,
    /// The `pramble` command.
    pub executable: PathBuf,
    /// The operator's log.
    pub observer: Arc<dyn Observer>,
    /// The jobs that wait or run.
    pub tracker: JobTracker,
    /// The descriptions of plugins that were used lately.
    pub plugins: PluginCache,
    /// Those of the operator's graphs that have been opened.
    pub graphs: GraphCache,
    /// Makes each tenant change one thing at a time.
    pub tenant_locks: TenantLocks,
    /// Bounds the plugins that are compiled at once, outside of jobs.
    pub compilations: Semaphore,
    /// Bounds the uploaded graphs that are imported or checked at once.
    pub imports: Semaphore,
    /// The counts for Prometheus.
    pub metrics: Metrics,
}

impl Service {
    /// A service whose queue and caches are empty.
    pub fn new(
        config: Config,
        database: Database,
        executable: PathBuf,
        observer: Arc<dyn Observer>,
    ) -> Self {
        Self {
            data: DataFolder::new(config.data.clone()),
            tracker: JobTracker::new(&config),
            config,
            database,
            executable,
            observer,
            plugins: PluginCache::default(),
            graphs: GraphCache::default(),
            tenant_locks: TenantLocks::default(),
            compilations: Semaphore::new(CONCURRENT_COMPILATIONS),
            imports: Semaphore::new(CONCURRENT_IMPORTS),
            metrics: Metrics::new(),
        }
    }

    /// A runtime that describes a tenant's plugins and plans its jobs, but runs none. It compiles
    /// in a sandbox process, and keeps the code in the tenant's own cache.
    pub fn runtime(&self, tenant: &Tenant) -> Runtime {
        let quota = self.config.quota(&tenant.name);
        let runtime = Runtime::new().worker(&self.executable).threads(1).memory(quota.memory);
        with_cache(runtime, self.data.tenant(tenant.id).cache()).timeout(DESCRIBE_TIMEOUT)
    }

    /// The bytes that a tenant's quota of storage has left.
    pub fn storage_left(&self, tenant: &Tenant) -> Result<u64> {
        let job_bytes = self.database.job_bytes(tenant.id)?;
        let asset_bytes = self.data.tenant(tenant.id).asset_bytes();
        Ok(self.config.quota(&tenant.name).storage.saturating_sub(job_bytes + asset_bytes))
    }

    /// Tells the operator of a failure that no request is waiting for.
    pub fn log_failure(&self, error: &anyhow::Error) {
        self.observer.note(&format!("{error:#}"));
    }
}
