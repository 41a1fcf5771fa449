//! Checks a job before it is accepted, and works out what it will hold.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use pramble_core::error::ErrorKind;
use pramble_core::text::{quoted, size};
use pramble_engine::schedule::Mode;
use pramble_runtime::Plugin;
use pramble_runtime::internal::file_parameters;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Service;
use super::config::{Size, Time};
use super::database::Tenant;
use super::error::{Answer, Refusal};
use super::queue::Share;
use super::shelves::Name;

/// To compile a plugin and have it describe itself.
pub const DESCRIBE_TIMEOUT: Duration = Duration::from_secs(30);

/// Of all parameters together. They become the arguments of a command.
const MAX_PARAMETER_BYTES: usize = 16 << 10;

/// On a graph with fewer edges, a second thread would keep another job waiting for no gain.
const SMALL_GRAPH_EDGES: u64 = 1 << 17;

/// What a job gets beyond a quarter more than its estimate, for what a plugin does not declare.
const SPARE_MEMORY: u64 = 64 << 20;

/// A job's two processes hold the component and its code, which is several times as large.
const COMPONENT_COPIES: u64 = 16;

/// The form of a result.
#[derive(Clone, Copy, Default, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum ResultFormat {
    #[default]
    Tsv,
    Csv,
    Jsonl,
    Parquet,
    /// The top rows as aligned text, for a person to read.
    Top,
}

/// A job to run. Each limit defaults to what the quota allows, and cannot be above that.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Submission {
    /// The name of a built-in algorithm, or of a plugin of yours.
    plugin: String,
    /// The name of a graph of yours, or of one that you are granted.
    graph: String,
    /// Values as `-p` takes them.
    #[serde(default)]
    parameters: BTreeMap<String, String>,
    /// The text of each parameter that is a file.
    #[serde(default)]
    files: BTreeMap<String, String>,
    #[serde(default)]
    format: ResultFormat,
    /// Add the vertices' labels as a last column.
    #[serde(default)]
    labels: bool,
    /// `auto`, `memory`, `stream`, `subgraph` or `async`.
    #[serde(default)]
    #[schema(value_type = Option<String>)]
    mode: Mode,
    threads: Option<usize>,
    /// Such as `512M`. By default, somewhat more than the estimate.
    #[schema(value_type = Option<String>)]
    memory: Option<Size>,
    /// Such as `30s`.
    #[schema(value_type = Option<String>)]
    timeout: Option<Time>,
    #[schema(value_type = Option<String>)]
    cpu_time: Option<Time>,
}

/// A job that was accepted. It is stored as JSON, so a new field needs a default.
#[derive(Serialize, Deserialize)]
pub struct Order {
    pub plugin: String,
    pub graph: String,
    pub parameters: BTreeMap<String, String>,
    pub format: ResultFormat,
    pub labels: bool,
    pub mode: Mode,
    pub threads: usize,
    pub memory: u64,
    pub timeout: Duration,
    pub cpu_time: Duration,
}

impl Order {
    pub fn share(&self) -> Share {
        Share { threads: self.threads, memory: self.memory }
    }
}

/// Writes the `files` of a job in `folder`, and returns the parameters that name them there.
pub fn write_files(
    files: &BTreeMap<String, String>,
    folder: &Path,
) -> Result<Vec<(String, String)>> {
    let write = |(name, text): (&String, &String)| {
        let file = format!("{name}.txt");
        std::fs::write(folder.join(&file), text)?;
        Ok((name.clone(), file))
    };
    files.iter().map(write).collect()
}

/// The error as the tenant's fault, with `name` where it had the server's `path`.
pub fn blame(error: &anyhow::Error, path: &Path, name: &str) -> Refusal {
    Refusal::unusable(
        ErrorKind::of(error),
        format!("{error:#}").replace(&*path.to_string_lossy(), name),
    )
}

