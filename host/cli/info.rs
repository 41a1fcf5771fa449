//! `pramble info`: prints a graph's size and properties.
//!
//! The table for people is made from the JSON, so the two always have the same entries.

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use clap::Args;

use crate::console::Console;
use crate::input::InputOptions;
use crate::resources::ResourceOptions;
use crate::stdout::Stdout;

#[derive(Args)]
#[command(after_help = "\
Examples:
  pramble info edges.csv
  pramble info graph.pramble --json --check")]
pub struct InfoArguments {
    /// A store or any graph file; - is standard input
    graph: PathBuf,

    /// Print JSON
    #[arg(long)]
    json: bool,

    /// Read the whole of a store, to check its checksums and structure
    #[arg(long)]
    check: bool,

    #[command(flatten)]
    resources: ResourceOptions,

    #[command(flatten)]
    input: InputOptions,
}

/// Opens the graph, and describes it on standard output.
pub fn run(arguments: InfoArguments, console: &Console) -> Result<()> {
    let runtime = arguments.resources.runtime(console)?;
    let graph = runtime.open(&arguments.graph, &arguments.input.to_read_options())?;
    if arguments.check {
        graph.check()?;
    }
    console.clear();

    let info = serde_json::to_value(graph.info())?;
    if arguments.json {
        writeln!(Stdout, "{info:#}")?;
    } else if let Some(entries) = info.as_object() {
        for (name, value) in entries {
            if !value.is_null() {
                writeln!(Stdout, "{:14}{value}", name.replace('_', " "))?;
            }
        }
    }
    Ok(())
}
