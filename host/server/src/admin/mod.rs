//! The operator's commands beyond those of [`Server`]'s public interface.
//!
//! They work on the database and the folder of data alone, so they need no running server. One that
//! runs notices their changes within a moment.

mod backup;
mod check;

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use pramble_core::error::{ErrorKind, fail};
use pramble_core::text::quoted;
use serde::Serialize;

pub use self::backup::back_up;
pub use self::check::{CheckReport, check};
use crate::accounting::Account;
use crate::config::Config;
use crate::database::{JobEnd, JobFilter};
use crate::logging::Log;
use crate::server::{Server, no_tenant};
use crate::storage::DataFolder;
pub use crate::usage::TenantUsage;
use crate::usage::usage_of_tenants;

/// What the operator sees of a job.
#[derive(Serialize)]
pub struct JobSummary {
    /// Its id.
    pub id: String,
    /// The name of its tenant, unless that has been removed.
    pub tenant: Option<String>,
    /// Its state.
    pub state: String,
    /// The name of its plugin.
    pub plugin: String,
    /// The name of its graph.
    pub graph: String,
    /// The threads that it holds while it runs.
    pub threads: usize,
    /// The bytes that it holds while it runs.
    pub memory: u64,
    /// When it was accepted, in RFC 3339.
    pub submitted: String,
    /// Why it failed.
    pub error: Option<String>,
}

/// As [`Server::open`], but neither makes nor migrates the data. A backup must not be of an empty
/// server just because a volume is not mounted, nor close the way back to an earlier release.
///
/// # Errors
///
/// Fails as that method does, and if there is no database or one of an earlier release.
pub fn open(config: &Path) -> Result<Server> {
    let data = DataFolder::new(Config::read(config)?.data);
    let database = data.database();
    ensure!(
        database.exists(),
        "{} is missing; check --config and the volume, or add a tenant first",
        database.display()
    );
    ensure!(
        !Account::of(&data)?.needs_migration(),
        "{} is of an earlier release. To back it up, stop its server and copy the whole folder; \
         `pramble serve` then migrates it",
        database.display()
    );
    Server::open(config)
}

/// As [`Server::serve`], with the log on standard error, in the format that the configuration says.
///
/// # Errors
///
/// Fails as that method does.
pub fn serve(server: Server, executable: PathBuf) -> Result<()> {
    let log = Log::to_standard_error(server.config.log_format, server.config.log_level);
    server.serve_with_log(executable, log)
}

/// Suspends or resumes a tenant. A suspended one is refused, and its jobs go back to the queue and
/// wait there. Nothing of its is deleted.
///
/// # Errors
///
/// Fails if there is no such tenant, or if the database cannot be written.
pub fn set_suspended(server: &Server, name: &str, suspended: bool) -> Result<()> {
    ensure!(server.database.set_suspended(name, suspended)?, no_tenant(name));
    server.database.checkpoint()
}

/// What each tenant has, in the order of their names.
///
/// # Errors
///
/// Fails if the database cannot be read.
pub fn usage(server: &Server) -> Result<Vec<TenantUsage>> {
    usage_of_tenants(&server.config, &server.database, &server.data)
}

/// The jobs of one `tenant` or of all, in one `state` or in any, the newest first.
///
/// # Errors
///
/// Fails if there is no such tenant or state, or if the database cannot be read.
pub fn jobs(server: &Server, tenant: Option<&str>, state: Option<&str>) -> Result<Vec<JobSummary>> {
    let tenants = server.database.tenants()?;
    let id_of = |name: &str| {
        let found = tenants.iter().find(|tenant| tenant.name == name);
        found.map(|tenant| tenant.id).ok_or_else(|| no_tenant(name))
    };
    let parse_state = |state: &str| {
        serde_json::from_value(state.into())
            .map_err(|error| ErrorKind::Usage.error(error.to_string()))
    };
    let filter = JobFilter {
        tenant: tenant.map(id_of).transpose()?,
        state: state.map(parse_state).transpose()?,
    };

    let mut summaries = Vec::new();
    for job in server.database.jobs(filter, 0, u32::MAX)? {
        let tenant = tenants.iter().find(|tenant| tenant.id == job.tenant);
        summaries.push(JobSummary {
            id: job.id,
            tenant: tenant.map(|tenant| tenant.name.clone()),
            state: job.state.name(),
            plugin: job.order.plugin,
            graph: job.order.graph,
            threads: job.order.threads,
            memory: job.order.memory,
            submitted: humantime::format_rfc3339_seconds(job.submitted).to_string(),
            error: job.error,
        });
    }
    Ok(summaries)
}

/// Cancels any tenant's job. Returns false if it had ended already.
///
/// # Errors
///
/// Fails if there is no such job, or if the database cannot be written.
pub fn cancel(server: &Server, id: &str) -> Result<bool> {
    let Some(job) = server.database.any_job(id)? else {
        fail!(Usage, "there is no job {}; `pramble admin jobs` lists them", quoted(id));
    };
    let cancelled = JobEnd::cancelled(server.data.job(&job.id).kept_bytes(false));
    let end = JobEnd { error: Some("the operator cancelled it"), ..cancelled };
    server.database.finish_job(&job.id, &end)
}
