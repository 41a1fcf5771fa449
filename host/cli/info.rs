//! `pramble info`

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use clap::Args;

use crate::console::Console;
use crate::input::InputOptions;
use crate::resources::Resources;

#[derive(Args)]
#[command(after_help = "\
Examples:
  pramble info edges.csv
  pramble info graph.pramble --json --check")]
pub struct Arguments {
    /// A store or any graph file; - is standard input
    graph: PathBuf,

    /// Print JSON
    #[arg(long)]
    json: bool,

    /// Read the whole of a store, to check its checksums and structure
    #[arg(long)]
    check: bool,

    #[command(flatten)]
    resources: Resources,

    #[command(flatten)]
    input: InputOptions,
}

pub fn run(arguments: Arguments, console: &Console) -> Result<()> {
    let graph = arguments
        .resources
        .runtime(console)?
        .open(&arguments.graph, &arguments.input.to_read_options())?;
    if arguments.check {
        graph.check()?;
    }
    console.clear();
    let (info, mut stdout) = (serde_json::to_value(graph.info())?, std::io::stdout());
    if arguments.json {
        return Ok(writeln!(stdout, "{info:#}")?);
    }
    for (name, value) in
        info.as_object().into_iter().flatten().filter(|(_, value)| !value.is_null())
    {
        writeln!(stdout, "{:14}{value}", name.replace('_', " "))?;
    }
    Ok(())
}
