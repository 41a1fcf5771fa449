//! `pramble admin`: the operator's view of a server's jobs and data.
//!
//! Like `pramble tenant`, it works on the folder of data, whether a server runs or not.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::{Args, Subcommand};
use pramble::Observer;
use pramble_server::admin::{self, CheckReport};
use serde_json::json;

use crate::console::Console;
use crate::serve::ServeArguments;
use crate::stdout::Stdout;
use crate::table::print_records;

/// The states of a job.
pub const STATES: [&str; 5] = ["queued", "running", "done", "failed", "cancelled"];

#[derive(Args)]
#[command(after_help = "\
Examples:
  pramble admin jobs --state running
  pramble admin backup /backups/monday --config pramble.toml
  pramble admin check /backups/monday")]
pub struct AdminArguments {
    #[command(subcommand)]
    command: AdminCommand,
    #[command(flatten)]
    server: ServeArguments,
}

#[derive(Subcommand)]
enum AdminCommand {
    /// List the jobs of all tenants, the newest first
    Jobs {
        /// List only this tenant's
        #[arg(long, value_name = "NAME")]
        tenant: Option<String>,
        /// List only those in this state
        #[arg(long, value_parser = STATES)]
        state: Option<String>,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Cancel jobs of any tenant
    Cancel {
        #[arg(required = true, value_name = "ID")]
        ids: Vec<String>,
    },
    /// Show each tenant's jobs, plugins, graphs and storage
    Usage {
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Copy the data to a new folder, even while the server runs
    Backup { folder: PathBuf },
    /// Read all the data, and report what is damaged or unknown
    Check {
        /// A backup to check [default: the server's folder of data]
        folder: Option<PathBuf>,
        /// Move the files that the database does not know to the folder `set-aside`
        #[arg(long)]
        set_aside: bool,
    },
}

/// Carries out a subcommand of `pramble admin`.
pub fn run(arguments: AdminArguments, console: &Console) -> Result<()> {
    let config = &arguments.server.config;
    let open = || admin::open(config);
    match arguments.command {
        AdminCommand::Jobs { tenant, state, json } => {
            let jobs = admin::jobs(&open()?, tenant.as_deref(), state.as_deref())?;
            let columns =
                ["id", "tenant", "state", "plugin", "graph", "threads", "memory", "submitted"];
            print_records(&json!(jobs), &columns, json)
        }
        AdminCommand::Cancel { ids } => {
            let server = open()?;
            for id in ids {
                if !admin::cancel(&server, &id)? {
                    console.note(&format!("job {id} had ended already"));
                }
            }
            Ok(())
        }
        AdminCommand::Usage { json } => {
            let columns = [
                "tenant",
                "suspended",
                "queued",
                "running",
                "ended",
                "plugins",
                "graphs",
                "storage_bytes",
                "storage_quota_bytes",
            ];
            print_records(&json!(admin::usage(&open()?)?), &columns, json)
        }
        AdminCommand::Backup { folder } => {
            for damage in admin::back_up(&open()?, &folder)? {
                console.note(&format!("copied as it is: {damage}"));
            }
            console.say(format_args!("backed up to {}", folder.display()));
            Ok(())
        }
        AdminCommand::Check { folder, set_aside } => {
            report(admin::check(config, folder.as_deref(), set_aside)?, console)
        }
    }
}

fn report(report: CheckReport, console: &Console) -> Result<()> {
    if let Some(folder) = report.set_aside_in {
        console.note(&format!("moved the unknown files to {}", folder.display()));
    }
    for problem in &report.problems {
        console.say(format_args!("problem: {problem}"));
    }
    ensure!(
        report.problems.is_empty(),
        "the data is not sound; problems found: {}",
        report.problems.len()
    );
    Ok(writeln!(
        Stdout,
        "the database and {} plugins, graphs and results are sound",
        report.checked
    )?)
}
