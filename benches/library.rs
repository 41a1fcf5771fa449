//! How the time and the memory of each built-in algorithm grow with the graph.

mod support;

use std::fs::File;
use std::io::{BufRead, BufReader};

use anyhow::{Context, Result};
use clap::{Parser, Subcommand};
use support::{Bench, Common, MIB, header, medians, time_and_memory};

#[derive(Parser)]
struct Options {
    #[command(subcommand)]
    part: Option<Part>,
    #[command(flatten)]
    common: Common,
    #[arg(long, global = true, default_value_t = 3)]
    trials: usize,
    /// Measure only these algorithms
    #[arg(long, global = true, value_delimiter = ',')]
    only: Vec<String>,
}

#[derive(Subcommand)]
enum Part {
    /// The time on Kronecker 18 and 21; the default
    Time,
    /// The peak memory when the vertices or the edges are four times as many
    Memory,
}

/// The edges in memory at a time, which is the same on every graph.
const BUFFER_MIB: u64 = 16;

struct Graph {
    store: &'static str,
    /// A vertex that has an edge.
    source: String,
    vertices: f64,
    edges: f64,
}

/// The arguments of `run` for an algorithm.
fn job(name: &str, graph: &Graph) -> String {
    let parameters = match name {
        "bellman-ford" | "betweenness" | "bfs" | "sssp" | "widest-path" => {
            &format!("-p source={}", graph.source)
        }
        "pagerank" => "-p iterations=10",
        "simulation" => "-p pattern=pattern",
        _ => "",
    };
    format!("{name} {} {parameters}", graph.store)
}

/// Makes a weighted `store` in which every second vertex has a label.
fn graph(
    bench: &Bench,
    store: &'static str,
    topology: &str,
    scale: u32,
    degree: u32,
) -> Result<Graph> {
    std::fs::write(bench.path("pattern"), "v 0 even\nv 1 *\nv 2 even\ne 0 1\ne 1 2\ne 2 0\n")?;
    let labels = (0..1 << scale).step_by(2).map(|id: u32| format!("{id},even\n"));
    std::fs::write(bench.path("labels"), String::from_iter(labels))?;
    let generate = format!("{topology} --scale {scale} --degree {degree} --weighted");
    bench.graph(&generate, "graph.wel", store, "--vertices labels")?;
    let info = bench.info(store)?;
    let mut first = String::new();
    BufReader::new(File::open(bench.path("graph.wel"))?).read_line(&mut first)?;
    let source = first.split(' ').nth(1).context("the graph has no edge")?.into();
    Ok(Graph { store, source, vertices: info.get("vertices")?, edges: info.get("edges")? })
}

fn time(bench: &Bench, names: &[&str], trials: usize) -> Result<()> {
    let small = graph(bench, "small", "kronecker", 18, 16)?;
    let large = graph(bench, "large", "kronecker", 21, 16)?;
    let growth = large.edges / small.edges;
    println!("The large graph has {growth:.2} times the edges of the small.");
    header(&["Algorithm", "Scale 18 (s)", "Scale 21 (s)", "Ratio", "Exponent of m"]);
    for name in names {
        let seconds = |graph| bench.run(&job(name, graph))?.get("compute_seconds");
        let times = medians(trials, |_| Ok([seconds(&small)?, seconds(&large)?]))?;
        let ratio = times[1] / times[0];
        let exponent = ratio.log(growth);
        println!("| {name} | {:.3} | {:.3} | {ratio:.1} | {exponent:.2} |", times[0], times[1]);
    }
    Ok(())
}

fn memory(bench: &Bench, names: &[&str]) -> Result<()> {
    let base = graph(bench, "base", "uniform", 19, 12)?;
    let wide = graph(bench, "wide", "uniform", 21, 3)?;
    let dense = graph(bench, "dense", "uniform", 19, 48)?;
    header(&["Algorithm", "PSS (MiB)", "Bytes a vertex", "Bits an edge"]);
    for name in names {
        let peak = |graph| {
            let run = format!("run {} --mode stream --edge-window {BUFFER_MIB}M", job(name, graph));
            let refusal = bench.pramble(&format!("{run} --memory 1M")).output()?.stderr;
            let refusal = String::from_utf8(refusal)?;
            let named = refusal.split("--memory ").nth(1).and_then(|rest| rest.split_once("MiB"));
            let budget = named.context("no budget was named")?.0.parse::<u64>()? + BUFFER_MIB;
            anyhow::Ok(
                time_and_memory(&mut bench.pramble(&format!("{run} --memory {budget}M")))?[1],
            )
        };
        let least = peak(&base)?;
        let per_vertex = (peak(&wide)? - least) * MIB / (wide.vertices - base.vertices);
        let per_edge = (peak(&dense)? - least) * MIB * 8.0 / (dense.edges - base.edges);
        println!("| {name} | {least:.0} | {per_vertex:.0} | {per_edge:.1} |");
    }
    Ok(())
}

fn main() -> Result<()> {
    let Options { part, common, trials, only } = Options::parse();
    let is_wanted = |name: &&str| only.is_empty() || only.iter().any(|wanted| wanted == name);
    let bench = Bench::new(&common)?;
    let names = Vec::from_iter(pramble::Plugin::built_in().filter(is_wanted));
    match part.unwrap_or(Part::Time) {
        Part::Time => time(&bench, &names, trials),
        Part::Memory => memory(&bench, &names),
    }
}
