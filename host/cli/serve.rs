//! `pramble serve` runs a server, and `pramble tenant` manages who may use it.
//!
//! Both open the database that the configuration file names. So `tenant` needs no running server,
//! and its changes hold at once for one that runs.

use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;
use clap::{Args, Subcommand};
use pramble::Server;

use crate::console::Console;
use crate::resources::this_program;

#[derive(Args)]
pub struct ServeArguments {
    /// The server's settings; an empty file takes the defaults
    #[arg(long, global = true, value_name = "FILE", default_value = "pramble.toml")]
    config: PathBuf,
}

#[derive(Args)]
#[command(after_help = "\
Examples:
  pramble tenant add lab --config pramble.toml
  pramble tenant list")]
pub struct TenantArguments {
    #[command(subcommand)]
    command: TenantCommand,
    #[command(flatten)]
    server: ServeArguments,
}

#[derive(Subcommand)]
enum TenantCommand {
    /// Add a tenant, and print its token
    Add {
        name: String,
        /// Let it read the metrics, and nothing else
        #[arg(long)]
        monitor: bool,
    },
    /// Print a new token for a tenant, and revoke the old one
    Rotate { name: String },
    /// Revoke a tenant's token, and delete its jobs, plugins and graphs
    Remove { name: String },
    /// List the tenants
    List,
}

/// Serves until a signal comes, with the console as the server's log.
pub fn run(arguments: ServeArguments, console: &Console) -> Result<()> {
    let server = Server::open(arguments.config)?;
    server.serve(this_program()?, Arc::new(console.clone()))
}

/// Carries out a subcommand of `pramble tenant`.
pub fn manage_tenants(arguments: TenantArguments, console: &Console) -> Result<()> {
    let server = Server::open(arguments.server.config)?;
    match arguments.command {
        TenantCommand::Add { name, monitor } => {
            print_token(&server.add_tenant(&name, monitor)?, console)
        }
        TenantCommand::Rotate { name } => print_token(&server.rotate_token(&name)?, console),
        TenantCommand::Remove { name } => server.remove_tenant(&name),
        TenantCommand::List => {
            for name in server.tenants()? {
                writeln!(std::io::stdout(), "{name}")?;
            }
            Ok(())
        }
    }
}

fn print_token(token: &str, console: &Console) -> Result<()> {
    console.say("this token is shown only once; its tenant sets PRAMBLE_TOKEN to it");
    Ok(writeln!(std::io::stdout(), "{token}")?)
}
