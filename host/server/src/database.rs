//! The tenants and the jobs, in SQLite.
//!
//! Each change is on disk before its method returns, so whatever the server has told a tenant
//! survives a crash. A job moves through these states:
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

use std::path::Path;
use std::sync::Mutex;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use anyhow::{Context, Result, ensure};
use rusqlite::{Connection, Params, Row, TransactionBehavior, params};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::order::JobOrder;

/// Entry `i` takes the schema from version `i` to the next. Released entries never change.
const MIGRATIONS: [&str; 1] = ["
    CREATE TABLE tenants (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        name TEXT NOT NULL UNIQUE,
        token_digest BLOB NOT NULL UNIQUE,
        monitor INTEGER NOT NULL
    ) STRICT;
    CREATE TABLE jobs (
        number INTEGER PRIMARY KEY AUTOINCREMENT,
        id TEXT NOT NULL UNIQUE,
        tenant INTEGER NOT NULL,
        state TEXT NOT NULL,
        -- As JSON, with every default filled in.
        job_order TEXT NOT NULL,
        -- What it counts for against the quota of storage.
        bytes INTEGER NOT NULL,
        attempts INTEGER NOT NULL DEFAULT 0,
        -- Milliseconds since 1970.
        submitted INTEGER NOT NULL,
        started INTEGER,
        finished INTEGER,
        exit_status INTEGER,
        error TEXT
    ) STRICT;
    -- The contents of a job's file parameters, as JSON, until it ends. They can be large.
    CREATE TABLE job_files (job TEXT PRIMARY KEY, files TEXT NOT NULL) STRICT;
    CREATE TRIGGER job_ended AFTER UPDATE OF finished ON jobs \
        BEGIN DELETE FROM job_files WHERE job = new.id; END;
    CREATE TRIGGER job_deleted AFTER DELETE ON jobs \
        BEGIN DELETE FROM job_files WHERE job = old.id; END;
    CREATE INDEX jobs_of_tenant ON jobs (tenant, state, bytes);
    CREATE INDEX jobs_by_end ON jobs (finished);
"];

/// What a job counts for besides its files, so that empty ones cannot pile up for free.
const JOB_BYTES: u64 = 16 << 10;

/// A user of the server.
#[derive(Clone)]
pub(crate) struct Tenant {
    /// Identifies the tenant's jobs and files. Unlike a name, an id is never used twice.
    pub id: i64,
    /// What the operator and the configuration call it.
    pub name: String,
    /// Whether it may read the metrics, and do nothing else.
    pub monitor: bool,
}

impl Tenant {
    const COLUMNS: &str = "id, name, monitor";

    fn from_row(row: &Row) -> Result<Self> {
        Ok(Self { id: row.get(0)?, name: row.get(1)?, monitor: row.get(2)? })
    }
}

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
}

impl JobRecord {
    const COLUMNS: &str =
        "id, tenant, state, job_order, attempts, submitted, started, finished, exit_status, error";

    fn from_row(row: &Row) -> Result<Self> {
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
        })
    }
}

/// A connection that the server's threads take turns with. Other processes may have their own.
///
/// Each method blocks, and fails if SQLite does. Tenants are given by their ids, unless a parameter
/// is called `name`.
pub(crate) struct Database(Mutex<Connection>);

impl Database {
    /// Opens or makes the database, and migrates it. Fails if a newer pramble has migrated it.
    pub fn open(path: &Path) -> Result<Self> {
        let open = || {
            let mut connection = Connection::open(path)?;
            connection.busy_timeout(Duration::from_secs(10))?;
            connection.execute_batch("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;")?;
            migrate(&mut connection)?;
            anyhow::Ok(Self(Mutex::new(connection)))
        };
        open().with_context(|| format!("cannot open {}", path.display()))
    }

    /// Adds a tenant. Returns false if its name is taken.
    pub fn add_tenant(&self, name: &str, token_digest: &[u8], monitor: bool) -> Result<bool> {
        let statement =
            "INSERT OR IGNORE INTO tenants (name, token_digest, monitor) VALUES (?, ?, ?)";
        self.change(statement, params![name, token_digest, monitor])
    }

    /// Replaces a tenant's token. Returns false if there is no such tenant.
    pub fn set_token(&self, name: &str, token_digest: &[u8]) -> Result<bool> {
        let statement = "UPDATE tenants SET token_digest = ? WHERE name = ?";
        self.change(statement, params![token_digest, name])
    }

    /// Removes a tenant, whose jobs then count as expired. Returns false if there is none.
    pub fn remove_tenant(&self, name: &str) -> Result<bool> {
        self.change("DELETE FROM tenants WHERE name = ?", [name])
    }

    /// All tenants, in the order of their names.
    pub fn tenants(&self) -> Result<Vec<Tenant>> {
        self.select_tenants("ORDER BY name", [])
    }

    /// The tenant of this `id`, unless it has been removed.
    pub fn tenant(&self, id: i64) -> Result<Option<Tenant>> {
        Ok(self.select_tenants("WHERE id = ?", [id])?.pop())
    }

    /// The tenant whose token has this digest.
    pub fn tenant_with_token(&self, token_digest: &[u8]) -> Result<Option<Tenant>> {
        Ok(self.select_tenants("WHERE token_digest = ?", [token_digest])?.pop())
    }

