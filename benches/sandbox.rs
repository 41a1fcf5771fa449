//! What the sandbox costs a job, and how soon a server answers a tiny one.

mod support;

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result};
use clap::Parser;
use pramble::{ReadOptions, Runtime};
use support::{Bench, Common, header, medians, output, time};

#[derive(Parser)]
struct Options {
    #[command(flatten)]
    common: Common,
    #[arg(long, default_value_t = 61)]
    trials: usize,
    /// Only print the seconds of this job, run unconfined on the store in the current folder
    #[arg(long, hide = true)]
    once: Option<usize>,
}

const JOBS: [(&str, &[(&str, &str)]); 4] =
    [("bfs", &[]), ("wcc", &[]), ("sssp", &[]), ("pagerank", &[("iterations", "10")])];

fn seconds(runtime: &Runtime, job: usize, store: &Path) -> Result<f64> {
    let (name, parameters) = JOBS[job];
    let graph = runtime.open(store, &ReadOptions::default())?;
    Ok(runtime.run(&runtime.load(name)?.with(parameters)?, &graph)?.stats().compute_seconds)
}

/// The same jobs in a worker, and neither confined nor metered: in a new process, as a worker is,
/// and in this one, whose heap has its pages from earlier jobs.
fn overhead(bench: &Bench, trials: usize) -> Result<()> {
    bench.graph("kronecker --scale 21 --weighted", "graph.wel", "store", "")?;
    let free = Runtime::new().threads(bench.threads);
    let store = bench.path("store");
    let confined = free.clone().worker(env!("CARGO_BIN_EXE_pramble"));
    header(&["Algorithm", "Sandboxed (s)", "Over a new process", "Over a warm process"]);
    for (job, (name, _)) in JOBS.into_iter().enumerate() {
        let mut fresh = Command::new(std::env::current_exe()?);
        fresh.args([format!("--once={job}"), format!("--threads={}", bench.threads)]);
        fresh.current_dir(bench.path("")).stdout(Stdio::piped());
        let figures = medians(trials, |trial| {
            let mut took = [0.0; 3];
            for which in (trial..trial + 3).map(|turn| turn % 3) {
                took[which] = match which {
                    0 => seconds(&confined, job, &store)?,
                    1 => output(&mut fresh)?.trim().parse()?,
                    _ => seconds(&free, job, &store)?,
                };
            }
            Ok([took[0], took[0] / took[1], took[0] / took[2]])
        })?;
        println!("| {name} | {:.3} | {:.3} | {:.3} |", figures[0], figures[1], figures[2]);
    }
    Ok(())
}

fn latency(bench: &Bench, trials: usize) -> Result<()> {
    bench.graph("kronecker --scale 6", "tiny.el", "tiny.pramble", "")?;
    let settings = "listen = '127.0.0.1:0'\n[graphs.tiny]\npath = 'tiny.pramble'\ntenants = ['*']";
    std::fs::write(bench.path("pramble.toml"), settings)?;
    let token = output(bench.plain("tenant add one").stdout(Stdio::piped()))?;
    let mut server = bench.plain("serve").stderr(Stdio::piped()).spawn()?;
    let mut log = BufReader::new(server.stderr.take().context("it is piped")?).lines();
    let url = log.find_map(|line| Some(line.ok()?.split_once("listening on ")?.1.to_owned()));
    let mut client = bench
        .plain(&format!("run pagerank tiny --server {}", url.context("the server did not start")?));
    let seconds = medians(trials, |_| time(client.env("PRAMBLE_TOKEN", token.trim())));
    server.kill().and_then(|()| server.wait())?;
    println!(
        "\nA tiny job through an idle server takes {:.0} ms at the median.",
        1000.0 * seconds?[0]
    );
    Ok(())
}

fn main() -> Result<()> {
    let Options { common, trials, once } = Options::parse();
    if let Some(job) = once {
        println!("{}", seconds(&Runtime::new().threads(common.threads), job, Path::new("store"))?);
        return Ok(());
    }
    let bench = Bench::new(&common)?;
    latency(&bench, trials)?;
    overhead(&bench, trials)
}
