//! The arguments of `pramble run`, and the runtime and the format that they ask for.

use std::io::IsTerminal;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use clap::Args;
use pramble::{Granularity, Mode, Observer, Partitioner, Plan, Runtime};
use pramble_core::error::fail;
use pramble_core::text::parse_size;
use pramble_runtime::internal::with_hooks;

use crate::console::Console;
use crate::hooks::HookOptions;
use crate::input::InputOptions;
use crate::parse::{ParameterArgument, parse_duration, parse_parameter};
use crate::resources::ResourceOptions;

/// The extensions of results, and `top` for a table of the top rows.
const FORMATS: [&str; 8] = ["tsv", "csv", "jsonl", "parquet", "arrow", "graphml", "gexf", "top"];

#[derive(Args)]
#[command(after_help = "\
Examples:
  pramble run pagerank edges.csv
  pramble run sssp graph.pramble -p source=42 --memory 512M -o distances.parquet
  pramble run sssp graph.pramble --mode async --processes 2 --stats stats.json
  pramble run my-algorithm.wasm edges.txt --timeout 30s")]
pub struct RunArguments {
    /// The name of a built-in or installed plugin, or the path of a .wasm component
    pub algorithm: PathBuf,

    /// A store or any graph file; - is standard input
    pub graph: PathBuf,

    /// Set a parameter; `pramble plugin inspect ALGORITHM` lists them
    #[arg(short = 'p', long = "param", value_name = "NAME=VALUE", value_parser = parse_parameter)]
    pub parameters: Vec<ParameterArgument>,

    /// Write the result to a .tsv, .csv, .jsonl, .parquet, .arrow, .graphml or .gexf file [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,

    /// Add the vertices' labels as a last column
    #[arg(long)]
    pub labels: bool,

    /// Write timings and the summary to a JSON file
    #[arg(long, value_name = "FILE")]
    pub stats: Option<PathBuf>,

    /// Write an HTML page with the run's timeline, its rounds and the result's distribution
    #[arg(long, value_name = "FILE")]
    pub report: Option<PathBuf>,

    /// Save the run in this folder between rounds, and resume from there after a crash
    #[arg(long, value_name = "DIR")]
    pub checkpoint: Option<PathBuf>,

    /// Check a built-in's result against plain serial code
    #[arg(long)]
    pub verify: bool,

    /// Stop the plugin after this long, such as 30s or 5m
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    pub timeout: Option<Duration>,

    /// Stop it when its threads together have computed for this long
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    pub cpu_time: Option<Duration>,

    /// Stop it when its scratch files take this much [default: 9/10 of the free disk]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    max_scratch: Option<u64>,

    /// Stop it when its result takes this much, at 4 or 8 bytes a cell [default: 256G]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    max_result: Option<u64>,

    /// Run on this server, with the token in PRAMBLE_TOKEN; local files are uploaded
    #[arg(long, value_name = "URL", conflicts_with_all = [
        "report", "checkpoint", "verify", "explain", "partitioner", "subgraphs", "max_scratch",
        "max_result", "granularity", "processes", "hosts",
    ])]
    #[cfg(feature = "server")]
    pub server: Option<String>,

    /// Print the id of the job on the server and leave; `pramble remote fetch` gets its result
    #[arg(long, requires = "server", conflicts_with_all = ["output", "stats"])]
    #[cfg(feature = "server")]
    pub detach: bool,

    /// The format of standard output or of a detached job [default: top on a terminal, else tsv]
    #[arg(long, value_name = "FORMAT", conflicts_with = "output", value_parser = FORMATS)]
    pub write_as: Option<String>,

    /// Print the plan and its memory, and run nothing
    #[arg(long)]
    pub explain: bool,

    /// How to hold the graph
    #[arg(long, value_enum, default_value_t)]
    pub mode: Mode,

    /// How to cut the graph, if it runs by subgraph
    #[arg(long, value_enum, default_value_t)]
    partitioner: Partitioner,

    /// About how many subgraphs to cut it into [default: as few as the memory allows]
    #[arg(long, value_name = "N")]
    subgraphs: Option<u32>,

    /// How often workers pass messages in --mode async [default: adaptive]
    #[arg(long, value_enum)]
    granularity: Option<Granularity>,

    /// Spread the graph over this many processes, which share --threads and --memory
    #[arg(long, value_name = "N", conflicts_with = "hosts")]
    processes: Option<u32>,

    /// Join a cluster on a trusted network, whose processes this file lists as HOST:PORT
    #[arg(long, value_name = "FILE", requires = "process", conflicts_with = "explain")]
    pub hosts: Option<PathBuf>,

    /// This process's place in that file, from 0; process 0 writes the result
    #[arg(long, value_name = "I", requires = "hosts")]
    pub process: Option<u32>,

    /// How long to wait for the other processes to start
    #[arg(
        long,
        value_name = "DURATION",
        value_parser = parse_duration,
        default_value = "25s",
        requires = "hosts"
    )]
    pub wait: Duration,

    #[command(flatten)]
    pub resources: ResourceOptions,

    #[command(flatten)]
    hooks: HookOptions,

    #[command(flatten)]
    pub input: InputOptions,
}

