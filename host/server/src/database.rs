//! The tenants and the jobs, in SQLite. Each change is on disk before it is reported.

use std::path::Path;
use std::sync::Mutex;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use anyhow::{Context, Result, ensure};
use rusqlite::{Connection, Params, Row, TransactionBehavior, params};
use serde::Serialize;
use utoipa::ToSchema;

use super::admission::Order;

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
    CREATE TRIGGER job_ended AFTER UPDATE OF finished ON jobs BEGIN DELETE FROM job_files WHERE job = new.id; END;
    CREATE TRIGGER job_deleted AFTER DELETE ON jobs BEGIN DELETE FROM job_files WHERE job = old.id; END;
    CREATE INDEX jobs_of_tenant ON jobs (tenant, state, bytes);
    CREATE INDEX jobs_by_end ON jobs (finished);
"];

/// What a job counts for besides its files, so that empty ones cannot pile up for free.
const JOB_BYTES: u64 = 16 << 10;

const JOB: &str = "SELECT id, tenant, state, job_order, attempts, submitted, started, finished, exit_status, error FROM jobs";

#[derive(Clone)]
pub struct Tenant {
    /// Never used twice, unlike a name.
    pub id: i64,
    pub name: String,
    pub monitor: bool,
}

/// Where a job is.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, serde::Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum State {
    Queued,
    Running,
    Done,
    Failed,
    Cancelled,
}

impl State {
    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    pub fn has_ended(self) -> bool {
        !matches!(self, Self::Queued | Self::Running)
    }
}

pub struct Record {
    pub id: String,
    pub tenant: i64,
    pub state: State,
    pub order: Order,
    pub attempts: u32,
    /// When it was submitted, started and finished.
    pub times: [Option<SystemTime>; 3],
    pub exit_status: Option<u8>,
    pub error: Option<String>,
}

impl Record {
    fn of(row: &Row) -> Result<Self> {
        let time = |column| {
            row.get(column)
                .map(|it: Option<i64>| Some(UNIX_EPOCH + Duration::from_millis(it? as u64)))
        };
        Ok(Self {
            id: row.get(0)?,
            tenant: row.get(1)?,
            state: serde_json::from_value(row.get::<_, String>(2)?.into())?,
            order: serde_json::from_str(&row.get::<_, String>(3)?)?,
            attempts: row.get(4)?,
            times: [time(5)?, time(6)?, time(7)?],
            exit_status: row.get(8)?,
            error: row.get(9)?,
        })
    }
}

fn milliseconds(time: SystemTime) -> i64 {
    time.duration_since(UNIX_EPOCH).map_or(0, |since| since.as_millis() as i64)
}

fn now() -> i64 {
    milliseconds(SystemTime::now())
}

pub struct Database(Mutex<Connection>);

impl Database {
    pub fn open(path: &Path) -> Result<Self> {
        let open = || {
            let mut connection = Connection::open(path)?;
            connection.busy_timeout(Duration::from_secs(10))?;
            connection.execute_batch("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;")?;
            let change = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
            let version: u32 = change.pragma_query_value(None, "user_version", |row| row.get(0))?;
            let latest = MIGRATIONS.len() as u32;
            ensure!(
                version <= latest,
                "its schema is of version {version}, but this pramble knows up to {latest}; upgrade pramble"
            );
            MIGRATIONS[version as usize..]
                .iter()
                .try_for_each(|step| change.execute_batch(step))?;
            change.pragma_update(None, "user_version", latest)?;
            change.commit()?;
            anyhow::Ok(Self(connection.into()))
        };
        open().with_context(|| format!("cannot open {}", path.display()))
    }

    /// Whether it changed any row.
    fn change(&self, statement: &str, parameters: impl Params) -> Result<bool> {
        Ok(self.0.lock().unwrap().execute(statement, parameters)? > 0)
    }

    fn select<T>(
        &self,
        query: &str,
        parameters: impl Params,
        read: fn(&Row) -> Result<T>,
    ) -> Result<Vec<T>> {
        self.0.lock().unwrap().prepare(query)?.query_and_then(parameters, read)?.collect()
    }

    fn select_tenants(&self, condition: &str, parameters: impl Params) -> Result<Vec<Tenant>> {
        let read =
            |row: &Row| Ok(Tenant { id: row.get(0)?, name: row.get(1)?, monitor: row.get(2)? });
        self.select(&format!("SELECT id, name, monitor FROM tenants {condition}"), parameters, read)
    }

    pub fn add_tenant(&self, name: &str, token: &[u8], monitor: bool) -> Result<bool> {
        let statement =
            "INSERT OR IGNORE INTO tenants (name, token_digest, monitor) VALUES (?, ?, ?)";
        self.change(statement, params![name, token, monitor])
    }

