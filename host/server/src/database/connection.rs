//! The connection to SQLite, and how changes reach the disk.
//!
//! Each change is on disk before its method returns, so whatever the server has told a tenant
//! survives a crash. SQLite first puts a change in its write-ahead log, `server.db-wal`. The server
//! moves it to `server.db` soon after, and empties the log when it stops.

use std::path::Path;
use std::sync::Mutex;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use anyhow::{Context, Result};
use rusqlite::config::DbConfig;
use rusqlite::{Connection, Params, Row, ToSql};

use crate::disk::DiskReserve;

/// How long to wait for another process that is writing.
const BUSY_TIMEOUT: Duration = Duration::from_secs(10);

/// The log is kept short and is written over again, so that most changes take no more of the disk.
const SETTINGS: &str = "
    PRAGMA journal_mode = WAL;
    PRAGMA synchronous = FULL;
    PRAGMA wal_autocheckpoint = 32;
    PRAGMA journal_size_limit = 262144;
";

/// A connection that the server's threads take turns with. Other processes may have their own.
///
/// Each method blocks, and fails if SQLite does. Tenants are given by their ids, unless a parameter
/// is called `name`.
pub(crate) struct Database {
    pub(super) connection: Mutex<Connection>,
    reserve: DiskReserve,
}

impl Database {
    /// Opens or makes the database at `path`, and changes nothing in it. Until it is
    /// [migrated](Self::migrate), it can only give its [inventory](Self::inventory).
    pub fn open(path: &Path, reserve: DiskReserve) -> Result<Self> {
        let connection = reserve.retry(|| {
            let connection = Connection::open(path)?;
            keep_log_on_close(&connection, true)?;
            connection.busy_timeout(BUSY_TIMEOUT)?;
            connection.execute_batch(SETTINGS)?;
            // The first read makes the files of the log, which take space.
            connection.query_row("SELECT count(*) FROM sqlite_schema", [], |_| Ok(()))?;
            Ok(connection)
        });
        let connection = connection.with_context(|| format!("cannot open {}", path.display()))?;
        Ok(Self { connection: Mutex::new(connection), reserve })
    }

    /// A number that changes whenever another process changes the database.
    pub fn outside_changes(&self) -> Result<i64> {
        Ok(self.select("PRAGMA data_version", [], |row| Ok(row.get(0)?))?[0])
    }

    /// Moves the changes in the log to the database's own file, as far as readers allow.
    pub fn checkpoint(&self) -> Result<()> {
        self.write(|connection| Ok(connection.execute_batch("PRAGMA wal_checkpoint(PASSIVE)")?))
    }

    /// Leaves all changes in the database's own file. Every method fails afterwards.
    pub fn close(&self) -> Result<()> {
        self.write(|connection| {
            connection.execute_batch("PRAGMA wal_checkpoint(TRUNCATE)")?;
            keep_log_on_close(connection, false)?;
            *connection = Connection::open_in_memory()?;
            Ok(())
        })
    }

    /// Writes the database, as it is at one moment, to a new file. Others can write meanwhile.
    pub fn copy_to(&self, path: &Path) -> Result<()> {
        let path = path.to_str().context("SQLite needs a path that is UTF-8")?;
        self.connection.lock().unwrap().execute("VACUUM INTO ?", [path])?;
        Ok(())
    }

    /// What SQLite finds wrong with the file.
    pub fn damage(&self) -> Result<Vec<String>> {
        let mut findings: Vec<String> =
            self.select("PRAGMA integrity_check", [], |row| Ok(row.get(0)?))?;
        findings.retain(|finding| finding != "ok");
        Ok(findings)
    }

    /// Does a small `write` that must succeed even on a full disk, and so may draw on the reserve.
    pub(super) fn write<T>(&self, write: impl Fn(&mut Connection) -> Result<T>) -> Result<T> {
        let mut connection = self.connection.lock().unwrap();
        self.reserve.retry(|| {
            write(&mut connection).inspect_err(|_| {
                // After a checkpoint, the next write reuses the start of the log.
                let _ = connection.execute_batch("PRAGMA wal_checkpoint(PASSIVE)");
            })
        })
    }

    /// Runs a statement as [`Self::write`] does, and returns whether it changed any row.
    pub(super) fn change(&self, statement: &str, parameters: &[&dyn ToSql]) -> Result<bool> {
        self.write(|connection| Ok(connection.execute(statement, parameters)? > 0))
    }

    pub(super) fn select<T>(
        &self,
        query: &str,
        parameters: impl Params,
        from_row: fn(&Row) -> Result<T>,
    ) -> Result<Vec<T>> {
        let connection = self.connection.lock().unwrap();
        let mut statement = connection.prepare(query)?;
        statement.query_and_then(parameters, from_row)?.collect()
    }
}

/// The last connection to close moves the log into the database, and deletes it. That must wait
/// until the database is known to be the right one, since the log may belong to another.
pub(super) fn keep_log_on_close(connection: &Connection, keep: bool) -> Result<()> {
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, keep)?;
    Ok(())
}

/// A time as the database keeps it.
pub(super) fn to_milliseconds(time: SystemTime) -> i64 {
    time.duration_since(UNIX_EPOCH).map_or(0, |since| since.as_millis() as i64)
}
