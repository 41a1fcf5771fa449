//! The `pramble` command, which is a thin layer over the library.
//!
//! Each subcommand is a module with its arguments and a function `run`. `serve` has `tenant` too,
//! and `remote` is `run --server`. The other modules are what several subcommands share:
//!
//! | Module | Has |
//! |---|---|
//! | `input`, `resources`, `hooks` | Groups of options |
//! | `parse` | The parsers of the options' values |
//! | `console` | Progress and messages |
//!
//! Standard output has only what was asked for, so that it can be piped. All else goes to standard
//! error. The doc comments on clap's types and their fields are the text of `--help`, so a note for
//! the reader of the code is a `//` comment there.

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

use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand};
use clap_complete::Shell;
use pramble::ErrorKind;

use crate::console::Console;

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
    /// Add and remove a server's tenants
    #[cfg(feature = "server")]
    Tenant(serve::TenantArguments),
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
    let result = dispatch(command, &console);
    console.clear();

    match result {
        Ok(()) => ExitCode::SUCCESS,
        // Whoever closed the pipe has read all they wanted.
        Err(error) if is_broken_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            console.say(format_args!("error: {error:#}"));
            ErrorKind::of(&error).exit_status().into()
        }
    }
}

fn is_broken_pipe(error: &anyhow::Error) -> bool {
    error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}

fn dispatch(command: Command, console: &Console) -> Result<()> {
    match command {
        Command::Run(arguments) => run::run(*arguments, console),
        Command::Import(arguments) => import::run(arguments, console),
        Command::Info(arguments) => info::run(arguments, console),
        Command::Generate(arguments) => generate::run(arguments, console),
        Command::Plugin(command) => plugin::run(command, console),
        #[cfg(feature = "server")]
        Command::Serve(arguments) => serve::run(arguments, console),
        #[cfg(feature = "server")]
        Command::Tenant(arguments) => serve::manage_tenants(arguments, console),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "pramble", &mut script);
            Ok(io::stdout().write_all(&script)?)
        }
        Command::Worker => pramble::serve_worker(),
    }
}
