//! `pramble run`

use std::io::{IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use clap::Args;
use pramble::{
    ErrorKind, Granularity, Mode, Observer, Outcome, OutputFormat, Partitioner, Runtime,
};
use pramble_core::atomic_file::save;
use pramble_core::text::parse_size;
use pramble_runtime::internal::with_hooks;

use crate::console::{Console, describe};
use crate::hooks::HookOptions;
use crate::input::InputOptions;
use crate::resources::Resources;

/// The rows that a terminal shows.
const TOP_ROWS: usize = 10;

#[derive(Args)]
#[command(after_help = "\
Examples:
  pramble run pagerank edges.csv
  pramble run sssp graph.pramble -p source=42 --memory 512M -o distances.parquet
  pramble run sssp graph.pramble --mode async --processes 2 --stats stats.json
  pramble run my-algorithm.wasm edges.txt --timeout 30s")]
pub struct Arguments {
    /// The name of a built-in or installed plugin, or the path of a .wasm component
    pub algorithm: PathBuf,

    /// A store or any graph file; - is standard input
    pub graph: PathBuf,

    /// Set a parameter; `pramble plugin inspect ALGORITHM` lists them
    #[arg(short = 'p', long = "param", value_name = "NAME=VALUE", value_parser = parse_parameter)]
    pub parameters: Vec<(String, String)>,

    /// Write the result to a .tsv, .csv, .jsonl or .parquet file [default: standard output]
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
    report: Option<PathBuf>,

    /// Save the run in this folder between rounds, and resume from there after a crash
    #[arg(long, value_name = "DIR")]
    checkpoint: Option<PathBuf>,

    /// Check a built-in's result against plain serial code
    #[arg(long)]
    verify: bool,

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
        "report", "checkpoint", "verify", "explain", "partitioner", "subgraphs", "max_scratch", "max_result",
        "granularity", "processes", "hosts",
    ])]
    #[cfg(feature = "server")]
    server: Option<String>,

    /// The format of standard output, or `top`
    #[arg(long, hide = true)]
    write_as: Option<String>,

    /// Print the plan and its memory, and run nothing
    #[arg(long)]
    explain: bool,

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
    hosts: Option<PathBuf>,

    /// This process's place in that file, from 0; process 0 writes the result
    #[arg(long, value_name = "I", requires = "hosts")]
    process: Option<u32>,

    /// How long to wait for the other processes to start
    #[arg(long, value_name = "DURATION", value_parser = parse_duration, default_value = "25s", requires = "hosts")]
    wait: Duration,

    #[command(flatten)]
    pub resources: Resources,

    #[command(flatten)]
    hooks: HookOptions,

    #[command(flatten)]
    pub input: InputOptions,
}

pub fn run(arguments: Arguments, console: &Console) -> Result<()> {
    // Whatever can be refused is refused before the graph is read, which may take minutes.
    arguments.output.as_deref().map(OutputFormat::of).transpose()?;
    let destinations = Vec::from_iter(
        [&arguments.output, &arguments.stats, &arguments.report].into_iter().flatten(),
    );
    for (at, path) in destinations.iter().enumerate() {
        check_destination(path, &arguments)?;
        if destinations[..at].contains(path) {
            return Err(ErrorKind::Usage.error(format!(
                "{} is named for two outputs; give each its own file",
                path.display()
            )));
        }
    }
    let mut runtime = runtime(&arguments, console)?;
    #[cfg(feature = "server")]
    if let Some(url) = &arguments.server {
        return crate::remote::run(url, &arguments, &runtime, console);
    }
    let plugin = runtime.load(&arguments.algorithm)?;
    let parameters: Vec<_> =
        arguments.parameters.iter().map(|(name, value)| (&**name, &**value)).collect();
    let mut job = plugin.with(&parameters)?;
    if let Some(folder) = &arguments.checkpoint {
        job = job.checkpoint(folder);
    }
    if arguments.verify && !plugin.can_be_verified() {
        return Err(
            ErrorKind::Usage.error("--verify checks only built-in algorithms; leave it out")
        );
    }

    if let Some((hosts, process)) = arguments.hosts.as_ref().zip(arguments.process) {
        runtime = runtime.join(hosts, process, arguments.wait)?;
    }
    let graph = runtime.open(&arguments.graph, &arguments.input.to_read_options())?;
    console.say(format_args!("graph: {}", describe(&graph.info())));
    let plan = runtime.plan(&job, &graph)?;
    if arguments.explain {
        console.clear();
        return Ok(writeln!(std::io::stdout(), "plan: {plan}")?);
    }
    console.say(format_args!("plan: {plan}"));
    if arguments.process.is_some_and(|process| process != 0) {
        return runtime
            .assist(&job, &graph)
            .map(|()| console.say("done: process 0 has the result"));
    }
    let mut outcome = runtime.run(&job, &graph)?;
    if arguments.labels {
        outcome.add_labels()?;
    }
    let scalars: String =
        outcome.summary().map(|(name, value)| format!("{name} {value}, ")).collect();
    let stats = outcome.stats();
    console.say(format_args!(
        "{}: {scalars}loaded in {:.3} s, computed in {:.3} s",
        plugin.name(),
        stats.load_seconds,
        stats.compute_seconds
    ));
    if arguments.verify {
        console.stage("verifying", None);
        outcome.verify()?;
        console.say("verified against serial code");
    }
    console.clear();

    if let Some(path) = &arguments.stats {
        write_stats(&outcome, path)?;
    }
    if let Some(path) = &arguments.report {
        save(path, outcome.report().as_bytes())?;
    }
    write_result(&outcome, &arguments)?;
    outcome.discard_checkpoint()
}

