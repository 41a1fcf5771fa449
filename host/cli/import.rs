//! `pramble import`: converts graph files into a store.
//!
//! The other subcommands take graph files too, but must parse and sort them every time. A store has
//! that work done, and opens at once.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use indicatif::HumanBytes;
use pramble::{Compression, StoreOptions};
use pramble_engine::hooks::Hooks;
use pramble_runtime::internal::with_hooks;

use crate::console::{Console, describe};
use crate::input::InputOptions;
use crate::resources::ResourceOptions;

#[derive(Args)]
#[command(after_help = "\
Examples:
  pramble import edges.csv -o graph.pramble
  pramble import part-*.csv.gz --undirected --memory 512M -o graph.pramble")]
pub struct ImportArguments {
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
    resources: ResourceOptions,

    #[command(flatten)]
    input: InputOptions,
}

/// Writes the store, and says what it holds.
pub fn run(arguments: ImportArguments, console: &Console) -> Result<()> {
    let hooks = Hooks { block_arcs: arguments.block_arcs, ..Hooks::default() };
    let runtime = with_hooks(arguments.resources.runtime(console)?, hooks);

    let read_options = arguments.input.to_read_options();
    let mut store_options = StoreOptions::default();
    store_options.force = arguments.force;
    store_options.compression = arguments.compression;
    let output = &arguments.output;
    let graph = runtime.import(&arguments.files, &read_options, output, &store_options)?;

    let size = HumanBytes(output.metadata()?.len());
    console.say(format_args!("wrote {} ({size}): {}", output.display(), describe(&graph.info())));
    Ok(())
}
