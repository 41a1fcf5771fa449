//! What the sandbox costs a job, and how soon a server answers a tiny one.

mod support;

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use anyhow::{Context, Result};
use clap::Parser;
use pramble::{ReadOptions, Runtime};
use support::{Bench, Common, header, medians, output, time};

#[derive(Parser)]
struct Options {
    #[command(flatten)]
    common: Common,
    #[arg(long, default_value_t = 31)]
    trials: usize,
}

/// The same jobs in this process, which is neither confined nor metered, and in a worker.
fn overhead(bench: &Bench, trials: usize) -> Result<()> {
    bench.graph("kronecker --scale 21 --weighted", "graph.wel", "store", "")?;
    let free = Runtime::new().threads(bench.threads);
    let runtimes = [free.clone().worker(env!("CARGO_BIN_EXE_pramble")), free];
    let graph = runtimes[0].open(bench.path("store"), &ReadOptions::default())?;
    header(&["Algorithm", "Sandboxed (s)", "In the process (s)", "Median ratio"]);
    for (name, parameters) in
        [("bfs", &[][..]), ("wcc", &[]), ("sssp", &[]), ("pagerank", &[("iterations", "10")])]
    {
        let plugin = runtimes[0].load(name)?;
        let job = plugin.with(parameters)?;
        let figures = medians(trials, |trial| {
            let mut seconds = [0.0; 2];
            for which in [trial % 2, 1 - trial % 2] {
                seconds[which] = runtimes[which].run(&job, &graph)?.stats().compute_seconds;
            }
            Ok([seconds[0], seconds[1], seconds[0] / seconds[1]])
        })?;
        println!("| {name} | {:.4} | {:.4} | {:.3} |", figures[0], figures[1], figures[2]);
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
    let Options { common, trials } = Options::parse();
    let bench = Bench::new(&common)?;
    latency(&bench, trials)?;
    overhead(&bench, trials)
}
