//! The database's tables, and the migrations from each version of them to the next.

use std::collections::HashSet;

use anyhow::{Result, ensure};
use rusqlite::{Connection, TransactionBehavior};

use super::connection::{Database, keep_log_on_close};

/// Entry `i` takes the schema from version `i` to the next. Released entries never change.
const MIGRATIONS: [&str; 2] = [
    "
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
",
    "
    ALTER TABLE tenants ADD COLUMN suspended INTEGER NOT NULL DEFAULT 0;
    -- When the tenant's last suspension ended.
    ALTER TABLE tenants ADD COLUMN resumed INTEGER NOT NULL DEFAULT 0;
    -- The size and the CRC-32 of the result of a job that is done.
    ALTER TABLE jobs ADD COLUMN result_bytes INTEGER;
    ALTER TABLE jobs ADD COLUMN result_crc INTEGER;
    -- The jobs that are gone, but whose files may not be yet.
    CREATE TABLE deleted_jobs (id TEXT PRIMARY KEY) STRICT, WITHOUT ROWID;
    CREATE TRIGGER job_files_remain AFTER DELETE ON jobs \
        BEGIN INSERT OR IGNORE INTO deleted_jobs VALUES (old.id); END;
    -- One random text, which the folder of data has too.
    CREATE TABLE identity (id TEXT NOT NULL) STRICT;
    INSERT INTO identity VALUES (lower(hex(randomblob(16))));
",
];

/// All that a database can account for in its folder of data. That of an empty one is the default.
#[derive(Default)]
pub(crate) struct Inventory {
    /// The version of its schema.
    pub version: u32,
    /// What ties it to its folder, from version 2 on.
    pub identity: Option<String>,
    /// The ids from 1 up to this are of its tenants, or of those that it has removed.
    pub last_tenant: i64,
    /// The ids of its jobs, and of those whose files it is about to delete.
    pub jobs: HashSet<String>,
}

/// The version of the schema. Fails if a newer pramble has migrated it.
fn version(connection: &Connection) -> Result<u32> {
    let version: u32 = connection.pragma_query_value(None, "user_version", |row| row.get(0))?;
    let latest = MIGRATIONS.len() as u32;
    ensure!(
        version <= latest,
        "its schema is of version {version}, but this pramble knows up to {latest}; upgrade pramble"
    );
    Ok(version)
}

impl Inventory {
    /// Whether the database has tables, but not yet the latest.
    pub fn is_outdated(&self) -> bool {
        (1..MIGRATIONS.len() as u32).contains(&self.version)
    }
}

impl Database {
    /// What the database accounts for, whatever the version of its schema.
    pub fn inventory(&self) -> Result<Inventory> {
        let version = version(&self.connection.lock().unwrap())?;
        let mut inventory = Inventory { version, ..Inventory::default() };
        let texts = |query| self.select(query, [], |row| Ok(row.get::<_, String>(0)?));
        if version >= 1 {
            inventory.last_tenant = self.last_tenant()?;
            inventory.jobs.extend(texts("SELECT id FROM jobs")?);
        }
        // A job that is deleted meanwhile moves from the first table to the second.
        if version >= 2 {
            inventory.jobs.extend(texts("SELECT id FROM deleted_jobs")?);
            inventory.identity = texts("SELECT id FROM identity")?.pop();
        }
        Ok(inventory)
    }

    /// The greatest id that a tenant has ever had, or 0.
    pub fn last_tenant(&self) -> Result<i64> {
        let query = "SELECT seq FROM sqlite_sequence WHERE name = 'tenants'";
        Ok(self.select(query, [], |row| Ok(row.get(0)?))?.pop().unwrap_or(0))
    }

    /// Brings the schema to the latest version, in one transaction.
    pub fn migrate(&self) -> Result<()> {
        self.write(|connection| {
            keep_log_on_close(connection, false)?;
            let transaction =
                connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
            let version = version(&transaction)?;
            for (done, migration) in (1u32..).zip(MIGRATIONS).skip(version as usize) {
                transaction.execute_batch(migration)?;
                transaction.pragma_update(None, "user_version", done)?;
            }
            Ok(transaction.commit()?)
        })
    }
}
