//! The operator's configuration file, which is TOML. `docs/server.md` lists its keys.
//!
//! Each limit of a tenant's [`Quota`] comes from the first of three layers that sets it: the table
//! `[tenants.NAME]`, the table `[quota]`, and the defaults in [`Config::quota`].

use std::collections::{BTreeMap, BTreeSet};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use pramble_core::machine::{default_memory, default_threads};
use pramble_core::manifest::is_name;
use pramble_core::text::{parse_size, quoted};
use pramble_formats::read::{ReadOptions, open_store, read_text};
use pramble_sandbox::confine::Wall;
use serde::de::Error;
use serde::{Deserialize, Deserializer};

use crate::logging::{LogFormat, LogLevel};

/// A hundred years. A longer duration could overflow when it is added to a time.
const MAX_SECONDS: u64 = 100 * 366 * 24 * 3600;

/// The settings of a server.
#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Config {
    /// The address and port to serve on.
    pub listen: SocketAddr,
    /// The folder of the database, the uploads and the results.
    pub data: PathBuf,
    /// The memory that all running jobs may hold together.
    pub memory: ByteSize,
    /// The threads that all running jobs may hold together.
    pub threads: usize,
    /// How long a job is kept after it has ended.
    pub keep_results: TimeSpan,
    /// How long a server that is shutting down waits for its running jobs.
    pub drain: TimeSpan,
    /// How long a connection may go without a request or a response.
    pub idle_timeout: TimeSpan,
    /// How the log is written.
    pub log_format: LogFormat,
    /// The least that is logged.
    pub log_level: LogLevel,
    /// The walls of the sandbox that the server may run without.
    pub allow_missing_walls: Vec<Wall>,
    /// Without this, the server speaks plain HTTP.
    pub tls: Option<Tls>,
    quota: QuotaChanges,
    tenants: BTreeMap<String, QuotaChanges>,
    graphs: BTreeMap<String, SharedGraph>,
}

/// The files that HTTPS needs.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Tls {
    /// The chain of certificates, as PEM.
    pub certificate: PathBuf,
    /// Its private key, as PEM.
    pub key: PathBuf,
}

/// A store of the operator's, which it grants to some tenants.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct SharedGraph {
    path: PathBuf,
    /// The names of those tenants, where `*` stands for all.
    tenants: Vec<String>,
}

impl SharedGraph {
    fn is_granted_to(&self, tenant: &str) -> bool {
        self.tenants.iter().any(|name| name == "*" || name == tenant)
    }
}

/// One of the operator's graphs, as a tenant that may use it knows it.
pub(crate) struct GrantedGraph<'a> {
    /// What jobs call it.
    pub name: &'a str,
    /// Its store.
    pub path: &'a Path,
}

/// What one tenant may use.
#[derive(Clone, Copy)]
pub(crate) struct Quota {
    /// How many of its jobs may run at once.
    pub running: usize,
    /// How many of its jobs may wait.
    pub queued: usize,
    /// The bytes of memory that its running jobs may hold together.
    pub memory: u64,
    /// The threads that its running jobs may hold together.
    pub threads: usize,
    /// How long each job or import may last.
    pub timeout: Duration,
    /// How long the threads of each job or import may compute together.
    pub cpu_time: Duration,
    /// The bytes of each job's scratch files.
    pub scratch: u64,
    /// The bytes of its plugins, graphs, results and logs together.
    pub storage: u64,
}

/// The limits of a [`Quota`] that one table of the file sets.
#[derive(Clone, Copy, Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct QuotaChanges {
    running: Option<usize>,
    queued: Option<usize>,
    memory: Option<ByteSize>,
    threads: Option<usize>,
    timeout: Option<TimeSpan>,
    cpu_time: Option<TimeSpan>,
    scratch: Option<ByteSize>,
    storage: Option<ByteSize>,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            listen: ([127, 0, 0, 1], 7433).into(),
            data: "pramble-data".into(),
            memory: ByteSize(default_memory()),
            threads: default_threads(u64::MAX),
            keep_results: TimeSpan(Duration::from_secs(7 * 24 * 3600)),
            drain: TimeSpan(Duration::from_secs(60)),
            idle_timeout: TimeSpan(Duration::from_secs(20)),
            log_format: LogFormat::Text,
            log_level: LogLevel::Info,
            allow_missing_walls: Vec::new(),
            tls: None,
            quota: QuotaChanges::default(),
            tenants: BTreeMap::new(),
            graphs: BTreeMap::new(),
        }
    }
}

