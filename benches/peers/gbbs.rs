//! The Graph Based Benchmark Suite (Dhulipala, Blelloch and Shun, 2018), on the problems that GAP
//! lacks, and on triangles. The two programs take turns, so that a noisy machine slows both.

use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Write};
use std::path::Path;

use anyhow::{Context, Result};
use rayon::slice::ParallelSliceMut;

use crate::Options;
use crate::graphs::{self, EDGES};
use crate::support::{Bench, cell, geometric_mean, header, medians, number_after, output};

/// One problem for both programs.
struct Case {
    ours: &'static str,
    /// GBBS's program with its options, once for each method that it has. The fastest is timed.
    theirs: &'static [&'static str],
    /// The file that GBBS reads.
    graph: &'static str,
}

const PLAIN: &str = "graph.adj";
const WEIGHTED: &str = "weighted.adj";

const CASES: [Case; 7] = [
    Case { ours: "kcore", theirs: &["KCore", "KCore -fa"], graph: PLAIN },
    Case { ours: "mst", theirs: &["MinimumSpanningForest"], graph: WEIGHTED },
    Case {
        ours: "mis",
        theirs: &["MaximalIndependentSet", "MaximalIndependentSet -specfor"],
        graph: PLAIN,
    },
    Case { ours: "matching", theirs: &["MaximalMatching"], graph: PLAIN },
    Case { ours: "coloring", theirs: &["GraphColoring"], graph: PLAIN },
    Case { ours: "biconnectivity", theirs: &["Biconnectivity"], graph: PLAIN },
    Case { ours: "triangles", theirs: &["Triangle"], graph: PLAIN },
];

/// Each arc of the graph in [`EDGES`], as its source, target and weight, in ascending order.
fn read_arcs(bench: &Bench) -> Result<Vec<[u32; 3]>> {
    let mut arcs = Vec::new();
    for line in BufReader::new(File::open(bench.path(EDGES))?).lines() {
        let line = line?;
        let mut fields = line.split(' ');
        let mut next = || anyhow::Ok(fields.next().context("a line lacks a field")?.parse()?);
        let [source, target, weight] = [next()?, next()?, next()?];
        if source != target {
            arcs.extend([[source, target, weight], [target, source, weight]]);
        }
    }
    arcs.par_sort_unstable();
    arcs.dedup_by_key(|&mut [source, target, _]| (source, target));
    Ok(arcs)
}

/// Writes `arcs` in Ligra's text format, which GBBS reads.
fn write_adjacency(arcs: &[[u32; 3]], path: &Path, has_weights: bool) -> Result<()> {
    let vertices = arcs.last().map_or(0, |last| last[0] + 1);
    let kind = if has_weights { "WeightedAdjacencyGraph" } else { "AdjacencyGraph" };
    let mut out = BufWriter::new(File::create(path)?);
    writeln!(out, "{kind}\n{vertices}\n{}", arcs.len())?;

    let mut offset = 0;
    for vertex in 0..vertices {
        writeln!(out, "{offset}")?;
        offset += arcs[offset..].iter().take_while(|arc| arc[0] == vertex).count();
    }
    for [_, target, _] in arcs {
        writeln!(out, "{target}")?;
    }
    for [.., weight] in arcs.iter().filter(|_| has_weights) {
        writeln!(out, "{weight}")?;
    }
    Ok(out.flush()?)
}

/// Converts the current graph for both programs.
fn convert(bench: &Bench) -> Result<()> {
    output(&mut bench.pramble(&format!("import {EDGES} --undirected --force -o store")))?;
    let arcs = read_arcs(bench)?;
    write_adjacency(&arcs, &bench.path(PLAIN), false)?;
    write_adjacency(&arcs, &bench.path(WEIGHTED), true)
}

/// The medians of our time, GBBS's time and their ratio.
fn time_case(bench: &Bench, folder: &Path, case: &Case, trials: u8) -> Result<Vec<f64>> {
    let run_theirs = |method: &str| {
        let mut command = bench.peer(folder, &format!("{method} -s -rounds 1 {}", case.graph));
        command.env("PARLAY_NUM_THREADS", bench.threads.to_string());
        number_after(&output(&mut command)?, "### Running Time:")
    };

    // The first trial verifies our result and tries all their methods.
    let mut methods = case.theirs;
    medians(trials.into(), |trial| {
        let verify = if trial == 0 { "--verify" } else { "" };
        let ours = bench.run(&format!("{} store {verify}", case.ours))?.get("compute_seconds")?;
        let mut theirs = f64::INFINITY;
        for method in methods {
            let seconds = run_theirs(method)?;
            if seconds < theirs {
                theirs = seconds;
                methods = std::slice::from_ref(method);
            }
        }
        Ok([ours, theirs, ours / theirs])
    })
}

pub fn compare(bench: &Bench, options: &Options) -> Result<()> {
    let Some(folder) = &options.gbbs else {
        println!("\nGBBS is skipped: --gbbs names the folder of its binaries.");
        return Ok(());
    };
    header(&["Graph", "Algorithm", "pramble (s)", "GBBS (s)", "Ratio"]);
    let mut ratios = Vec::new();
    for graph in graphs::all(options)? {
        graph.provide(bench)?;
        convert(bench)?;
        for case in CASES.iter().filter(|case| options.wants_case(&graph.name, case.ours)) {
            let figures = time_case(bench, folder, case, options.trials.min(3))?;
            let cells = [cell(figures[0], 3), cell(figures[1], 3), cell(figures[2], 2)];
            println!("| {} | {} | {} |", graph.name, case.ours, cells.join(" | "));
            ratios.push(figures[2]);
        }
    }
    println!("\nGeometric mean: {:.2}.", geometric_mean(&ratios));
    Ok(())
}
