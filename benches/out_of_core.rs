//! Times runs under a memory budget: beside GridGraph, at scale, by subgraph, and without each policy.

mod support;

use std::io::{BufRead, BufReader, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::{Parser, Subcommand};
use support::{
    Bench, Common, MIB, Stats, header, medians, output, peer_folder, time, time_and_memory,
};

#[derive(Parser)]
struct Options {
    #[command(subcommand)]
    part: Option<Part>,
    #[command(flatten)]
    common: Common,
    #[arg(long, global = true, default_value_t = 5)]
    trials: usize,
}

#[derive(Subcommand)]
enum Part {
    /// Whole commands on Kronecker 21 in 96 MiB, warm and cold; the default
    Gridgraph {
        /// The folder of GridGraph's binaries; without it, only pramble runs
        #[arg(value_parser = peer_folder)]
        folder: Option<PathBuf>,
    },
    /// Time and peak memory on Kronecker 24, and on a graph of about a tenth of its edges
    Scale,
    /// Time, rounds and traffic of runs by subgraph
    Subgraphs {
        /// Stores to run on
        #[arg(required = true, value_parser = peer_folder)]
        stores: Vec<PathBuf>,
        #[arg(long, default_value = "48M")]
        memory: String,
    },
    /// What each policy is worth, from a cold cache
    Policies {
        /// The store of a road map
        #[arg(value_parser = peer_folder)]
        road: PathBuf,
    },
}

const PAGERANK: &str = "pagerank -p iterations=10";

/// Writes both directions of each edge as pairs of u32s, and returns the first vertex.
fn write_pairs(text: &Path, pairs: &Path) -> Result<u32> {
    let mut out = BufWriter::new(std::fs::File::create(pairs)?);
    let mut first = None;
    for line in BufReader::new(std::fs::File::open(text)?).lines() {
        let line = line?;
        let (source, target) = line.split_once(' ').context("an edge has two ends")?;
        let (source, target): (u32, u32) = (source.parse()?, target.parse()?);
        out.write_all([source, target, target, source].map(u32::to_le_bytes).as_flattened())?;
        first.get_or_insert(source);
    }
    out.flush()?;
    first.context("the graph has no edge")
}

fn gridgraph(bench: &Bench, folder: Option<&Path>, trials: usize) -> Result<()> {
    bench.graph("kronecker --scale 21", "graph.el", "store", "")?;
    let source = write_pairs(&bench.path("graph.el"), &bench.path("pairs"))?;
    if let Some(folder) = folder {
        let preprocess = format!("preprocess -i pairs -o grid -v {} -p 4 -t 0", 1 << 21);
        output(&mut bench.peer(folder, &preprocess))?;
    }
    header(&[
        "Algorithm",
        "Program",
        "Warm (s)",
        "Cold (s)",
        "Read (MiB)",
        "From disk, cold (MiB)",
        "PSS (MiB)",
    ]);
    for (name, ours, theirs) in [
        ("bfs", format!("bfs -p source={source}"), format!("bfs grid {source}")),
        ("wcc", "wcc".into(), "wcc grid".into()),
        ("pagerank", PAGERANK.into(), "pagerank grid 10".into()),
    ] {
        let ours = bench.pramble(&format!("run {ours} store --memory 96M -o result.parquet"));
        let mut programs = vec![("pramble", "store", ours)];
        programs.extend(folder.map(|folder| ("GridGraph", "grid", bench.peer(folder, &theirs))));
        let figures = medians(trials, |_| {
            let mut figures = Vec::new();
            for (_, files, command) in &mut programs {
                bench.evict(files)?;
                let [cold, from_disk, _] = time(command)?;
                let [warm, _, read] = time(command)?;
                let [_, pss] = time_and_memory(command)?;
                figures.extend([warm, cold, read, from_disk, pss]);
            }
            Ok(figures)
        })?;
        for ((program, ..), [warm, cold, read, disk, pss]) in
            programs.iter().zip(figures.as_chunks().0)
        {
            println!(
                "| {name} | {program} | {warm:.2} | {cold:.2} | {read:.0} | {disk:.0} | {pss:.0} |"
            );
        }
    }
    Ok(())
}

fn scale(bench: &Bench, trials: usize) -> Result<()> {
    // The small graph has an eighth of the vertices, and as large a share of its edges in memory.
    let graphs = [("small", "--scale 21 --degree 13", "92M"), ("large", "--scale 24", "512M")];
    let mut edges = Vec::new();
    for (store, size, _) in graphs {
        bench.graph(
            &format!("kronecker {size} --weighted"),
            "graph.wel",
            store,
            "--memory 512M --compression delta",
        )?;
        edges.push(bench.info(store)?.get("edges")?);
    }
    println!(
        "The large graph has {} edges, {:.1} times those of the small.",
        edges[1],
        edges[1] / edges[0]
    );
    header(&["Algorithm", "Large (s)", "PSS (MiB)", "Small (s)", "Ratio"]);
    for algorithm in ["bfs", "wcc", "sssp", PAGERANK] {
        let run = |(store, _, memory)| {
            bench.pramble(&format!("run {algorithm} {store} --memory {memory}"))
        };
        let figures = medians(trials, |_| {
            Ok([time(&mut run(graphs[0]))?[0], time(&mut run(graphs[1]))?[0]])
        })?;
        let [_, pss] = time_and_memory(&mut run(graphs[1]))?;
        let small = figures[0];
        let large = figures[1];
        println!("| {algorithm} | {large:.2} | {pss:.0} | {small:.2} | {:.1} |", large / small);
    }
    header(&["WCC by subgraph in", "Time (s)", "PSS (MiB)", "Rounds", "Read (MiB)"]);
    for memory in ["256M", "64M"] {
        let run = format!("run wcc large --mode subgraph --memory {memory} --stats stats.json");
        let [seconds, pss] = time_and_memory(&mut bench.pramble(&run))?;
        let stats = bench.stats()?;
        let rounds = stats.get("rounds")?;
        let read = stats.get("bytes_read")? / MIB;
        println!("| {memory} | {seconds:.0} | {pss:.0} | {rounds} | {read:.0} |");
    }
    Ok(())
}

fn subgraphs(bench: &Bench, stores: &[PathBuf], memory: &str) -> Result<()> {
    header(&[
        "Store",
        "Algorithm",
        "Time (s)",
        "In memory (s)",
        "PSS (MiB)",
        "Rounds",
        "Traffic",
        "At most",
    ]);
    for store in stores {
        let size = store.metadata()?.len() as f64;
        let name = store.file_stem().unwrap_or_default().display();
        for algorithm in ["wcc", "bfs", "sssp", "pagerank -p iterations=3"] {
            let run = |options: &str| {
                let mut command =
                    bench.pramble(&format!("run {algorithm} --stats stats.json {options}"));
                command.arg(store);
                command
            };
            let [in_memory, ..] = time(&mut run("--mode memory"))?;
            let [seconds, pss] =
                time_and_memory(&mut run(&format!("--mode subgraph --memory {memory}")))?;

            let stats = bench.stats()?;
            let traffic_of = |stats: &Stats| {
                anyhow::Ok((stats.get("bytes_read")? + stats.get("bytes_written")?) / size)
            };
            let rounds = stats.get("rounds")?;
            let mean = traffic_of(&stats)? / rounds;
            let mut most = 0.0f64;
            for round in
                stats.0["per_round"].as_array().context("the statistics lack the rounds")?
            {
                most = most.max(traffic_of(&Stats(round.clone()))?);
            }
            println!(
                "| {name} | {algorithm} | {seconds:.1} | {in_memory:.2} | {pss:.0} | {rounds} | {mean:.1} | {most:.1} |"
            );
        }
    }
    Ok(())
}

/// Each row is a job, and each later column its time with one thing changed, over its usual time.
/// Every run starts with its store out of the page cache.
fn ablate(bench: &Bench, jobs: &[(&str, &str)], changes: &[&str], trials: usize) -> Result<()> {
    header(&[&["Job", "Time (s)", "Rounds"], changes].concat());
    for (store, job) in jobs {
        let run = |change| bench.pramble(&format!("run {job} {store} {change} --stats stats.json"));
        let figures = medians(trials, |_| {
            let mut figures = Vec::new();
            for &change in changes.iter().chain(&[""]) {
                bench.evict(store)?;
                figures.push(time(&mut run(change))?[0]);
            }
            Ok(figures)
        })?;
        let (usual, changed) = figures.split_last().expect("it ran");
        let ratios =
            String::from_iter(changed.iter().map(|time| format!(" {:.2} |", time / usual)));
        println!("| {store}: {job} | {usual:.2} | {} |{ratios}", bench.stats()?.get("rounds")?);
    }
    Ok(())
}

fn policies(bench: &Bench, road: &Path, trials: usize) -> Result<()> {
    bench.graph(
        "kronecker --scale 20 --weighted",
        "graph.wel",
        "kronecker",
        "--compression delta",
    )?;
    std::fs::copy(road, bench.path("road"))?;
    let streamed = [
        ("kronecker", "bfs --mode stream --memory 64M"),
        ("kronecker", "pagerank -p iterations=3 --mode stream --memory 64M"),
        ("road", "sssp --mode stream --memory 120M"),
    ];
    ablate(bench, &streamed, &["--without overlap", "--without selective-reads"], trials)?;
    let by_subgraph = [
        ("kronecker", "bfs --mode subgraph --memory 64M"),
        ("road", "sssp --mode subgraph --memory 48M"),
    ];
    let changes = ["--without overlap", "--without grouping", "--without shortcuts"];
    ablate(bench, &by_subgraph, &changes, trials)
}

fn main() -> Result<()> {
    let Options { part, common, trials } = Options::parse();
    let bench = Bench::new(&common)?;
    match part.unwrap_or(Part::Gridgraph { folder: None }) {
        Part::Gridgraph { folder } => gridgraph(&bench, folder.as_deref(), trials),
        Part::Scale => scale(&bench, trials),
        Part::Subgraphs { stores, memory } => subgraphs(&bench, &stores, &memory),
        Part::Policies { road } => policies(&bench, &road, trials),
    }
}
