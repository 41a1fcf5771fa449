//! Checks a job before it is accepted, and works out what it will hold.
//!
//! A job is planned when it is submitted, just as `pramble run --explain` would plan it. So a wrong
//! parameter, or a graph that no mode fits into the tenant's memory, is refused at once and not
//! after a wait in the queue. The plan also estimates the job's memory. A job that asks for no
//! particular amount holds little more than that, which lets more jobs run side by side.

use std::collections::BTreeMap;
use std::convert::identity;
use std::fmt::Display;
use std::path::Path;
use std::time::Duration;

use axum::http::StatusCode;
use humantime::format_duration;
use pramble_core::error::ErrorKind;
use pramble_core::text::{quoted, size};
use pramble_engine::schedule::Mode;
use pramble_runtime::internal::file_parameters;
use pramble_runtime::{Job, Plugin};
use serde::de::Error;
use serde::{Deserialize, Deserializer};
use serde_json::Value;
use serde_json::value::RawValue;
use utoipa::ToSchema;

use crate::assets::{describe_plugin, find_plugin, open_graph};
use crate::config::{ByteSize, Quota, TimeSpan};
use crate::database::Tenant;
use crate::name::Name;
use crate::order::{JobOrder, ResultFormat, write_parameter_files};
use crate::refusal::{ApiResult, Refusal};
use crate::service::Service;
use crate::storage::STORAGE_IS_FULL;

/// The most bytes of all parameters together. They become the arguments of a command.
const MAX_PARAMETER_BYTES: usize = 16 << 10;

/// On a graph with fewer edges, a second thread would keep another job waiting for no gain.
const SMALL_GRAPH_EDGES: u64 = 1 << 17;

/// What a job gets beyond a quarter more than its estimate, for what a plugin does not declare.
const SPARE_MEMORY: u64 = 64 << 20;

/// A job's two processes hold the component and its code, which is several times as large.
const COMPONENT_COPIES: u64 = 16;

// The doc comments of this type are part of `/openapi.json`.
/// A job to run. Each limit defaults to what the quota allows, and cannot be above that.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Submission {
    /// The name of a built-in algorithm, or of a plugin of yours.
    plugin: String,
    /// The name of a graph of yours, or of one that you are granted.
    graph: String,
    /// Numbers, booleans, or texts as `-p` takes them.
    #[serde(default, deserialize_with = "parameters_as_text")]
    #[schema(value_type = Object)]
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
    memory: Option<ByteSize>,
    /// Such as `30s`.
    #[schema(value_type = Option<String>)]
    timeout: Option<TimeSpan>,
    #[schema(value_type = Option<String>)]
    cpu_time: Option<TimeSpan>,
}

/// Reads each parameter as its text. A number keeps its digits, since an id may have more of them
/// than a float holds.
fn parameters_as_text<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<BTreeMap<String, String>, D::Error> {
    let mut parameters = BTreeMap::new();
    for (name, value) in BTreeMap::<String, Box<RawValue>>::deserialize(deserializer)? {
        let text = match serde_json::from_str(value.get()).map_err(D::Error::custom)? {
            Value::String(text) => text,
            Value::Number(_) | Value::Bool(_) => value.get().to_owned(),
            _ => {
                let name = quoted(&name);
                let problem = format!("the parameter {name} must be a number, a boolean or a text");
                return Err(D::Error::custom(problem));
            }
        };
        parameters.insert(name, text);
    }
    Ok(parameters)
}

/// A job that has passed all checks, in the form that the database keeps.
pub(crate) struct AdmittedJob {
    /// What to run.
    pub order: JobOrder,
    /// The texts of the job's file parameters, as JSON.
    pub files: String,
}

/// Refuses a submission of so many `bytes` if the disk or the tenant's storage or queue is full, or
/// if the server is draining. This costs little, so it comes before [`admit`].
pub(crate) fn check_capacity(service: &Service, tenant: &Tenant, bytes: usize) -> ApiResult<()> {
    if !service.data.reserve().has_room() {
        return Err(Refusal::disk_full());
    }
    if service.storage_left(tenant)? <= bytes as u64 {
        return Err(Refusal::storage_full(STORAGE_IS_FULL));
    }

    let jobs = service.tracker.lock();
    if jobs.draining {
        let problem = "the server is shutting down; try again shortly";
        return Err(Refusal::new(StatusCode::SERVICE_UNAVAILABLE, ErrorKind::Limit, problem));
    }
    let most = service.config().quota(&tenant.name).queued;
    if jobs.queue.waiting_of(tenant.id) >= most {
        let problem =
            format!("you have {most} jobs queued, which is your quota; wait for some to start");
        return Err(Refusal::new(StatusCode::TOO_MANY_REQUESTS, ErrorKind::Limit, problem));
    }
    Ok(())
}

