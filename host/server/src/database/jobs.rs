//! The database's records of jobs. A job moves through these states:
//!
//! ```text
//!             start              finish
//! queued  ---------->  running  -------->  done, failed or cancelled
//!    |    <----------                                  ^
//!    |      requeue                                    |
//!    +-------------------------------------------------+
//!                          finish
//! ```
//!
//! A job ends only once. If a cancellation races with the job's own end, the first one holds.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use anyhow::{Context, Result};
use rusqlite::{Params, Row, TransactionBehavior, params};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::connection::{Database, to_milliseconds};
use crate::checksum::Checksum;
use crate::order::JobOrder;

/// What a job counts for besides its files, so that empty ones cannot pile up for free.
const JOB_BYTES: u64 = 16 << 10;

// The doc comment of this type is part of `/openapi.json`.
/// Where a job is.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = State)]
pub(crate) enum JobState {
    Queued,
    Running,
    Done,
    Failed,
    Cancelled,
}

impl JobState {
    /// The word for this state in the database, the API and the metrics.
    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    /// Whether the state is final.
    pub fn has_ended(self) -> bool {
        !matches!(self, Self::Queued | Self::Running)
    }
}

/// What the database has on a job.
pub(crate) struct JobRecord {
    /// The random text by which its tenant knows it.
    pub id: String,
    /// The id of that tenant, which may have been removed since.
    pub tenant: i64,
    /// Whether it waits, runs or has ended.
    pub state: JobState,
    /// What it runs.
    pub order: JobOrder,
    /// How often it has been started, not counting the runs that a drain stopped.
    pub attempts: u32,
    /// When it was accepted.
    pub submitted: SystemTime,
    /// When it last began to run, unless it is back in the queue.
    pub started: Option<SystemTime>,
    /// When it ended.
    pub finished: Option<SystemTime>,
    /// What `pramble run` exited with, if the job is done or has failed.
    pub exit_status: Option<u8>,
    /// Why it failed.
    pub error: Option<String>,
    /// The size of the files that it kept when it ended.
    pub file_bytes: u64,
    /// The checksum of its result. A job that release 0.1.0 ran has none.
    pub result: Option<Checksum>,
}

impl JobRecord {
    const COLUMNS: &str = "id, tenant, state, job_order, attempts, submitted, started, finished, \
                           exit_status, error, bytes - length(job_order), result_bytes, result_crc";

    fn from_row(row: &Row) -> Result<Self> {
        let result = row.get::<_, Option<i64>>(11)?.zip(row.get(12)?);
        Ok(Self {
            id: row.get(0)?,
            tenant: row.get(1)?,
            state: serde_json::from_value(row.get::<_, String>(2)?.into())?,
            order: serde_json::from_str(&row.get::<_, String>(3)?)?,
            attempts: row.get(4)?,
            submitted: from_milliseconds(row.get(5)?),
            started: row.get::<_, Option<i64>>(6)?.map(from_milliseconds),
            finished: row.get::<_, Option<i64>>(7)?.map(from_milliseconds),
            exit_status: row.get(8)?,
            error: row.get(9)?,
            file_bytes: (row.get::<_, i64>(10)? as u64).saturating_sub(JOB_BYTES),
            result: result.map(|(bytes, crc)| Checksum { bytes: bytes as u64, crc }),
        })
    }
}

/// How a job ended.
pub(crate) struct JobEnd<'a> {
    /// Its final state.
    pub state: JobState,
    /// What `pramble run` exited with, unless the job was cancelled.
    pub exit_status: Option<u8>,
    /// Why it failed.
    pub error: Option<&'a str>,
    /// The size of all the files that it keeps.
    pub file_bytes: u64,
    /// The checksum of its result, if it is done.
    pub result: Option<Checksum>,
}

impl JobEnd<'_> {
    /// The end of a job that was cancelled, and keeps so many bytes of files.
    pub fn cancelled(file_bytes: u64) -> Self {
        Self {
            state: JobState::Cancelled,
            exit_status: None,
            error: None,
            file_bytes,
            result: None,
        }
    }
}

/// Which jobs to list. The default is all of them.
#[derive(Clone, Copy, Default)]
pub(crate) struct JobFilter {
    /// Only those of the tenant of this id.
    pub tenant: Option<i64>,
    /// Only those in this state.
    pub state: Option<JobState>,
}

impl Database {
    /// Adds a queued job. `files` has the texts of its file parameters, as JSON. Unlike the
    /// other changes, this one fails on a full disk.
    pub fn add_job(&self, id: &str, tenant: i64, order: &JobOrder, files: &str) -> Result<()> {
        let statement = "INSERT INTO jobs (id, tenant, state, job_order, bytes, submitted) \
                         VALUES (?, ?, 'queued', ?, ?, ?)";
        let order = serde_json::to_string(order)?;
        let bytes = JOB_BYTES as i64 + (order.len() + files.len()) as i64;

        let mut connection = self.connection.lock().unwrap();
        let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
        transaction.execute(statement, params![id, tenant, order, bytes, now()])?;
        transaction.execute("INSERT INTO job_files VALUES (?, ?)", [id, files])?;
        Ok(transaction.commit()?)
    }

    /// The job of this `id`, if it is this tenant's.
    pub fn job(&self, tenant: i64, id: &str) -> Result<Option<JobRecord>> {
        Ok(self.select_jobs("WHERE tenant = ? AND id = ?", params![tenant, id])?.pop())
    }

    /// The job of this `id`, whoever's it is.
    pub fn any_job(&self, id: &str) -> Result<Option<JobRecord>> {
        Ok(self.select_jobs("WHERE id = ?", [id])?.pop())
    }

