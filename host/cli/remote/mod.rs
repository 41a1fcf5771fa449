//! `pramble run --server`: uploads what the server lacks, follows the job, and fetches its result.
//!
//! The server runs the job as a `pramble run` of its own, and this passes on its log, its progress
//! and its error. So a remote run has the messages, the result and the exit status of a local one.
//!
//! [`commands`] is `pramble remote`, which shares the client.

mod client;
pub mod commands;
mod download;
mod job;
mod upload;

use std::io::Write;
use std::time::Duration;

use anyhow::Result;
use pramble::Runtime;
use pramble_core::error::fail;
use pramble_formats::read::read_text;
use serde_json::{Map, Value, json};

use self::client::Client;
use self::job::RemoteJob;
use self::upload::{resolve_graph, resolve_plugin};
use crate::console::Console;
use crate::parse::ParameterArgument;
use crate::run::arguments::RunArguments;
use crate::stdout::Stdout;

/// Runs a job on the server at `url`. The local `runtime` only imports a graph file for the upload.
pub fn run(
    url: &str,
    arguments: &RunArguments,
    runtime: &Runtime,
    console: &Console,
) -> Result<()> {
    let client = Client::new(url, console)?;
    let submission = prepare_submission(&client, arguments, runtime, console)?;

    let job = RemoteJob::submit(client, &submission)?;
    if arguments.detach {
        console.clear();
        return Ok(writeln!(Stdout, "{}", job.id())?);
    }
    job.cancel_on_interrupt()?;
    job.follow(console)?;
    console.clear();

    job.fetch_outputs(arguments.output.as_deref(), arguments.stats.as_deref())?;
    // The result is here, so it need not count against the storage there.
    job.delete();
    Ok(())
}

/// Makes sure that the server has the plugin and the graph, and returns the job to submit.
fn prepare_submission(
    client: &Client,
    arguments: &RunArguments,
    runtime: &Runtime,
    console: &Console,
) -> Result<Value> {
    let plugin = resolve_plugin(client, &arguments.algorithm, console)?;

    // The server cannot read a file here, so a parameter that names one is sent as the file's text.
    let details = client.json("GET", &format!("plugins/{plugin}"), ())?;
    let is_file =
        |name: &str| details["files"].as_array().is_some_and(|files| files.contains(&json!(name)));
    let mut parameters = Map::new();
    let mut files = Map::new();
    for ParameterArgument { name, value } in &arguments.parameters {
        let earlier = if is_file(name) {
            files.insert(name.clone(), read_text(value)?.into())
        } else {
            parameters.insert(name.clone(), json!(value))
        };
        if earlier.is_some() {
            fail!(Usage, "the parameter `{name}` is set twice; keep one");
        }
    }

    let read_options = arguments.input.to_read_options();
    let graph = resolve_graph(client, &arguments.graph, &read_options, runtime, console)?;

    // The terminal that a detached job is submitted from says nothing of where its result will go.
    let is_unknown = arguments.detach && arguments.write_as.is_none();
    let format = if is_unknown { "tsv".into() } else { arguments.result_format() };

    let duration_text = |duration: Duration| humantime::format_duration(duration).to_string();
    Ok(json!({
        "plugin": plugin,
        "graph": graph,
        "parameters": parameters,
        "files": files,
        "format": format,
        "labels": arguments.labels,
        "mode": arguments.mode,
        "threads": arguments.resources.threads,
        "memory": arguments.resources.memory.map(|bytes| bytes.to_string()),
        "timeout": arguments.timeout.map(duration_text),
        "cpu_time": arguments.cpu_time.map(duration_text),
    }))
}
