//! The operator's configuration file.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use pramble_core::machine::{default_memory, default_threads};
use pramble_core::manifest::is_name;
use pramble_core::text::quoted;
use pramble_formats::read::open_store;
use serde::de::Error;
use serde::{Deserialize, Deserializer};

#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    pub listen: SocketAddr,
    pub data: PathBuf,
    /// Of all running jobs together, as are `threads`.
    pub memory: Size,
    pub threads: usize,
    pub keep_results: Time,
    pub drain: Time,
    pub tls: Option<Tls>,
    quota: QuotaChanges,
    tenants: BTreeMap<String, QuotaChanges>,
    graphs: BTreeMap<String, SharedGraph>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Tls {
    pub certificate: PathBuf,
    pub key: PathBuf,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct SharedGraph {
    path: PathBuf,
    /// `*` stands for all.
    tenants: Vec<String>,
}

/// What one tenant may use.
#[derive(Clone, Copy)]
pub struct Quota {
    pub running: usize,
    pub queued: usize,
    /// Of its running jobs together, as are `threads`.
    pub memory: u64,
    pub threads: usize,
    /// Of each job, as are `cpu_time` and `scratch`.
    pub timeout: Duration,
    pub cpu_time: Duration,
    pub scratch: u64,
    pub storage: u64,
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct QuotaChanges {
    running: Option<usize>,
    queued: Option<usize>,
    memory: Option<Size>,
    threads: Option<usize>,
    timeout: Option<Time>,
    cpu_time: Option<Time>,
    scratch: Option<Size>,
    storage: Option<Size>,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            listen: ([127, 0, 0, 1], 7433).into(),
            data: "pramble-data".into(),
            memory: Size(default_memory()),
            threads: default_threads(u64::MAX),
            keep_results: Time(Duration::from_secs(7 * 24 * 3600)),
            drain: Time(Duration::from_secs(60)),
            tls: None,
            quota: QuotaChanges::default(),
            tenants: BTreeMap::new(),
            graphs: BTreeMap::new(),
        }
    }
}

impl Config {
    /// Paths in the file are relative to its folder.
    pub fn read(path: &Path) -> Result<Self> {
        let read = || {
            let mut config: Self = toml::from_str(&pramble_formats::read::read_text(path)?)?;
            let folder = std::path::absolute(path)?.parent().unwrap_or(path).to_owned();
            let tls = config.tls.iter_mut().flat_map(|tls| [&mut tls.certificate, &mut tls.key]);
            let graphs = config.graphs.values_mut().map(|graph| &mut graph.path);
            tls.chain(graphs)
                .chain([&mut config.data])
                .for_each(|path| *path = folder.join(&*path));
            for name in config.graphs.keys().chain(config.tenants.keys()) {
                ensure!(
                    is_name(name),
                    "{} is no name; use up to 64 letters, digits, `_` and inner `-`",
                    quoted(name)
                );
            }
            for quota in
                config.tenants.keys().map(String::as_str).chain([""]).map(|name| config.quota(name))
            {
                ensure!(
                    quota.threads > 0 && quota.running > 0,
                    "`threads` and `running` must be at least 1"
                );
            }
            anyhow::Ok(config)
        };
        read().with_context(|| format!("cannot use the configuration {}", path.display()))
    }

    pub fn check_graphs(&self) -> Result<()> {
        self.graphs.iter().try_for_each(|(name, SharedGraph { path, .. })| {
            let store = open_store(path, &Default::default())?;
            let path = path.display();
            store.map(drop).with_context(|| format!("the graph `{name}` must be a store, but {path} is none; make one with `pramble import`"))
        })
    }

    pub fn quota(&self, tenant: &str) -> Quota {
        let (own, usual) = (self.tenants.get(tenant).copied().unwrap_or_default(), self.quota);
        let size = |own: Option<Size>, usual, default| own.or(usual).map_or(default, |size| size.0);
        let time = |own: Option<Time>, usual, seconds| {
            own.or(usual).map_or(Duration::from_secs(seconds), |time| time.0)
        };
        Quota {
            running: own.running.or(usual.running).unwrap_or(2),
            queued: own.queued.or(usual.queued).unwrap_or(1000),
            memory: size(own.memory, usual.memory, self.memory.0 / 2).min(self.memory.0),
            threads: own
                .threads
                .or(usual.threads)
                .unwrap_or(self.threads.div_ceil(2))
                .min(self.threads),
            timeout: time(own.timeout, usual.timeout, 600),
            cpu_time: time(own.cpu_time, usual.cpu_time, 3600),
            scratch: size(own.scratch, usual.scratch, 10 << 30),
            storage: size(own.storage, usual.storage, 10 << 30),
        }
    }

    /// The operator's graphs that a tenant may use.
    pub fn granted(&self, tenant: &str) -> impl Iterator<Item = (&str, &Path)> {
        let granted = self
            .graphs
            .iter()
            .filter(move |(_, graph)| graph.tenants.iter().any(|it| it == "*" || it == tenant));
        granted.map(|(name, graph)| (&**name, &*graph.path))
    }
}

/// Bytes, written as `512M` or `4GiB`.
#[derive(Clone, Copy)]
pub struct Size(pub u64);

impl<'de> Deserialize<'de> for Size {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let remedy = || D::Error::custom("give a size in quotes, such as \"512M\" or \"4GiB\"");
        let text = String::deserialize(deserializer).map_err(|_| remedy())?;
        pramble_core::text::parse_size(&text).map(Self).map_err(|_| remedy())
    }
}

/// A duration, written as `30s` or `7days`.
#[derive(Clone, Copy)]
pub struct Time(pub Duration);

impl<'de> Deserialize<'de> for Time {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let remedy = || {
            D::Error::custom(
                "give a duration in quotes, such as \"30s\" or \"7days\", of at most 100 years",
            )
        };
        let time =
            humantime::parse_duration(&String::deserialize(deserializer).map_err(|_| remedy())?);
        time.ok()
            .filter(|time| time.as_secs() <= 100 * 366 * 24 * 3600)
            .map(Self)
            .ok_or_else(remedy)
    }
}
