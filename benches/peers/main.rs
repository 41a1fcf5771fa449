//! Times the built-in algorithms beside the GAP Benchmark Suite, GBBS, NetworKit and igraph, on the
//! same files. A peer that is absent is skipped.

mod chart;
mod gap;
mod gbbs;
mod graphs;
mod import;
mod libraries;
#[path = "../support/mod.rs"]
mod support;

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::{Parser, ValueEnum};
use support::{Bench, Common, medians, output, peer_folder};

#[derive(Parser)]
struct Options {
    /// Run only these parts
    #[arg(value_enum)]
    parts: Vec<Part>,
    /// The folder of GAP's binaries
    #[arg(long, value_parser = peer_folder)]
    gap: Option<PathBuf>,
    /// The folder of GBBS's binaries
    #[arg(long, value_parser = peer_folder)]
    gbbs: Option<PathBuf>,
    /// Time on each `NAME.wel` of this folder instead of on generated graphs. A line has the source,
    /// the target and the whole weight of an undirected edge, and ids start at 0
    #[arg(long, value_parser = peer_folder)]
    graphs: Option<PathBuf>,
    /// Leave out these cases beside GAP and GBBS, each written as GRAPH:ALGORITHM
    #[arg(long, value_delimiter = ',')]
    skip: Vec<String>,
    /// A Python that may have NetworKit and igraph
    #[arg(long, default_value = "python3")]
    python: PathBuf,
    /// Make every graph smaller by this many powers of two
    #[arg(long, default_value_t = 0, value_parser = clap::value_parser!(u32).range(..=12))]
    shrink: u32,
    /// The runs of each algorithm, each from another source; slow ones get at most three
    #[arg(long, default_value_t = 7, value_parser = clap::value_parser!(u8).range(1..))]
    trials: u8,
    /// Time only these algorithms
    #[arg(long, value_delimiter = ',')]
    only: Vec<String>,
    /// Draw the ratios to GAP in this SVG file
    #[arg(long)]
    chart: Option<PathBuf>,
    #[command(flatten)]
    common: Common,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    /// GAP's six algorithms
    Gap,
    /// Seven algorithms of GBBS
    Gbbs,
    /// What NetworKit or igraph has too
    Libraries,
    /// The tutorial's PageRank, beside the built-in
    Tutorial,
    /// Reading a graph from text
    Import,
}

impl Options {
    fn wants(&self, algorithm: &str) -> bool {
        self.only.is_empty() || self.only.iter().any(|wanted| wanted == algorithm)
    }

    fn wants_case(&self, graph: &str, algorithm: &str) -> bool {
        self.wants(algorithm) && !self.skip.contains(&format!("{graph}:{algorithm}"))
    }

    /// The arguments of `generate`.
    fn graph(&self, topology: &str, scale: u32) -> String {
        format!("{topology} --scale {}", scale - self.shrink)
    }
}

fn tutorial(bench: &Bench, options: &Options) -> Result<()> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut build = bench.plain("plugin build -o plain.wasm");
    build
        .arg(folder.join("examples/plain-pagerank"))
        .env("CARGO_TARGET_DIR", folder.join("target/plugins"));
    if let Err(error) = output(&mut build) {
        println!("\nThe tutorial's PageRank is skipped: {error}");
        return Ok(());
    }
    bench.graph(&options.graph("kronecker", 21), "graph.el", "store", "")?;
    let seconds =
        |plugin| bench.run(&format!("{plugin} store -p iterations=10"))?.get("compute_seconds");
    let both =
        medians(options.trials.into(), |_| Ok([seconds("plain.wasm")?, seconds("pagerank")?]))?;
    let plain = both[0];
    let built_in = both[1];
    println!(
        "\nThe tutorial's PageRank takes {plain:.3} s, and the built-in {built_in:.3} s: {:.2} times.",
        plain / built_in
    );
    Ok(())
}

fn main() -> Result<()> {
    let options = Options::parse();
    let bench = Bench::new(&options.common)?;
    let all = Part::value_variants().iter();
    for part in all.filter(|part| options.parts.is_empty() || options.parts.contains(part)) {
        match part {
            Part::Gap => gap::algorithms(&bench, &options),
            Part::Gbbs => gbbs::compare(&bench, &options),
            Part::Libraries => libraries::compare(&bench, &options),
            Part::Tutorial => tutorial(&bench, &options),
            Part::Import => import::compare(&bench, &options),
        }?;
    }
    Ok(())
}
