//! What each tenant has on the server, for the operator's commands and for the metrics.

use anyhow::Result;
use serde::Serialize;

use crate::config::Config;
use crate::database::{Database, JobState, Tenant};
use crate::storage::{AssetKind, DataFolder};

/// What one tenant has.
#[derive(Serialize)]
pub struct TenantUsage {
    /// Its name.
    pub tenant: String,
    /// Whether it only reads the metrics.
    pub monitor: bool,
    /// Whether it is suspended.
    pub suspended: bool,
    /// Its jobs that wait.
    pub queued: u32,
    /// Its jobs that run.
    pub running: u32,
    /// Its jobs that have ended and are still kept.
    pub ended: u32,
    /// The plugins that it has uploaded.
    pub plugins: usize,
    /// The graphs that it has uploaded.
    pub graphs: usize,
    /// The bytes that count against its quota of storage.
    pub storage_bytes: u64,
    /// That quota.
    pub storage_quota_bytes: u64,
}

/// The bytes that count against a tenant's quota of storage.
pub(crate) fn storage_used(database: &Database, data: &DataFolder, tenant: &Tenant) -> Result<u64> {
    Ok(database.job_bytes(tenant.id)? + data.tenant(tenant.id).asset_bytes())
}

/// The usage of all tenants, in the order of their names.
pub(crate) fn usage_of_tenants(
    config: &Config,
    database: &Database,
    data: &DataFolder,
) -> Result<Vec<TenantUsage>> {
    let usage_of = |tenant: Tenant| {
        let count = |state| database.count_jobs(tenant.id, state);
        let storage = data.tenant(tenant.id);
        Ok(TenantUsage {
            monitor: tenant.monitor,
            suspended: tenant.suspended,
            queued: count(JobState::Queued)?,
            running: count(JobState::Running)?,
            ended: count(JobState::Done)? + count(JobState::Failed)? + count(JobState::Cancelled)?,
            plugins: storage.list(AssetKind::Plugin).len(),
            graphs: storage.list(AssetKind::Graph).len(),
            storage_bytes: storage_used(database, data, &tenant)?,
            storage_quota_bytes: config.quota(&tenant.name).storage,
            tenant: tenant.name,
        })
    };
    database.tenants()?.into_iter().map(usage_of).collect()
}
