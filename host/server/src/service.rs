//! The state of a running server.
//!
//! There is one [`Service`], behind an `Arc`. The handlers of requests, the thread of each running
//! job and the thread that keeps house all share it. Each part that changes has a lock of
//! its own.

use std::io;
use std::path::PathBuf;
use std::sync::{Arc, RwLock};
use std::thread::JoinHandle;
use std::time::Duration;

use anyhow::Result;
use pramble_runtime::Runtime;
use pramble_runtime::internal::with_cache;

use crate::config::Config;
use crate::database::{Database, Tenant};
use crate::logging::Log;
use crate::metrics::Metrics;
use crate::plugin_cache::PluginCache;
use crate::semaphore::Semaphore;
use crate::storage::DataFolder;
use crate::tenant_locks::TenantLocks;
use crate::tracker::JobTracker;
use crate::usage::storage_used;

/// The time that a plugin has to be compiled and to describe itself.
const DESCRIBE_TIMEOUT: Duration = Duration::from_secs(30);

const CONCURRENT_COMPILATIONS: usize = 2;
const CONCURRENT_IMPORTS: usize = 2;

/// What the threads of a running server share.
pub(crate) struct Service {
    /// The operator's settings, which a reload replaces.
    config: RwLock<Arc<Config>>,
    /// The tenants and the jobs, which outlive this process.
    pub database: Database,
    /// The files of those tenants and jobs.
    pub data: DataFolder,
    /// The `pramble` command.
    pub executable: PathBuf,
    /// The operator's log.
    pub log: Log,
    /// The jobs that wait or run.
    pub tracker: JobTracker,
    /// The descriptions of plugins that were used lately.
    pub plugins: PluginCache,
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
    pub fn new(config: Config, database: Database, executable: PathBuf, log: Log) -> Self {
        Self {
            data: DataFolder::new(config.data.clone()),
            tracker: JobTracker::new(&config),
            config: RwLock::new(config.into()),
            database,
            executable,
            log,
            plugins: PluginCache::default(),
            tenant_locks: TenantLocks::default(),
            compilations: Semaphore::new(CONCURRENT_COMPILATIONS),
            imports: Semaphore::new(CONCURRENT_IMPORTS),
            metrics: Metrics::new(),
        }
    }

    /// The operator's settings as they are now.
    pub fn config(&self) -> Arc<Config> {
        self.config.read().unwrap().clone()
    }

    /// Puts other settings in force.
    pub fn set_config(&self, config: Config) {
        *self.config.write().unwrap() = config.into();
    }

    /// A runtime that describes a tenant's plugins and plans its jobs, but runs none. It compiles
    /// in a sandbox process, and keeps the code in the tenant's own cache.
    pub fn runtime(&self, tenant: &Tenant) -> Runtime {
        let quota = self.config().quota(&tenant.name);
        let runtime = Runtime::new().worker(&self.executable).threads(1).memory(quota.memory);
        with_cache(runtime, self.data.tenant(tenant.id).cache()).timeout(DESCRIBE_TIMEOUT)
    }

    /// The bytes that a tenant's quota of storage has left.
    pub fn storage_left(&self, tenant: &Tenant) -> Result<u64> {
        let used = storage_used(&self.database, &self.data, tenant)?;
        Ok(self.config().quota(&tenant.name).storage.saturating_sub(used))
    }

    /// Starts a thread that writes to the server's log.
    pub fn spawn<T: Send + 'static>(
        self: &Arc<Self>,
        work: impl FnOnce(&Arc<Self>) -> T + Send + 'static,
    ) -> io::Result<JoinHandle<T>> {
        let service = self.clone();
        std::thread::Builder::new().spawn(move || service.log.scope(|| work(&service)))
    }
}
