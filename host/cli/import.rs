//! `pramble import`

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use indicatif::HumanBytes;
use pramble::{Compression, StoreOptions};
use pramble_engine::hooks::Hooks;
use pramble_runtime::internal::with_hooks;

use crate::console::{Console, describe};
use crate::input::InputOptions;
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

    /// Replace the store if it exists
    #[arg(long)]
    force: bool,

    /// How to keep the edges [default: none if the graph fits in half of the memory, else delta]
    #[arg(long, value_enum)]
    compression: Option<Compression>,

    /// The arcs in a block, the unit in which edges are mapped
    #[arg(long, hide = true)]
    block_arcs: Option<u32>,

    #[command(flatten)]
    resources: Resources,

    #[command(flatten)]
    input: InputOptions,
}

pub fn run(arguments: Arguments, console: &Console) -> Result<()> {
    let Arguments { files, output, force, compression, block_arcs, resources, input } = arguments;
    let mut store = StoreOptions::default();
    store.force = force;
    store.compression = compression;
    let runtime = with_hooks(resources.runtime(console)?, Hooks { block_arcs, ..Hooks::default() });
    let graph = runtime.import(&files, &input.to_read_options(), &output, &store)?;
    let size = HumanBytes(output.metadata()?.len());
    console.say(format_args!("wrote {} ({size}): {}", output.display(), describe(&graph.info())));
    Ok(())
}
