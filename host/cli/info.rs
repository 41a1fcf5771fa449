//! `pramble info`: prints a graph's size and properties, and how its file was read.
//!
//! The table for people is made from the JSON, so the two always have the same entries.

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use pramble_core::text::printable;
use serde_json::Value;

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

    let mut info = serde_json::to_value(graph.info())?;
    if arguments.json {
        if let Some(reading) = graph.reading() {
            info["read"] = serde_json::to_value(reading)?;
        }
        return Ok(writeln!(Stdout, "{info:#}")?);
    }
    print_entries(&info)?;

    let Some(reading) = graph.reading() else { return Ok(()) };
    writeln!(Stdout)?;
    print_entries(&serde_json::to_value(reading)?)?;
    let link = if graph.info().directed { "->" } else { "--" };
    for (at, edge) in reading.first_edges.iter().enumerate() {
        let name = if at == 0 { "first edges" } else { "" };
        let [source, target] = [&edge.source, &edge.target].map(|id| printable(id));
        let weight = edge.weight.map(|weight| format!(", weight {weight}")).unwrap_or_default();
        writeln!(Stdout, "{name:14}{source} {link} {target}{weight}")?;
    }
    Ok(())
}

/// Prints a line for each entry of a JSON object that is one plain value.
fn print_entries(object: &Value) -> Result<()> {
    for (name, value) in object.as_object().into_iter().flatten() {
        if !value.is_null() && !value.is_array() {
            writeln!(Stdout, "{:14}{}", name.replace('_', " "), printable(&value.to_string()))?;
        }
    }
    Ok(())
}