    /// Adds a queued job. `files` has the texts of its file parameters, as JSON.
    pub fn add_job(&self, id: &str, tenant: i64, order: &JobOrder, files: &str) -> Result<()> {
        let statement = "INSERT INTO jobs (id, tenant, state, job_order, bytes, submitted) \
                         VALUES (?, ?, 'queued', ?, ?, ?)";
        let order = serde_json::to_string(order)?;
        let bytes = JOB_BYTES as i64 + (order.len() + files.len()) as i64;

        let mut connection = self.0.lock().unwrap();
        let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
        transaction.execute(statement, params![id, tenant, order, bytes, now()])?;
        transaction.execute("INSERT INTO job_files VALUES (?, ?)", [id, files])?;
        Ok(transaction.commit()?)
    }

    /// The job of this `id`, if it is this tenant's.
    pub fn job(&self, tenant: i64, id: &str) -> Result<Option<JobRecord>> {
        Ok(self.select_jobs("WHERE tenant = ? AND id = ?", params![tenant, id])?.pop())
    }

    /// Whether any tenant has a job of this `id`.
    pub fn has_job(&self, id: &str) -> Result<bool> {
        let rows = self.select("SELECT 1 FROM jobs WHERE id = ?", [id], |_| Ok(()))?;
        Ok(!rows.is_empty())
    }

    /// The texts of a job's file parameters, as JSON. Fails once the job has ended.
    pub fn job_files(&self, id: &str) -> Result<String> {
        let query = "SELECT files FROM job_files WHERE job = ?";
        let mut rows = self.select(query, [id], |row| Ok(row.get(0)?))?;
        rows.pop().context("the job is gone")
    }

    /// Up to `count` of a tenant's jobs, the newest first, without the `skip` newest of all.
    pub fn jobs(&self, tenant: i64, skip: u32, count: u32) -> Result<Vec<JobRecord>> {
        let clauses = "WHERE tenant = ? ORDER BY number DESC LIMIT ? OFFSET ?";
        self.select_jobs(clauses, params![tenant, count, skip])
    }

    /// The jobs that have not ended, the oldest first. They are those of one tenant, or of all.
    pub fn unfinished_jobs(&self, tenant: Option<i64>) -> Result<Vec<JobRecord>> {
        let clauses = "WHERE finished IS NULL AND tenant = coalesce(?, tenant) ORDER BY number";
        self.select_jobs(clauses, [tenant])
    }

    /// The jobs that ended before `time`, and all jobs of tenants that have been removed.
    pub fn expired_jobs(&self, time: SystemTime) -> Result<Vec<JobRecord>> {
        let clauses = "WHERE finished < ? OR tenant NOT IN (SELECT id FROM tenants)";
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

    /// Ends a job, which keeps `file_bytes` of files. Returns false if it had ended already.
    pub fn finish_job(
        &self,
        id: &str,
        state: JobState,
        exit_status: Option<u8>,
        error: Option<&str>,
        file_bytes: u64,
    ) -> Result<bool> {
        let statement = "UPDATE jobs SET state = ?, exit_status = ?, error = ?, \
                         bytes = ? + length(job_order), finished = ? \
                         WHERE id = ? AND finished IS NULL";
        let bytes = (JOB_BYTES + file_bytes) as i64;
        self.change(statement, params![state.name(), exit_status, error, bytes, now(), id])
    }

    /// Forgets a job, if there is one of this `id`.
    pub fn remove_job(&self, id: &str) -> Result<()> {
        self.change("DELETE FROM jobs WHERE id = ?", [id])?;
        Ok(())
    }

    /// Runs a statement, and returns whether it changed any row.
    fn change(&self, statement: &str, parameters: impl Params) -> Result<bool> {
        Ok(self.0.lock().unwrap().execute(statement, parameters)? > 0)
    }

    fn select<T>(
        &self,
        query: &str,
        parameters: impl Params,
        from_row: fn(&Row) -> Result<T>,
    ) -> Result<Vec<T>> {
        let connection = self.0.lock().unwrap();
        let mut statement = connection.prepare(query)?;
        statement.query_and_then(parameters, from_row)?.collect()
    }

    fn select_tenants(&self, clauses: &str, parameters: impl Params) -> Result<Vec<Tenant>> {
        let query = format!("SELECT {} FROM tenants {clauses}", Tenant::COLUMNS);
        self.select(&query, parameters, Tenant::from_row)
    }

    fn select_jobs(&self, clauses: &str, parameters: impl Params) -> Result<Vec<JobRecord>> {
        let query = format!("SELECT {} FROM jobs {clauses}", JobRecord::COLUMNS);
        self.select(&query, parameters, JobRecord::from_row)
    }
}

/// Brings the schema to the latest version, in one transaction.
fn migrate(connection: &mut Connection) -> Result<()> {
    let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
    let version: u32 = transaction.pragma_query_value(None, "user_version", |row| row.get(0))?;
    let latest = MIGRATIONS.len() as u32;
    ensure!(
        version <= latest,
        "its schema is of version {version}, but this pramble knows up to {latest}; upgrade pramble"
    );

    for migration in &MIGRATIONS[version as usize..] {
        transaction.execute_batch(migration)?;
    }
    transaction.pragma_update(None, "user_version", latest)?;
    Ok(transaction.commit()?)
}

fn to_milliseconds(time: SystemTime) -> i64 {
    time.duration_since(UNIX_EPOCH).map_or(0, |since| since.as_millis() as i64)
}

fn from_milliseconds(milliseconds: i64) -> SystemTime {
    UNIX_EPOCH + Duration::from_millis(milliseconds as u64)
}

fn now() -> i64 {
    to_milliseconds(SystemTime::now())
}
