//! `pramble remote`: lists, fetches and deletes what a tenant has on a server.

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::{Args, Subcommand, ValueEnum};
use pramble_core::error::fail;
use serde_json::Value;

use super::client::Client;
use super::job::RemoteJob;
use super::upload::as_remote_name;
use crate::admin::STATES;
use crate::console::Console;
use crate::table::print_records;

#[derive(Args)]
#[command(after_help = "\
Examples:
  pramble run pagerank web --server $URL --detach --write-as parquet
  pramble remote jobs --server $URL --state running
  pramble remote fetch JOB --server $URL -o ranks.parquet
  pramble remote delete graph web --server $URL")]
pub struct RemoteArguments {
    #[command(subcommand)]
    command: RemoteCommand,
    /// The server, for which PRAMBLE_TOKEN has your token
    #[arg(long, global = true, value_name = "URL")]
    server: Option<String>,
}

#[derive(Subcommand)]
enum RemoteCommand {
    /// List your graphs, and those that you are granted
    Graphs(ListOptions),
    /// List your plugins, and the built-in ones
    Plugins(ListOptions),
    /// List your jobs, the newest first
    Jobs {
        /// List only those in this state
        #[arg(long, value_parser = STATES)]
        state: Option<String>,
        #[command(flatten)]
        options: ListOptions,
    },
    /// Wait for a job to end, and get its result; the job stays on the server
    Fetch {
        id: String,
        /// Write the result to a file of the job's format [default: standard output]
        #[arg(short, long, value_name = "FILE")]
        output: Option<PathBuf>,
        /// Write timings and the summary to a JSON file
        #[arg(long, value_name = "FILE")]
        stats: Option<PathBuf>,
    },
    /// Cancel jobs
    Cancel {
        #[arg(required = true, value_name = "ID")]
        ids: Vec<String>,
    },
    /// Delete graphs, plugins or jobs
    Delete {
        kind: Kind,
        /// Their names, or the ids of jobs
        #[arg(required = true, value_name = "NAME")]
        names: Vec<String>,
    },
}

#[derive(Args)]
struct ListOptions {
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Kind {
    Graph,
    Plugin,
    Job,
}

/// Carries out a subcommand of `pramble remote`.
pub fn run(arguments: RemoteArguments, console: &Console) -> Result<()> {
    let Some(url) = &arguments.server else { fail!(Usage, "name the server with --server URL") };
    let client = Client::new(url, console)?;
    let list_assets = |collection, options: ListOptions| {
        print_records(&client.json("GET", collection, ())?, &["name", "bytes"], options.json)
    };
    match arguments.command {
        RemoteCommand::Graphs(options) => list_assets("graphs", options),
        RemoteCommand::Plugins(options) => list_assets("plugins", options),
        RemoteCommand::Jobs { state, options } => {
            let columns = ["id", "state", "plugin", "graph", "submitted", "parameters"];
            print_records(&all_jobs(&client, state.as_deref())?, &columns, options.json)
        }
        RemoteCommand::Fetch { id, output, stats } => {
            let job = RemoteJob::with_id(client, &as_remote_name(Path::new(&id))?);
            check_format(&job.details()?, output.as_deref())?;
            job.follow(console)?;
            console.clear();
            job.fetch_outputs(output.as_deref(), stats.as_deref())
        }
        RemoteCommand::Cancel { ids } => {
            for id in ids {
                RemoteJob::with_id(client.clone(), &as_remote_name(Path::new(&id))?).cancel()?;
            }
            Ok(())
        }
        RemoteCommand::Delete { kind, names } => {
            let collection = match kind {
                Kind::Graph => "graphs",
                Kind::Plugin => "plugins",
                Kind::Job => "jobs",
            };
            for name in names {
                client.delete(&format!("{collection}/{}", as_remote_name(Path::new(&name))?))?;
            }
            Ok(())
        }
    }
}

/// The jobs of all pages, as one array.
fn all_jobs(client: &Client, state: Option<&str>) -> Result<Value> {
    let filter = state.map(|state| format!("&state={state}")).unwrap_or_default();
    let mut jobs = Vec::new();
    loop {
        match client.json("GET", &format!("jobs?skip={}{filter}", jobs.len()), ())? {
            Value::Array(page) if !page.is_empty() => jobs.extend(page),
            _ => return Ok(jobs.into()),
        }
    }
}

/// Refuses an `output` whose extension promises another format than the job's result has.
fn check_format(job: &Value, output: Option<&Path>) -> Result<()> {
    let extension =
        output.and_then(Path::extension).map(|extension| extension.to_ascii_lowercase());
    if let Some((extension, format)) = extension.zip(job["format"].as_str())
        && format != "top"
        && extension != format
    {
        let format = format.escape_default();
        fail!(
            Usage,
            "the job's result is {format}; name a .{format} file, or submit it with --write-as"
        );
    }
    Ok(())
}
