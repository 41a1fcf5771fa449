//! `pramble serve` runs a server, and `pramble tenant` manages who may use it.
//!
//! Both open the database that the configuration file names. So `tenant` needs no running server,
//! and its changes hold at once for one that runs.

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use clap::{Args, Subcommand};
use pramble::Server;
use pramble_server::admin;

use crate::console::Console;
use crate::resources::this_program;
use crate::stdout::Stdout;

#[derive(Args)]
pub struct ServeArguments {
    /// The server's settings; an empty file takes the defaults
    #[arg(long, global = true, value_name = "FILE", default_value = "pramble.toml")]
    pub config: PathBuf,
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
    /// Refuse a tenant's requests and hold its jobs, but keep all that it has
    Suspend { name: String },
    /// End a suspension
    Resume { name: String },
    /// Revoke a tenant's token, and delete its jobs, plugins and graphs
    Remove { name: String },
    /// List the tenants
    List,
}

/// Serves until a signal comes, with the server's log on standard error.
pub fn run(arguments: ServeArguments) -> Result<()> {
    let server = Server::open(arguments.config)?;
    admin::serve(server, this_program()?)
}

/// Carries out a subcommand of `pramble tenant`.
pub fn manage_tenants(arguments: TenantArguments, console: &Console) -> Result<()> {
    let server = Server::open(arguments.server.config)?;
    match arguments.command {
        TenantCommand::Add { name, monitor } => {
            print_token(&server.add_tenant(&name, monitor)?, console)
        }
        TenantCommand::Rotate { name } => print_token(&server.rotate_token(&name)?, console),
        TenantCommand::Suspend { name } => admin::set_suspended(&server, &name, true),
        TenantCommand::Resume { name } => admin::set_suspended(&server, &name, false),
        TenantCommand::Remove { name } => server.remove_tenant(&name),
        TenantCommand::List => {
            for name in server.tenants()? {
                writeln!(Stdout, "{name}")?;
            }
            Ok(())
        }
    }
}

fn print_token(token: &str, console: &Console) -> Result<()> {
    console.say("this token is shown only once; its tenant sets PRAMBLE_TOKEN to it");
    Ok(writeln!(Stdout, "{token}")?)
}
