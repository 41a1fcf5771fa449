//! `pramble generate`: writes a synthetic graph as an edge list, for trials and benchmarks.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use indicatif::HumanCount;
use pramble::{Generator, Observer, Topology};

use crate::console::Console;

#[derive(Args)]
#[command(after_help = "\
Examples:
  pramble generate kronecker --scale 20 -o edges.txt
  pramble generate grid --scale 16 --weighted -o grid.txt")]
pub struct GenerateArguments {
    /// The kind of graph
    #[arg(value_enum)]
    topology: Topology,

    /// Make about 2^N vertices
    #[arg(long, value_name = "N")]
    scale: u32,

    /// The edges to draw for each vertex; a grid ignores it
    #[arg(long, value_name = "N", default_value_t = 16)]
    degree: u32,

    /// Give edges whole weights from 1 to 255
    #[arg(long)]
    weighted: bool,

    /// The same seed gives the same file
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,

    /// The edge list to write
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
}

/// Generates the graph, and says how many edges it has.
pub fn run(arguments: GenerateArguments, console: &Console) -> Result<()> {
    let GenerateArguments { topology, scale, degree, weighted, seed, output } = arguments;
    let mut generator = Generator::new(topology, scale);
    generator.degree = degree;
    generator.weighted = weighted;
    generator.seed = seed;

    console.stage("generating", None);
    let edges = generator.save(&output)?;
    console.say(format_args!("wrote {} edges to {}", HumanCount(edges), output.display()));
    Ok(())
}