    /// The texts of a job's file parameters, as JSON. Fails once the job has ended.
    pub fn job_files(&self, id: &str) -> Result<String> {
        let query = "SELECT files FROM job_files WHERE job = ?";
        let mut rows = self.select(query, [id], |row| Ok(row.get(0)?))?;
        rows.pop().context("the job is gone")
    }

    /// Up to `count` of the jobs that pass `filter`, the newest first, without the `skip` newest.
    pub fn jobs(&self, filter: JobFilter, skip: u32, count: u32) -> Result<Vec<JobRecord>> {
        // Without a tenant, the first test must be one that lets SQLite leave its index aside.
        let of_tenant = if filter.tenant.is_some() { "tenant = ?" } else { "? IS NULL" };
        let clauses = format!(
            "WHERE {of_tenant} AND state = coalesce(?, state) ORDER BY number DESC LIMIT ? OFFSET ?"
        );
        let state = filter.state.map(JobState::name);
        self.select_jobs(&clauses, params![filter.tenant, state, count, skip])
    }

    /// How many of a tenant's jobs are in this `state`.
    pub fn count_jobs(&self, tenant: i64, state: JobState) -> Result<u32> {
        let query = "SELECT count(*) FROM jobs WHERE tenant = ? AND state = ?";
        Ok(self.select(query, params![tenant, state.name()], |row| Ok(row.get(0)?))?[0])
    }

    /// The jobs that have not ended, the oldest first. They are those of one tenant, or of all.
    pub fn unfinished_jobs(&self, tenant: Option<i64>) -> Result<Vec<JobRecord>> {
        let clauses = "WHERE finished IS NULL AND tenant = coalesce(?, tenant) ORDER BY number";
        self.select_jobs(clauses, [tenant])
    }

    /// The jobs that ended before `time`, and all jobs of tenants that have been removed. Those of
    /// a suspended tenant, who cannot fetch them, count as ending when it is resumed.
    pub fn expired_jobs(&self, time: SystemTime) -> Result<Vec<JobRecord>> {
        let clauses = "WHERE finished < ?1 \
                       AND tenant IN (SELECT id FROM tenants WHERE NOT suspended AND resumed < ?1) \
                       OR tenant NOT IN (SELECT id FROM tenants)";
        self.select_jobs(clauses, [to_milliseconds(time)])
    }

    /// What a tenant's jobs count for against its quota of storage.
    pub fn job_bytes(&self, tenant: i64) -> Result<u64> {
        let query = "SELECT coalesce(sum(bytes), 0) FROM jobs WHERE tenant = ?";
        let rows = self.select(query, [tenant], |row| Ok(row.get::<_, i64>(0)?))?;
        Ok(rows[0] as u64)
    }

    /// Marks a job as running and counts the attempt, unless the job has ended.
    pub fn start_job(&self, id: &str) -> Result<()> {
        let statement = "UPDATE jobs SET state = 'running', attempts = attempts + 1, started = ? \
                         WHERE id = ? AND finished IS NULL";
        self.change(statement, params![now(), id])?;
        Ok(())
    }

    /// Marks a job as queued again, if it is running. An attempt that a crash ended counts against
    /// the job, and one that a drain ended does not.
    pub fn requeue_job(&self, id: &str, attempt_counts: bool) -> Result<()> {
        let statement = "UPDATE jobs SET state = 'queued', attempts = attempts - ?, started = NULL \
                         WHERE id = ? AND state = 'running'";
        self.change(statement, params![!attempt_counts, id])?;
        Ok(())
    }

    /// Ends a job. Returns false if it had ended already.
    pub fn finish_job(&self, id: &str, end: &JobEnd) -> Result<bool> {
        let statement = "UPDATE jobs SET state = ?, exit_status = ?, error = ?, \
                         bytes = ? + length(job_order), finished = ?, result_bytes = ?, result_crc = ? \
                         WHERE id = ? AND finished IS NULL";
        let JobEnd { state, exit_status, error, file_bytes, result } = *end;
        let bytes = (JOB_BYTES + file_bytes) as i64;
        let result_bytes = result.map(|result| result.bytes as i64);
        let result_crc = result.map(|result| result.crc);
        let values =
            params![state.name(), exit_status, error, bytes, now(), result_bytes, result_crc, id];
        self.change(statement, values)
    }

    /// Deletes a job, if there is one of this `id`. It is then among the [`Self::deleted_jobs`].
    pub fn remove_job(&self, id: &str) -> Result<()> {
        self.change("DELETE FROM jobs WHERE id = ?", params![id])?;
        Ok(())
    }

    /// The ids of the jobs that have been deleted, but whose files may remain.
    pub fn deleted_jobs(&self) -> Result<Vec<String>> {
        self.select("SELECT id FROM deleted_jobs", [], |row| Ok(row.get(0)?))
    }

    /// Forgets a deleted job, whose files must be gone for good.
    pub fn forget_job(&self, id: &str) -> Result<()> {
        self.change("DELETE FROM deleted_jobs WHERE id = ?", params![id])?;
        Ok(())
    }

    fn select_jobs(&self, clauses: &str, parameters: impl Params) -> Result<Vec<JobRecord>> {
        let query = format!("SELECT {} FROM jobs {clauses}", JobRecord::COLUMNS);
        self.select(&query, parameters, JobRecord::from_row)
    }
}

fn from_milliseconds(milliseconds: i64) -> SystemTime {
    UNIX_EPOCH + Duration::from_millis(milliseconds as u64)
}

fn now() -> i64 {
    to_milliseconds(SystemTime::now())
}
