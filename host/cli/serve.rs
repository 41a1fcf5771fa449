//! `pramble serve` and `pramble tenant`

use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;
use clap::{Args, Subcommand};
use pramble::Server;

use crate::console::Console;
use crate::resources::this_program;

#[derive(Args)]
pub struct Arguments {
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
    server: Arguments,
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

pub fn run(arguments: Arguments, console: &Console) -> Result<()> {
    Server::open(arguments.config)?.serve(this_program()?, Arc::new(console.clone()))
}

pub fn manage(arguments: TenantArguments, console: &Console) -> Result<()> {
    let (server, mut stdout) = (Server::open(arguments.server.config)?, std::io::stdout());
    let token = match arguments.command {
        TenantCommand::Add { name, monitor } => server.add_tenant(&name, monitor)?,
        TenantCommand::Rotate { name } => server.rotate_token(&name)?,
        TenantCommand::Remove { name } => return server.remove_tenant(&name),
        TenantCommand::List => {
            return server.tenants()?.iter().try_for_each(|name| Ok(writeln!(stdout, "{name}")?));
        }
    };
    console.say("this token is shown only once; its tenant sets PRAMBLE_TOKEN to it");
    Ok(writeln!(stdout, "{token}")?)
}