/// Plans a submission, and fills in its defaults. Refuses it if its plugin, graph or parameters are
/// wrong, or if it does not fit the tenant's quota.
pub(crate) fn admit(
    service: &Service,
    tenant: &Tenant,
    submission: Submission,
) -> ApiResult<AdmittedJob> {
    let graph_name = Name::new(submission.graph.clone())?;
    let plugin_name = Name::new(submission.plugin.clone())?;
    let plugin = describe_plugin(service, tenant, &plugin_name)?;
    let graph = open_graph(service, tenant, &graph_name)?;
    check_parameters(&plugin, &submission)?;
    let mut limits = JobLimits::of(&submission, &service.config().quota(&tenant.name))?;

    let runtime = service.runtime(tenant).memory(limits.memory).mode(submission.mode);
    if submission.threads.is_none() && graph.info().edges < SMALL_GRAPH_EDGES {
        limits.threads = 1;
    }

    let work = service.data.new_work_folder()?;
    let job = bind_parameters(&plugin, &submission, work.path())?;
    let plan = runtime
        .threads(limits.threads)
        .plan(&job, &graph)
        .map_err(|error| Refusal::unusable(ErrorKind::of(&error), format!("{error:#}")))?;

    let component_bytes = match find_plugin(service, tenant, &plugin_name)? {
        Some(component) => component.metadata()?.len(),
        None => 0,
    };
    if submission.memory.is_none() {
        let enough = plan.memory() / 4 * 5 + SPARE_MEMORY + COMPONENT_COPIES * component_bytes;
        limits.memory = limits.memory.min(enough);
    }

    let order = JobOrder {
        plugin: submission.plugin,
        graph: submission.graph,
        parameters: submission.parameters,
        format: submission.format,
        labels: submission.labels,
        mode: submission.mode,
        threads: limits.threads,
        memory: limits.memory,
        timeout: limits.timeout,
        cpu_time: limits.cpu_time,
    };
    Ok(AdmittedJob { order, files: serde_json::to_string(&submission.files)? })
}

/// Refuses parameters that are unsafe to hand to a command. In particular, a file must come as its
/// text, so that a tenant cannot name a path of the server's.
fn check_parameters(plugin: &Plugin, submission: &Submission) -> ApiResult<()> {
    let is_file = |name: &str| file_parameters(plugin).any(|file| file == name);
    if let Some(name) = submission.parameters.keys().find(|name| is_file(name)) {
        let problem = format!("the parameter `{name}` is a file; give its text in `files`");
        return Err(Refusal::bad_request(problem));
    }
    if let Some(name) = submission.files.keys().find(|name| !is_file(name)) {
        let problem = format!("the plugin has no file parameter {}", quoted(name));
        return Err(Refusal::bad_request(problem));
    }

    let bytes: usize = submission.parameters.values().map(String::len).sum();
    let has_nul = submission.parameters.values().any(|text| text.contains('\0'));
    if bytes > MAX_PARAMETER_BYTES || has_nul {
        let problem =
            format!("the parameters have at most {MAX_PARAMETER_BYTES} bytes, and no NUL");
        return Err(Refusal::bad_request(problem));
    }
    Ok(())
}

/// Gives a plugin the submission's parameters. Those that are files are written in `work`.
fn bind_parameters<'a>(
    plugin: &'a Plugin,
    submission: &Submission,
    work: &Path,
) -> ApiResult<Job<'a>> {
    let mut files = write_parameter_files(&submission.files, work)?;
    for file in files.values_mut() {
        *file = work.join(&file).display().to_string();
    }
    let parameters = submission.parameters.iter().chain(&files);
    let parameters: Vec<_> =
        parameters.map(|(name, value)| (name.as_str(), value.as_str())).collect();

    // A message loses the folder and the slash after it, and keeps only a file's name.
    plugin.with(&parameters).map_err(|error| Refusal::blame_tenant(&error, &work.join(""), ""))
}

/// The most that one job may use.
struct JobLimits {
    timeout: Duration,
    cpu_time: Duration,
    memory: u64,
    threads: usize,
}

impl JobLimits {
    /// The limits that a submission asks for, with the quota's in place of those that it omits.
    fn of(submission: &Submission, quota: &Quota) -> ApiResult<Self> {
        let timeout = submission.timeout.map(|span| span.0);
        let cpu_time = submission.cpu_time.map(|span| span.0);
        let memory = submission.memory.map(|size| size.0);
        Ok(Self {
            timeout: within_quota("timeout", timeout, quota.timeout, format_duration)?,
            cpu_time: within_quota("cpu_time", cpu_time, quota.cpu_time, format_duration)?,
            memory: within_quota("memory", memory, quota.memory, size)?,
            threads: within_quota("threads", submission.threads, quota.threads, identity)?,
        })
    }
}

/// The value that was `asked` for a limit, or else the `most` that the quota allows. Refuses more
/// than that, and zero.
pub(crate) fn within_quota<T: Copy + Default + PartialOrd, Shown: Display>(
    name: &str,
    asked: Option<T>,
    most: T,
    show: impl Fn(T) -> Shown,
) -> ApiResult<T> {
    let value = asked.unwrap_or(most);
    if value > most {
        let problem = format!(
            "`{name}` is {}, but your quota allows {}; ask for less",
            show(value),
            show(most)
        );
        return Err(Refusal::unusable(ErrorKind::Limit, problem));
    }
    if value == T::default() {
        return Err(Refusal::bad_request(format!("`{name}` must be above zero")));
    }
    Ok(value)
}
