//! Runs one job as a `pramble run`, and saves its result.
//!
//! The command runs in a temporary work folder, which has links to the plugin and the graph, and
//! the job's file parameters. The links bear the names that the tenant knows, so the command's
//! messages use those names and reveal no path of the server's.
//!
//! The command cannot reach the job's own folder. Its result and log arrive there through pipes,
//! and its statistics are moved there once it is done.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Result;
use humantime::format_duration;
use pramble_sandbox::confine::Limits;
use serde::Serialize;
use serde_json::json;
use tracing::info;

use crate::assets::{find_graph, find_plugin};
use crate::database::{JobRecord, Tenant};
use crate::name::Name;
use crate::order::{JobOrder, write_parameter_files};
use crate::queue::Ticket;
use crate::refusal::ApiResult;
use crate::service::Service;
use crate::storage::{JobFolder, STORAGE_IS_FULL};
use crate::subprocess::{BoundedOutput, Subprocess, SubprocessControl, SubprocessExit};

/// The time that the command may take beyond the quota, to prepare the graph and write the result.
const EXTRA_TIME: Duration = Duration::from_secs(30);

/// The memory that the command may take for that, beyond the job's own.
const EXTRA_MEMORY: u64 = 64 << 20;

/// Where in its work folder the command writes its statistics.
const STATS_FILE: &str = "stats.json";

/// Marks a job as running, and runs it. If it is done, its result is on disk when this returns.
///
/// A failure of the command is an exit like any other. An error means that the server failed, or
/// that the job's plugin or graph is gone.
pub(crate) fn run_job(
    service: &Service,
    ticket: &Ticket,
    control: &SubprocessControl,
) -> ApiResult<SubprocessExit> {
    let tenant = service.database.tenant(ticket.tenant)?;
    let Some(tenant) = tenant.filter(|tenant| !tenant.suspended) else {
        return Ok(SubprocessExit::Stopped);
    };
    let job = match service.database.job(tenant.id, &ticket.job)? {
        Some(job) if !job.state.has_ended() => job,
        // It has been cancelled or deleted since it left the queue.
        _ => return Ok(SubprocessExit::Stopped),
    };
    service.database.start_job(&job.id)?;
    service.tracker.notify();
    let queue_seconds = job.submitted.elapsed().unwrap_or_default().as_secs_f64();
    service.metrics.observe_queue_seconds(&tenant.name, queue_seconds);
    info!(tenant = tenant.name, job = job.id, queue_seconds, "job started");

    let work = service.data.new_work_folder()?;
    let inputs = place_inputs(service, &tenant, &job, work.path())?;

    let folder = service.data.job(&job.id);
    fs::create_dir_all(folder.path())?;
    let log = File::options().create(true).append(true).open(folder.log())?;
    let result = File::create(folder.result())?;

    let storage_left = service.storage_left(&tenant)?;
    if storage_left == 0 {
        return Ok(SubprocessExit::over_limit(STORAGE_IS_FULL));
    }
    let quota = service.config().quota(&tenant.name);
    let subprocess = Subprocess {
        executable: &service.executable,
        arguments: run_arguments(&job.order, &inputs, storage_left, quota.scratch),
        threads: job.order.threads,
        folder: work.path(),
        cache: Some(service.data.tenant(tenant.id).cache()),
        inputs: inputs.link_targets,
        limits: Limits {
            time: Some(quota.timeout + EXTRA_TIME),
            cpu_time: Some(quota.cpu_time + EXTRA_TIME),
            memory: job.order.memory + EXTRA_MEMORY,
            threads: usize::MAX,
            scratch: quota.scratch,
        },
        control,
        log: Some(&log),
        output: Some(BoundedOutput { file: &result, max_bytes: storage_left }),
    };
    let exit = subprocess.run()?;

    if let SubprocessExit::Done(_) = exit {
        // Other jobs may have ended meanwhile, and taken some of the storage.
        if result.metadata()?.len() > service.storage_left(&tenant)? {
            return Ok(SubprocessExit::over_limit(STORAGE_IS_FULL));
        }
        log.sync_all()?;
        save_outputs(result, work.path(), &folder)?;
    }
    Ok(exit)
}

/// What has been put in a job's work folder.
struct JobInputs {
    /// The name of a built-in, or of the link to the tenant's component.
    algorithm: String,
    /// The name of the file for each file parameter.
    parameter_files: BTreeMap<String, String>,
    /// The files that the links lead to.
    link_targets: Vec<PathBuf>,
}

fn place_inputs(
    service: &Service,
    tenant: &Tenant,
    job: &JobRecord,
    work: &Path,
) -> ApiResult<JobInputs> {
    let order = &job.order;
    let component = find_plugin(service, tenant, &Name::new(order.plugin.clone())?)?;
    let store = find_graph(service, tenant, &Name::new(order.graph.clone())?)?;

    let mut algorithm = order.plugin.clone();
    let mut link_targets = Vec::new();
    if let Some(component) = component {
        algorithm.push_str(".wasm");
        symlink(&component, work.join(&algorithm))?;
        link_targets.push(component);
    }
    symlink(&store, work.join(&order.graph))?;
    link_targets.push(store);

    let texts = serde_json::from_str(&service.database.job_files(&job.id)?)?;
    let parameter_files = write_parameter_files(&texts, work)?;
    Ok(JobInputs { algorithm, parameter_files, link_targets })
}

/// The arguments of the `pramble` command that carry out an `order`.
fn run_arguments(
    order: &JobOrder,
    inputs: &JobInputs,
    max_result: u64,
    max_scratch: u64,
) -> Vec<String> {
    let mut arguments = vec![
        "run".into(),
        inputs.algorithm.clone(),
        order.graph.clone(),
        format!("--stats={STATS_FILE}"),
        format!("--write-as={}", variant_name(order.format)),
        format!("--mode={}", variant_name(order.mode)),
        format!("--threads={}", order.threads),
        format!("--memory={}", order.memory),
        format!("--timeout={}", format_duration(order.timeout)),
        format!("--cpu-time={}", format_duration(order.cpu_time)),
    ];
    if order.labels {
        arguments.push("--labels".into());
    }
    for (name, value) in order.parameters.iter().chain(&inputs.parameter_files) {
        arguments.push(format!("--param={name}={value}"));
    }
    arguments.push(format!("--max-result={max_result}"));
    arguments.push(format!("--max-scratch={max_scratch}"));
    arguments
}

/// The word for an enum's variant in JSON, which is its word on the command line too.
fn variant_name(variant: impl Serialize) -> String {
    json!(variant).as_str().unwrap_or_default().to_owned()
}

/// Moves the statistics from `work` to the job's `folder`, and makes them and the result durable.
fn save_outputs(result: File, work: &Path, folder: &JobFolder) -> Result<()> {
    fs::rename(work.join(STATS_FILE), folder.stats())?;
    let stats = File::open(folder.stats())?;
    result.sync_all()?;
    stats.sync_all()?;
    folder.sync()
}
