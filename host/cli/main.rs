//! The `pramble` command, which is a thin layer over the library.
//!
//! Each subcommand is a module with its arguments and a function `run`. `serve` has `tenant` too,
//! and `remote` has `run --server`. The other modules are what several subcommands share:
//!
//! | Module | Has |
//! |---|---|
//! | `input`, `resources`, `hooks` | Groups of options |
//! | `parse` | The parsers of the options' values |
//! | `console` | Progress and messages |
//! | `stdout`, `table` | What was asked for |
//!
//! Standard output has only what was asked for, so that it can be piped. All else goes to standard
//! error. The doc comments on clap's types and their fields are the text of `--help`, so a note for
//! the reader of the code is a `//` comment there.

#[cfg(feature = "server")]
mod admin;
mod console;
mod generate;
mod hooks;
mod import;
mod info;
mod input;
mod parse;
mod plugin;
#[cfg(feature = "server")]
mod remote;
mod resources;
mod run;
#[cfg(feature = "server")]
mod serve;
mod stdout;
#[cfg(feature = "server")]
mod table;

use std::io::Write;
use std::process::ExitCode;

use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand};
use clap_complete::Shell;
use pramble::ErrorKind;
use pramble_core::os;

use crate::console::Console;
use crate::stdout::Stdout;

/// Runs graph algorithms, compiled to WebAssembly, in parallel and at native speed.
#[derive(Parser)]
#[command(name = "pramble", version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

const EXAMPLES: &str = "\
Examples:
  pramble run pagerank edges.csv
  pramble run bfs edges.txt -p source=42 --undirected -o depths.tsv
  pramble import part-*.csv.gz -o graph.pramble --memory 512M
  pramble plugin list
  pramble plugin new my-algorithm

Exit status: 0 done, 1 bad input or I/O, 2 usage, 3 the plugin failed, 4 a limit was reached.";

const COMPLETIONS_EXAMPLE: &str = "\
Example:
  pramble completions bash > ~/.local/share/bash-completion/completions/pramble";

#[derive(Subcommand)]
enum Command {
    /// Run an algorithm on a graph
    Run(Box<run::arguments::RunArguments>),
    /// Convert graph files into a store, which opens at once
    Import(import::ImportArguments),
    /// Describe a graph
    Info(info::InfoArguments),
    /// Write a synthetic graph
    Generate(generate::GenerateArguments),
    /// Write, build, check and install plugins
    #[command(subcommand, after_help = plugin::EXAMPLES)]
    Plugin(plugin::PluginCommand),
    /// Run the plugins of several tenants side by side, over HTTP
    #[command(after_help = "Example:\n  pramble serve --config pramble.toml")]
    #[cfg(feature = "server")]
    Serve(serve::ServeArguments),
    /// Add, suspend and remove a server's tenants
    #[cfg(feature = "server")]
    Tenant(serve::TenantArguments),
    /// See and cancel a server's jobs, and back up and check its data
    #[cfg(feature = "server")]
    Admin(admin::AdminArguments),
    /// List, fetch and delete what you have on a server
    #[cfg(feature = "server")]
    Remote(remote::commands::RemoteArguments),
    /// Print the script that completes this command in a shell
    #[command(after_help = COMPLETIONS_EXAMPLE)]
    Completions { shell: Shell },
    // The sandbox process, which the runtime starts to run a plugin. In spite of its name, it is
    // not one of timely's workers.
    #[command(hide = true)]
    Worker,
}

fn main() -> ExitCode {
    let command = Cli::parse().command;
    let console = Console::new();
    if !matches!(command, Command::Worker) {
        os::report_file_faults();
    }
    // A process that has confined itself can no longer ask.
    let limits_files = os::finite_size_limits().contains(&"-f");
    let result = dispatch(command, &console);
    console.clear();

    match result {
        Ok(()) => ExitCode::SUCCESS,
        // Whoever closed the pipe has read all they wanted.
        Err(_) if Stdout::was_closed() => ExitCode::SUCCESS,
        Err(error) => {
            let message = format!("{error:#}");
            let is_too_large = limits_files && os::mentions_error(&message, os::FILE_TOO_LARGE);
            let lacks_remedy = is_too_large && !message.contains("ulimit");
            let remedy = if lacks_remedy { "; raise `ulimit -f`" } else { "" };
            console.say(format_args!("error: {message}{remedy}"));
            ErrorKind::of(&error).exit_status().into()
        }
    }
}

fn dispatch(command: Command, console: &Console) -> Result<()> {
    match command {
        Command::Run(arguments) => run::run(*arguments, console),
        Command::Import(arguments) => import::run(arguments, console),
        Command::Info(arguments) => info::run(arguments, console),
        Command::Generate(arguments) => generate::run(arguments, console),
        Command::Plugin(command) => plugin::run(command, console),
        #[cfg(feature = "server")]
        Command::Serve(arguments) => serve::run(arguments),
        #[cfg(feature = "server")]
        Command::Tenant(arguments) => serve::manage_tenants(arguments, console),
        #[cfg(feature = "server")]
        Command::Admin(arguments) => admin::run(arguments, console),
        #[cfg(feature = "server")]
        Command::Remote(arguments) => remote::commands::run(arguments, console),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "pramble", &mut script);
            Ok(Stdout.write_all(&script)?)
        }
        Command::Worker => pramble::serve_worker(),
    }
}
