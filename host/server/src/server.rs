//! What an operator does with a server: manage its tenants, and start it.
//!
//! Tenants are managed through the database alone, and a running server looks up the token of each
//! request there. So a change that another process makes holds at once.

use std::fs::{DirBuilder, File};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use pramble_core::error::{ErrorKind, fail};
use pramble_core::manifest::is_name;
use pramble_core::os;
use pramble_core::progress::Observer;
use pramble_core::text::quoted;

use crate::cleanup::clear_leftovers;
use crate::config::Config;
use crate::database::Database;
use crate::listen::listen;
use crate::service::Service;
use crate::token::{digest, new_token};

/// A server's settings and state; `docs/server.md` describes both.
pub struct Server {
    config: Config,
    database: Database,
}

impl Server {
    /// Reads the configuration file, and opens or makes the folder of data that it names.
    ///
    /// # Errors
    ///
    /// Fails if the file is missing or invalid, if the folder or its database cannot be opened, or
    /// if a newer pramble has migrated the database.
    pub fn open(config: impl AsRef<Path>) -> Result<Self> {
        let config = Config::read(config.as_ref())?;
        let created = DirBuilder::new().recursive(true).mode(0o700).create(&config.data);
        created.with_context(|| format!("cannot create {}", config.data.display()))?;
        let database = Database::open(&config.data.join("server.db"))?;
        Ok(Self { config, database })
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
        Ok(token)
    }

    /// Revokes a tenant's token. The server then deletes its jobs, plugins and graphs.
    ///
    /// # Errors
    ///
    /// Fails if there is no such tenant, or if the database cannot be written.
    pub fn remove_tenant(&self, name: &str) -> Result<()> {
        ensure!(self.database.remove_tenant(name)?, no_tenant(name));
        Ok(())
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
    /// that run. Jobs run as processes of `executable`, which is the `pramble` command. The
    /// `observer` gets the server's log as notes.
    ///
    /// # Errors
    ///
    /// Fails if another server uses the folder of data, or if the configured graphs, address or
    /// certificate cannot be used. A request or a job that fails does not end the server.
    pub fn serve(self, executable: impl Into<PathBuf>, observer: Arc<dyn Observer>) -> Result<()> {
        let Self { config, database } = self;
        let lock = File::open(&config.data)?;
        ensure!(
            lock.try_lock().is_ok(),
            "another server uses {}; stop it, or set `data`",
            config.data.display()
        );
        config.check_graphs()?;
        if !has_landlock()? {
            observer
                .note("this kernel has no Landlock, so only seccomp keeps a job from other files");
        }

        let service = Arc::new(Service::new(config, database, executable.into(), observer));
        clear_leftovers(&service)?;

        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let served = runtime.block_on(listen(service));
        // An import that is under way was never acknowledged, and ends with this process.
        runtime.shutdown_background();
        served
    }
}

/// Tries Landlock out. It restricts a thread for good, so the trial has a thread of its own.
fn has_landlock() -> Result<bool> {
    let trial = std::thread::spawn(|| os::restrict_files([]));
    trial.join().expect("asking the kernel does not panic")
}

fn no_tenant(name: &str) -> anyhow::Error {
    let problem = format!("there is no tenant {}; `pramble tenant list` shows them", quoted(name));
    ErrorKind::Usage.error(problem)
}
