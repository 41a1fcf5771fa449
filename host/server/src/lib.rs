//! `pramble serve`: runs the plugins of several tenants on graphs that they own or are granted.
//!
//! This process only keeps the books. The [`api`] puts a job in the [`database`], the [`queue`] says
//! whose turn it is, and a [`task`] runs the job as a `pramble run` of its own, in a folder that
//! holds nothing else. So a job behaves as it would locally, and ends when its process is killed.

mod admission;
mod api;
mod caches;
mod config;
mod database;
mod dispatch;
mod error;
mod metrics;
mod places;
mod queue;
mod shelves;
mod task;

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
use pramble_runtime::Runtime;
use sha2::{Digest, Sha256};

use config::Config;
use database::{Database, Tenant};
use places::Places;

/// A server's settings and state; `docs/server.md` describes both.
pub struct Server {
    config: Config,
    database: Database,
}

/// What the parts of a running server share.
struct Service {
    config: Config,
    database: Database,
    /// The `pramble` command.
    executable: PathBuf,
    observer: Arc<dyn Observer>,
    dispatcher: dispatch::Dispatcher,
    plugins: caches::KnownPlugins,
    graphs: caches::OpenGraphs,
    uploads: api::Uploads,
    compilers: Places,
    importers: Places,
    metrics: metrics::Metrics,
}

impl Server {
    /// Reads the configuration file, and opens or makes the folder of data that it names.
    pub fn open(config: impl AsRef<Path>) -> Result<Self> {
        let config = Config::read(config.as_ref())?;
        let made = DirBuilder::new().recursive(true).mode(0o700).create(&config.data);
        made.with_context(|| format!("cannot create {}", config.data.display()))?;
        Ok(Self { database: Database::open(&config.data.join("server.db"))?, config })
    }

    /// Adds a tenant, and returns its token, of which only a digest is kept. A `monitor` can read
    /// the metrics, and nothing else.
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
    pub fn rotate_token(&self, name: &str) -> Result<String> {
        let token = new_token()?;
        ensure!(self.database.set_token(name, &digest(&token))?, no_tenant(name));
        Ok(token)
    }

    /// Revokes a tenant's token. The server then deletes its jobs, plugins and graphs.
    pub fn remove_tenant(&self, name: &str) -> Result<()> {
        ensure!(self.database.remove_tenant(name)?, no_tenant(name));
        Ok(())
    }

    /// The names of the tenants.
    pub fn tenants(&self) -> Result<Vec<String>> {
        Ok(self.database.tenants()?.into_iter().map(|tenant| tenant.name).collect())
    }

    /// Serves until SIGTERM or SIGINT, and then drains. Jobs run as processes of `executable`, which
    /// is the `pramble` command, and `observer` gets the server's log as notes.
    pub fn serve(self, executable: impl Into<PathBuf>, observer: Arc<dyn Observer>) -> Result<()> {
        let Self { config, database } = self;
        let lock = File::open(&config.data)?;
        ensure!(
            lock.try_lock().is_ok(),
            "another server uses {}; stop it, or set `data`",
            config.data.display()
        );
        config.check_graphs()?;
        let has_landlock = std::thread::spawn(|| os::restrict_files([])).join();
        if !has_landlock.expect("asking the kernel does not panic")? {
            observer
                .note("this kernel has no Landlock, so only seccomp keeps a job from other files");
        }
        let service = Arc::new(Service {
            dispatcher: dispatch::Dispatcher::new(&config),
            config,
            database,
            executable: executable.into(),
            observer,
            plugins: Default::default(),
            graphs: Default::default(),
            uploads: Default::default(),
            compilers: Places::default(),
            importers: Places::default(),
            metrics: metrics::Metrics::new(),
        });
        service.clear_leftovers()?;
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let served = runtime.block_on(api::listen(service));
        // An import that is under way was never acknowledged, and ends with this process.
        runtime.shutdown_background();
        served
    }
}

impl Service {
    /// For looking at a tenant's plugins. Each tenant has a cache of its own.
    fn runtime(&self, tenant: &Tenant) -> Runtime {
        let quota = self.config.quota(&tenant.name);
        let runtime = Runtime::new().worker(&self.executable).threads(1).memory(quota.memory);
        let runtime =
            pramble_runtime::internal::with_cache(runtime, self.shelves(tenant.id).cache());
        runtime.timeout(admission::DESCRIBE_TIMEOUT)
    }

    /// Tells the operator of a failure that no request is waiting for.
    fn complain(&self, outcome: Result<()>) {
        outcome.unwrap_or_else(|error| self.observer.note(&format!("{error:#}")));
    }
}

fn no_tenant(name: &str) -> anyhow::Error {
    ErrorKind::Usage
        .error(format!("there is no tenant {}; `pramble tenant list` shows them", quoted(name)))
}

fn random_hex<const BYTES: usize>() -> Result<String> {
    let mut bytes = [0; BYTES];
    getrandom::fill(&mut bytes)
        .map_err(|error| anyhow::anyhow!("cannot get random bytes: {error}"))?;
    Ok(bytes.iter().map(|byte| format!("{byte:02x}")).collect())
}

fn new_token() -> Result<String> {
    Ok(format!("pramble_{}", random_hex::<32>()?))
}

/// A token has 256 random bits, so a fast hash protects it as well as a slow one would.
fn digest(token: &str) -> [u8; 32] {
    Sha256::digest(token).into()
}
