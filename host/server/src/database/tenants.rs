//! The database's records of tenants.

use std::time::SystemTime;

use anyhow::Result;
use rusqlite::{Params, Row, params};

use super::connection::{Database, to_milliseconds};

/// A user of the server.
#[derive(Clone)]
pub(crate) struct Tenant {
    /// Identifies the tenant's jobs and files. Unlike a name, an id is never used twice.
    pub id: i64,
    /// What the operator and the configuration call it.
    pub name: String,
    /// Whether it may read the metrics, and do nothing else.
    pub monitor: bool,
    /// Whether the operator keeps it from the server for now.
    pub suspended: bool,
}

impl Tenant {
    const COLUMNS: &str = "id, name, monitor, suspended";

    fn from_row(row: &Row) -> Result<Self> {
        Ok(Self {
            id: row.get(0)?,
            name: row.get(1)?,
            monitor: row.get(2)?,
            suspended: row.get(3)?,
        })
    }
}

impl Database {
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
        self.change("DELETE FROM tenants WHERE name = ?", params![name])
    }

    /// Suspends or resumes a tenant. Returns false if there is no such tenant.
    pub fn set_suspended(&self, name: &str, suspended: bool) -> Result<bool> {
        let statement =
            "UPDATE tenants SET resumed = iif(suspended, ?, resumed), suspended = ? WHERE name = ?";
        self.change(statement, params![to_milliseconds(SystemTime::now()), suspended, name])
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

    fn select_tenants(&self, clauses: &str, parameters: impl Params) -> Result<Vec<Tenant>> {
        let query = format!("SELECT {} FROM tenants {clauses}", Tenant::COLUMNS);
        self.select(&query, parameters, Tenant::from_row)
    }
}