impl RunArguments {
    /// The runtime that these arguments describe, which has not joined any cluster yet. Fails if
    /// they set a granularity for a mode that has none.
    pub fn runtime(&self, console: &Console) -> Result<Runtime> {
        let runtime = self.resources.runtime(console)?;
        if self.granularity.is_some() && self.mode != Mode::Async {
            fail!(Usage, "--granularity is for `--mode async`; add that");
        }

        let mut runtime = runtime
            .mode(self.mode)
            .partitioner(self.partitioner)
            .granularity(self.granularity.unwrap_or_default())
            .processes(self.processes.unwrap_or(1));
        if let Some(count) = self.subgraphs {
            runtime = runtime.subgraphs(count);
        }
        if let Some(timeout) = self.timeout {
            runtime = runtime.timeout(timeout);
        }
        if let Some(time) = self.cpu_time {
            runtime = runtime.cpu_time(time);
        }
        if let Some(bytes) = self.max_scratch {
            runtime = runtime.max_scratch(bytes);
        }
        if let Some(bytes) = self.max_result {
            runtime = runtime.max_result(bytes);
        }
        Ok(with_hooks(runtime, self.hooks.to_hooks()))
    }

    /// Tells the user of each argument that has no effect on a run with this `plan`.
    pub fn note_unused(&self, plan: &Plan, console: &Console) {
        let is_cluster = self.hosts.is_some() || self.processes.is_some_and(|count| count > 1);
        let has_workers = is_cluster || plan.mode() == Mode::Async;
        let is_cut = has_workers || plan.mode() == Mode::Subgraph;
        let has_outputs = self.output.is_some() || self.stats.is_some() || self.report.is_some();
        let works_on_result = has_outputs || self.verify || self.labels;

        let notes = [
            (
                is_cluster && matches!(self.mode, Mode::Memory | Mode::Stream),
                "--mode has no effect: each process of a cluster keeps its part in memory",
            ),
            (
                self.subgraphs.is_some() && has_workers,
                "--subgraphs has no effect: the graph is cut into a part for each worker",
            ),
            (
                self.subgraphs.is_some() && !is_cut,
                "--subgraphs has no effect: this run is not by subgraph; add `--mode subgraph`",
            ),
            (
                self.partitioner != Partitioner::default() && !is_cut,
                "--partitioner has no effect: this run does not cut the graph; add `--mode subgraph`",
            ),
            (
                self.explain && (works_on_result || self.checkpoint.is_some()),
                "--explain runs nothing, so the options for outputs and checkpoints have no effect",
            ),
            (
                self.process.is_some_and(|process| process != 0) && works_on_result,
                "only process 0 has the result, so the options for it have no effect here",
            ),
        ];
        for (_, note) in notes.into_iter().filter(|&(applies, _)| applies) {
            console.note(note);
        }
    }

    /// The format of the result as a file's extension, or `top` for a table of the top rows.
    pub fn result_format(&self) -> String {
        let extension = self.output.as_ref().and_then(|path| path.extension()?.to_str());
        if let Some(extension) = extension {
            extension.to_lowercase().replace("feather", "arrow")
        } else if let Some(format) = &self.write_as {
            format.clone()
        } else if std::io::stdout().is_terminal() {
            "top".into()
        } else {
            "tsv".into()
        }
    }
}
