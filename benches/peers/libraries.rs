//! NetworKit and igraph, which `libraries.py` times, on every algorithm that either shares with pramble.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};

use anyhow::{Context, Result};

use crate::Options;
use crate::support::{Bench, cell, header, medians, output};

/// The graph and parameters for each, which `libraries.py` matches.
const CASES: [(&str, &str); 18] = [
    ("bellman-ford", "store -p source={source}"),
    ("betweenness", "store -p samples=8"),
    ("bfs", "store -p source={source}"),
    ("biconnectivity", "store"),
    ("cdlp", "store -p iterations=10"),
    ("coloring", "store"),
    ("kcore", "store"),
    ("lcc", "store"),
    ("matching", "store"),
    ("mis", "store"),
    ("mst", "store"),
    ("pagerank", "store -p tolerance=1e-10"),
    ("random-walk", "store -p steps=5"),
    ("scc", "directed"),
    ("spanning-forest", "store"),
    ("sssp", "store -p source={source}"),
    ("triangles", "store"),
    ("wcc", "store"),
];

/// A case of which one trial takes longer than this gets no other.
const SLOW_SECONDS: f64 = 8.0;

/// The seconds of NetworKit and igraph for one run, or NaN for one that is absent or lacks it.
fn ask(python: Option<&mut Child>, name: &str) -> Result<[f64; 2]> {
    let Some(Child { stdin: Some(input), stdout: Some(answers), .. }) = python else {
        return Ok([f64::NAN; 2]);
    };
    writeln!(input, "{name}")?;
    let line = BufReader::new(answers).lines().next().context("Python ended early")??;
    let (one, other) = line.split_once(' ').context("Python gave no two figures")?;
    Ok([one.parse()?, other.parse()?])
}

pub fn compare(bench: &Bench, options: &Options) -> Result<()> {
    bench.graph(
        &format!("{} --weighted", options.graph("kronecker", 20)),
        "graph.wel",
        "store",
        "",
    )?;
    output(&mut bench.pramble("import graph.wel --force -o directed"))?;
    let edges = std::fs::read_to_string(bench.path("graph.wel"))?;
    let source = edges.split(' ').next().unwrap_or_default().to_owned();
    let mut python = Command::new(&options.python);
    python
        .args(["-c", include_str!("libraries.py"), "graph.wel", &source])
        .current_dir(bench.path(""));
    python
        .env("OMP_NUM_THREADS", bench.threads.to_string())
        .stdin(Stdio::piped())
        .stdout(Stdio::piped());
    let mut python =
        python.spawn().inspect_err(|error| println!("\nPython is skipped: {error}")).ok();

    header(&["Algorithm", "pramble (s)", "NetworKit (s)", "igraph (s)", "Over the faster"]);
    for (name, arguments) in CASES.into_iter().filter(|case| options.wants(case.0)) {
        let job = format!("{name} {}", arguments.replace("{source}", &source));
        let mut trial = |more: &str| {
            let [networkit, igraph] = ask(python.as_mut(), name)?;
            anyhow::Ok(vec![
                bench.run(&format!("{job} {more}"))?.get("compute_seconds")?,
                networkit,
                igraph,
            ])
        };
        let first = trial("--verify")?;
        let trials = if first.iter().any(|&seconds| seconds > SLOW_SECONDS) {
            1
        } else {
            options.trials.min(3)
        };
        let seconds =
            medians(trials.into(), |at| if at == 0 { Ok(first.clone()) } else { trial("") })?;
        let cells = Vec::from_iter(seconds.iter().map(|&seconds| cell(seconds, 3))).join(" | ");
        println!("| {name} | {cells} | {} |", cell(seconds[0] / seconds[1].min(seconds[2]), 3));
    }
    python.map(Child::wait_with_output).transpose()?;
    Ok(())
}
