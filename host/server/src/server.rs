//! What an operator does with a server: manage its tenants, and start it.
//!
//! Tenants are managed through the database alone, and a running server looks up the token of each
//! request there. So a change that another process makes holds at once.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Result, ensure};
use pramble_core::error::{ErrorKind, fail};
use pramble_core::manifest::is_name;
use pramble_core::progress::Observer;
use pramble_core::text::quoted;

use crate::config::Config;
use crate::database::Database;
use crate::logging::Log;
use crate::service::Service;
use crate::storage::DataFolder;
use crate::token::{digest, new_token};
use crate::{accounting, lifecycle};

/// A server's settings and state; `docs/server.md` describes both.
pub struct Server {
    config_path: PathBuf,
    pub(crate) config: Config,
    pub(crate) data: DataFolder,
    pub(crate) database: Database,
}

impl Server {
    /// Reads the configuration file, and opens or makes the folder of data that it names.
    ///
    /// # Errors
    ///
    /// Fails if the file is missing or invalid, if the folder or its database cannot be opened, if
    /// a newer pramble has migrated the database, or if the folder has files that it does not know.
    pub fn open(config: impl AsRef<Path>) -> Result<Self> {
        let config_path = std::path::absolute(&config)?;
        let config = Config::read(config.as_ref())?;
        let data = DataFolder::new(config.data.clone());
        let database = accounting::open_database(&data)?;
        Ok(Self { config_path, config, data, database })
    }

    /// Adds a tenant, and returns its token, of which only a digest is kept. A `monitor` can read
    /// the metrics, and nothing else.
    ///
    /// # Errors
    ///
    /// Fails if the name is invalid or taken, or if the database cannot be written.
    pub fn add_tenant(&self, name: &str, monitor: bool) -> Result<String> {
        if !is_name(name) {
            fail!(
                Usage,
                "{} is no name for a tenant; use up to 64 letters, digits, `_` and inner `-`",
                quoted(name)
            );
        }
        let token = new_token()?;
        if !self.database.add_tenant(name, &digest(&token), monitor)? {
            fail!(
                Usage,
                "the tenant `{name}` exists; `pramble tenant rotate {name}` gives it a new token"
            );
        }
        // The change holds in the log too, so the token must be shown even if this fails.
        let _ = self.database.checkpoint();
        Ok(token)
    }

    /// Gives a tenant a new token in place of its old one.
    ///
    /// # Errors
    ///
    /// Fails if there is no such tenant, or if the database cannot be written.
    pub fn rotate_token(&self, name: &str) -> Result<String> {
        let token = new_token()?;
        ensure!(self.database.set_token(name, &digest(&token))?, no_tenant(name));
        // The change holds in the log too, so the token must be shown even if this fails.
        let _ = self.database.checkpoint();
        Ok(token)
    }

    /// Revokes a tenant's token. The server then stops its jobs, and deletes them with its plugins
    /// and graphs.
    ///
    /// # Errors
    ///
    /// Fails if there is no such tenant, or if the database cannot be written.
    pub fn remove_tenant(&self, name: &str) -> Result<()> {
        ensure!(self.database.remove_tenant(name)?, no_tenant(name));
        self.database.checkpoint()
    }

    /// The names of the tenants, in ascending order.
    ///
    /// # Errors
    ///
    /// Fails if the database cannot be read.
    pub fn tenants(&self) -> Result<Vec<String>> {
        Ok(self.database.tenants()?.into_iter().map(|tenant| tenant.name).collect())
    }

    /// Serves until SIGTERM or SIGINT, and then drains: it refuses new jobs, and waits for those
    /// that run. SIGHUP has it read its configuration again.
    ///
    /// Jobs run as processes of `executable`, which is the `pramble` command. The
    /// `observer` gets the server's log as notes.
    ///
    /// # Errors
    ///
    /// Fails if another server uses the folder of data, if the kernel lacks a wall of the sandbox, or
    /// if the configured graphs, address or certificate cannot be used. A request
    /// or a job that fails does not end the server.
    pub fn serve(self, executable: impl Into<PathBuf>, observer: Arc<dyn Observer>) -> Result<()> {
        let log = Log::to_observer(observer, self.config.log_level);
        self.serve_with_log(executable.into(), log)
    }

    pub(crate) fn serve_with_log(self, executable: PathBuf, log: Log) -> Result<()> {
        let Self { config_path, config, database, .. } = self;
        let service = Arc::new(Service::new(config, database, executable, log));
        service.log.scope(|| lifecycle::run(&service, &config_path))
    }
}

/// The error for a name that no tenant has.
pub(crate) fn no_tenant(name: &str) -> anyhow::Error {
    let problem = format!("there is no tenant {}; `pramble tenant list` shows them", quoted(name));
    ErrorKind::Usage.error(problem)
}