impl Service {
    /// Returns the order, and its files as JSON.
    pub(super) fn admit(&self, tenant: &Tenant, job: Submission) -> Answer<(Order, String)> {
        let (quota, graph_name) = (self.config.quota(&tenant.name), Name::new(job.graph.clone())?);
        let plugin = self.describe(tenant, &Name::new(job.plugin.clone())?)?;
        let store = self.find_graph(tenant, &graph_name)?;
        check_parameters(&plugin, &job)?;

        let duration = |time: Duration| humantime::format_duration(time).to_string();
        let timeout = within("timeout", job.timeout.map(|it| it.0), quota.timeout, duration)?;
        let cpu_time = within("cpu_time", job.cpu_time.map(|it| it.0), quota.cpu_time, duration)?;
        let budget = within("memory", job.memory.map(|it| it.0), quota.memory, size)?;
        let threads = within("threads", job.threads, quota.threads, |count| count.to_string())?;

        let runtime = self.runtime(tenant).memory(budget).mode(job.mode);
        let graph = self.open_graph(tenant, &store)?;
        let threads = if job.threads.is_none() && graph.info().edges < SMALL_GRAPH_EDGES {
            1
        } else {
            threads
        };
        let folder = self.work_folder()?;
        let files = write_files(&job.files, folder.path())?;
        let files = Vec::from_iter(
            files
                .into_iter()
                .map(|(name, file)| (name, folder.path().join(file).display().to_string())),
        );
        let parameters = job.parameters.iter().chain(files.iter().map(|(name, path)| (name, path)));
        let parameters = Vec::from_iter(parameters.map(|(name, text)| (&**name, &**text)));
        let planned =
            plugin.with(&parameters).map_err(|error| blame(&error, &folder.path().join(""), ""))?;
        let plan = runtime
            .threads(threads)
            .plan(&planned, &graph)
            .map_err(|error| blame(&error, &store, &graph_name))?;
        let own = self.find_plugin(tenant, &Name::new(job.plugin.clone())?)?;
        let component = own.map_or(Ok(0), |path| path.metadata().map(|file| file.len()))?;
        let usual = plan.memory() / 4 * 5 + SPARE_MEMORY + COMPONENT_COPIES * component;
        let memory = job.memory.map_or(budget.min(usual), |_| budget);

        let Submission { plugin, graph, parameters, files, format, labels, mode, .. } = job;
        let order = Order {
            plugin,
            graph,
            parameters,
            format,
            labels,
            mode,
            threads,
            memory,
            timeout,
            cpu_time,
        };
        Ok((order, serde_json::to_string(&files)?))
    }
}

/// A file comes only as its text, so that no path of the server's can be named.
fn check_parameters(plugin: &Plugin, job: &Submission) -> Answer<()> {
    let is_file = |name: &str| file_parameters(plugin).any(|file| file == name);
    let problem = if let Some(name) = job.parameters.keys().find(|name| is_file(name)) {
        format!("the parameter `{name}` is a file; give its text in `files`")
    } else if let Some(name) = job.files.keys().find(|name| !is_file(name)) {
        format!("the plugin has no file parameter {}", quoted(name))
    } else if job.parameters.values().map(String::len).sum::<usize>() > MAX_PARAMETER_BYTES
        || job.parameters.values().any(|text| text.contains('\0'))
    {
        format!("the parameters have at most {MAX_PARAMETER_BYTES} bytes, and no NUL")
    } else {
        return Ok(());
    };
    Err(Refusal::bad_request(problem))
}

fn within<T: Copy + Default + PartialOrd>(
    name: &str,
    asked: Option<T>,
    most: T,
    show: impl Fn(T) -> String,
) -> Answer<T> {
    match asked.unwrap_or(most) {
        asked if asked > most => {
            let problem = format!(
                "`{name}` is {}, but your quota allows {}; ask for less",
                show(asked),
                show(most)
            );
            Err(Refusal::unusable(ErrorKind::Limit, problem))
        }
        asked if asked == T::default() => {
            Err(Refusal::bad_request(format!("`{name}` must be above zero")))
        }
        asked => Ok(asked),
    }
}