    pub fn set_token(&self, name: &str, token: &[u8]) -> Result<bool> {
        self.change("UPDATE tenants SET token_digest = ? WHERE name = ?", params![token, name])
    }

    pub fn remove_tenant(&self, name: &str) -> Result<bool> {
        self.change("DELETE FROM tenants WHERE name = ?", [name])
    }

    pub fn tenants(&self) -> Result<Vec<Tenant>> {
        self.select_tenants("ORDER BY name", [])
    }

    pub fn tenant(&self, id: i64) -> Result<Option<Tenant>> {
        Ok(self.select_tenants("WHERE id = ?", [id])?.pop())
    }

    pub fn bearer_of(&self, token: &[u8]) -> Result<Option<Tenant>> {
        Ok(self.select_tenants("WHERE token_digest = ?", [token])?.pop())
    }

    pub fn add_job(&self, id: &str, tenant: i64, order: &Order, files: &str) -> Result<()> {
        let statement = "INSERT INTO jobs (id, tenant, state, job_order, bytes, submitted) VALUES (?, ?, 'queued', ?, ?, ?)";
        let order = serde_json::to_string(order)?;
        let bytes = JOB_BYTES as i64 + (order.len() + files.len()) as i64;
        let mut connection = self.0.lock().unwrap();
        let change = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
        change.execute(statement, params![id, tenant, order, bytes, now()])?;
        change.execute("INSERT INTO job_files VALUES (?, ?)", [id, files])?;
        Ok(change.commit()?)
    }

    pub fn job(&self, tenant: i64, id: &str) -> Result<Option<Record>> {
        Ok(self
            .select(&format!("{JOB} WHERE tenant = ? AND id = ?"), params![tenant, id], Record::of)?
            .pop())
    }

    pub fn has_job(&self, id: &str) -> Result<bool> {
        Ok(!self.select("SELECT 1 FROM jobs WHERE id = ?", [id], |_| Ok(()))?.is_empty())
    }

    pub fn files_of(&self, id: &str) -> Result<String> {
        let files =
            self.select("SELECT files FROM job_files WHERE job = ?", [id], |row| Ok(row.get(0)?));
        files?.pop().context("the job is gone")
    }

    /// The newest first.
    pub fn jobs(&self, tenant: i64, skip: u32, count: u32) -> Result<Vec<Record>> {
        let query = format!("{JOB} WHERE tenant = ? ORDER BY number DESC LIMIT ? OFFSET ?");
        self.select(&query, params![tenant, count, skip], Record::of)
    }

    /// The oldest first; of one tenant, or of all.
    pub fn unfinished(&self, tenant: Option<i64>) -> Result<Vec<Record>> {
        let query = format!(
            "{JOB} WHERE finished IS NULL AND tenant = coalesce(?, tenant) ORDER BY number"
        );
        self.select(&query, [tenant], Record::of)
    }

    /// Those that ended before `time`, and those of tenants that are gone.
    pub fn expired(&self, time: SystemTime) -> Result<Vec<Record>> {
        let query = format!("{JOB} WHERE finished < ? OR tenant NOT IN (SELECT id FROM tenants)");
        self.select(&query, [milliseconds(time)], Record::of)
    }

    pub fn job_bytes(&self, tenant: i64) -> Result<u64> {
        let query = "SELECT coalesce(sum(bytes), 0) FROM jobs WHERE tenant = ?";
        Ok(self.select(query, [tenant], |row| Ok(row.get::<_, i64>(0)?))?[0] as u64)
    }

    pub fn start(&self, id: &str) -> Result<()> {
        let statement = "UPDATE jobs SET state = 'running', attempts = attempts + 1, started = ? WHERE id = ? AND finished IS NULL";
        self.change(statement, params![now(), id]).map(drop)
    }

    /// Puts a job back in the queue. An attempt that a drain ended does not count.
    pub fn requeue(&self, id: &str, counts: bool) -> Result<()> {
        let statement = "UPDATE jobs SET state = 'queued', attempts = attempts - ?, started = NULL WHERE id = ? AND state = 'running'";
        self.change(statement, params![!counts, id]).map(drop)
    }

    /// Ends a job that keeps so many `bytes` of files, unless it has ended already.
    pub fn finish(
        &self,
        id: &str,
        state: State,
        exit_status: Option<u8>,
        error: Option<&str>,
        bytes: u64,
    ) -> Result<bool> {
        let statement = "UPDATE jobs SET state = ?, exit_status = ?, error = ?, bytes = ? + length(job_order), finished = ?
            WHERE id = ? AND finished IS NULL";
        self.change(
            statement,
            params![state.name(), exit_status, error, (JOB_BYTES + bytes) as i64, now(), id],
        )
    }

    pub fn remove_job(&self, id: &str) -> Result<()> {
        self.change("DELETE FROM jobs WHERE id = ?", [id]).map(drop)
    }
}
