//! `pramble import`

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use indicatif::HumanBytes;
use pramble::{ReadOptions, StoreOptions};

use crate::console::{Console, describe};
use crate::resources::Resources;

#[derive(Args)]
#[command(after_help = "\
Examples:
  pramble import edges.csv -o graph.pramble
  pramble import part-*.csv.gz --undirected --memory 512M -o graph.pramble")]
pub struct Arguments {
    /// The files that make up the graph; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,

    /// The store to write
    #[arg(short, long, value_name = "STORE")]
    output: PathBuf,

    #[command(flatten)]
    store: StoreOptions,

    #[command(flatten)]
    resources: Resources,

    #[command(flatten)]
    input: ReadOptions,
}

pub fn run(arguments: Arguments, console: &Console) -> Result<()> {
    let Arguments { files, output, store, resources, input } = arguments;
    let graph = resources.runtime(console)?.import(&files, &input, &output, &store)?;
    let size = HumanBytes(output.metadata()?.len());
    console.say(format_args!("wrote {} ({size}): {}", output.display(), describe(&graph.info())));
    Ok(())
}