impl Config {
    /// Reads the file at `path`. Paths in it are relative to its folder.
    ///
    /// Fails on an unknown key, an invalid name, or a quota under which no job could run.
    pub fn read(path: &Path) -> Result<Self> {
        let read = || {
            let mut config: Self = toml::from_str(&read_text(path)?)?;
            let absolute = std::path::absolute(path)?;
            config.resolve_paths(absolute.parent().unwrap_or(path));
            config.validate()?;
            anyhow::Ok(config)
        };
        read().with_context(|| format!("cannot use the configuration {}", path.display()))
    }

    fn resolve_paths(&mut self, folder: &Path) {
        self.data = folder.join(&self.data);
        if let Some(tls) = &mut self.tls {
            tls.certificate = folder.join(&tls.certificate);
            tls.key = folder.join(&tls.key);
        }
        for graph in self.graphs.values_mut() {
            graph.path = folder.join(&graph.path);
        }
    }

    fn validate(&self) -> Result<()> {
        for name in self.graphs.keys().chain(self.tenants.keys()) {
            ensure!(
                is_name(name),
                "{} is no name; use up to 64 letters, digits, `_` and inner `-`",
                quoted(name)
            );
        }

        ensure!(!self.idle_timeout.0.is_zero(), "`idle_timeout` must be above zero");

        // The empty name stands for every tenant that has no table of its own.
        for tenant in self.tenants.keys().map(String::as_str).chain([""]) {
            let quota = self.quota(tenant);
            ensure!(
                quota.threads > 0 && quota.running > 0,
                "`threads` and `running` must be at least 1"
            );
        }
        Ok(())
    }

    /// Fails unless each of the operator's graphs is a store that opens.
    pub fn check_graphs(&self) -> Result<()> {
        for (name, graph) in &self.graphs {
            if open_store(&graph.path, &ReadOptions::default())?.is_none() {
                bail!(
                    "the graph `{name}` must be a store, but {} is none; \
                     make one with `pramble import`",
                    graph.path.display()
                );
            }
        }
        Ok(())
    }

    /// The tenants that have a table of their own, or that a graph is granted to by name.
    pub fn named_tenants(&self) -> BTreeSet<&str> {
        let grantees = self.graphs.values().flat_map(|graph| &graph.tenants);
        self.tenants
            .keys()
            .chain(grantees)
            .map(String::as_str)
            .filter(|&name| name != "*")
            .collect()
    }

    /// The quota of the tenant of this name. It never has more memory or threads than the server.
    pub fn quota(&self, tenant: &str) -> Quota {
        let own = self.tenants.get(tenant).copied().unwrap_or_default();
        let common = self.quota;

        let memory = own.memory.or(common.memory).map_or(self.memory.0 / 2, |size| size.0);
        let threads = own.threads.or(common.threads).unwrap_or(self.threads.div_ceil(2));
        Quota {
            running: own.running.or(common.running).unwrap_or(2),
            queued: own.queued.or(common.queued).unwrap_or(1000),
            memory: memory.min(self.memory.0),
            threads: threads.min(self.threads),
            timeout: own.timeout.or(common.timeout).map_or(Duration::from_mins(10), |span| span.0),
            cpu_time: own
                .cpu_time
                .or(common.cpu_time)
                .map_or(Duration::from_hours(1), |span| span.0),
            scratch: own.scratch.or(common.scratch).map_or(10 << 30, |size| size.0),
            storage: own.storage.or(common.storage).map_or(10 << 30, |size| size.0),
        }
    }

    /// The operator's graphs that the tenant of this name may use.
    pub fn granted(&self, tenant: &str) -> impl Iterator<Item = GrantedGraph<'_>> {
        self.graphs
            .iter()
            .filter(move |(_, graph)| graph.is_granted_to(tenant))
            .map(|(name, graph)| GrantedGraph { name, path: &graph.path })
    }
}

/// A number of bytes, written as `512M` or `4GiB`.
#[derive(Clone, Copy)]
pub(crate) struct ByteSize(pub u64);

impl<'de> Deserialize<'de> for ByteSize {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let remedy = || D::Error::custom("give a size in quotes, such as \"512M\" or \"4GiB\"");
        let text = String::deserialize(deserializer).map_err(|_| remedy())?;
        parse_size(&text).map(Self).map_err(|_| remedy())
    }
}

/// A duration, written as `30s` or `7days`.
#[derive(Clone, Copy)]
pub(crate) struct TimeSpan(pub Duration);

impl<'de> Deserialize<'de> for TimeSpan {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let remedy = || {
            D::Error::custom(
                "give a duration in quotes, such as \"30s\" or \"7days\", of at most 100 years",
            )
        };
        let text = String::deserialize(deserializer).map_err(|_| remedy())?;
        match humantime::parse_duration(&text) {
            Ok(duration) if duration.as_secs() <= MAX_SECONDS => Ok(Self(duration)),
            _ => Err(remedy()),
        }
    }
}