impl Arguments {
    /// The extension of the result's format, or `top` for the top rows.
    pub fn result_form(&self) -> String {
        let named =
            self.output.as_ref().and_then(|path| Some(path.extension()?.to_str()?.to_lowercase()));
        let usual = || if std::io::stdout().is_terminal() { "top" } else { "tsv" }.into();
        named.or_else(|| self.write_as.clone()).unwrap_or_else(usual)
    }
}

fn write_result(outcome: &Outcome, arguments: &Arguments) -> Result<()> {
    let mut stdout = std::io::stdout();
    match (&arguments.output, &*arguments.result_form()) {
        (Some(path), _) => outcome.save(path),
        (None, "top") => Ok(stdout.write_all(outcome.preview(TOP_ROWS).as_bytes())?),
        (None, extension) => {
            let format = OutputFormat::of(&Path::new("result").with_extension(extension))?;
            outcome.write(stdout, format).context("cannot write to standard output")
        }
    }
}

fn runtime(arguments: &Arguments, console: &Console) -> Result<Runtime> {
    let mut runtime = arguments.resources.runtime(console)?.mode(arguments.mode);
    runtime = runtime.partitioner(arguments.partitioner);
    if arguments.granularity.is_some() && arguments.mode != Mode::Async {
        return Err(ErrorKind::Usage.error("--granularity is for `--mode async`; add that"));
    }
    runtime = runtime.granularity(arguments.granularity.unwrap_or_default());
    runtime = runtime.processes(arguments.processes.unwrap_or(1));
    if let Some(count) = arguments.subgraphs {
        runtime = runtime.subgraphs(count);
    }
    if let Some(timeout) = arguments.timeout {
        runtime = runtime.timeout(timeout);
    }
    if let Some(time) = arguments.cpu_time {
        runtime = runtime.cpu_time(time);
    }
    if let Some(bytes) = arguments.max_scratch {
        runtime = runtime.max_scratch(bytes);
    }
    if let Some(bytes) = arguments.max_result {
        runtime = runtime.max_result(bytes);
    }
    Ok(with_hooks(runtime, arguments.hooks.to_hooks()))
}

fn check_destination(path: &Path, arguments: &Arguments) -> Result<()> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    ensure!(
        folder.is_none_or(Path::is_dir),
        "cannot write {}: its folder does not exist",
        path.display()
    );
    let Ok(existing) = path.canonicalize() else { return Ok(()) };
    let mut inputs =
        [&arguments.graph, &arguments.algorithm].into_iter().chain(&arguments.input.vertices);
    if inputs.any(|input| input.canonicalize().is_ok_and(|input| input == existing)) {
        return Err(ErrorKind::Usage
            .error(format!("{} is an input of this run; write to another file", path.display())));
    }
    Ok(())
}

fn write_stats(outcome: &Outcome, path: &Path) -> Result<()> {
    let mut stats = serde_json::to_value(outcome.stats())?;
    let summary =
        outcome.summary().map(|(name, value)| Ok((name.to_owned(), serde_json::to_value(value)?)));
    stats["summary"] = summary.collect::<Result<serde_json::Map<_, _>>>()?.into();
    save(path, format!("{stats:#}\n").as_bytes())
}

pub fn parse_parameter(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("write it as NAME=VALUE")?;
    Ok((name.into(), value.into()))
}

/// A bare number is seconds.
pub fn parse_duration(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let duration = seconds.or_else(|| humantime::parse_duration(text).ok());
    duration
        .filter(|duration| !duration.is_zero())
        .ok_or("give a positive duration such as 30s, 5m or 1h")
}
