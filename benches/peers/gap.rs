//! The GAP Benchmark Suite. The two programs take turns, so that a noisy machine slows both.

use std::time::Instant;

use anyhow::Result;

use crate::support::{Bench, cell, header, medians, number_after, output, time};
use crate::{Options, chart};

const GRAPHS: [(&str, u32); 3] = [("kronecker", 21), ("uniform", 21), ("grid", 22)];

/// The arguments of both programs, in which `{source}` is a vertex and `{delta}` a bucket's width.
const CASES: [(&str, &str, &str); 6] = [
    ("bfs", "-p source={source}", "bfs -f graph.sg -r {source}"),
    ("wcc", "", "cc -f graph.sg"),
    ("sssp", "-p source={source}", "sssp -f graph.wsg -r {source} -d {delta}"),
    ("pagerank", "-p iterations=10", "pr_spmv -f graph.sg -i 10 -t 0"),
    ("betweenness", "-p source={source}", "bc -f graph.sg -r {source} -i 1"),
    ("triangles", "", "tc -f graph.sg"),
];

/// GAP leaves the width of a bucket to its user, so it gets the best of these.
const DELTAS: [&str; 6] = ["1", "2", "8", "32", "128", "512"];

/// The sum of the times that GAP prints under `labels`, and the time of its whole process. They
/// are NaN where it is absent.
fn run_gap(bench: &Bench, options: &Options, arguments: &str, labels: &[&str]) -> Result<[f64; 2]> {
    let Some(folder) = &options.gap else { return Ok([f64::NAN; 2]) };
    let started = Instant::now();
    let report = output(&mut bench.peer(folder, arguments))?;
    let whole = started.elapsed().as_secs_f64();
    Ok([labels.iter().map(|label| number_after(&report, label)).sum::<Result<_>>()?, whole])
}

/// Converts a graph for both programs, and returns sources spread over its edges.
fn prepare(bench: &Bench, options: &Options, graph: &str) -> Result<Vec<String>> {
    bench.graph(&format!("{graph} --weighted"), "graph.wel", "store", "")?;
    run_gap(bench, options, "converter -s -w -f graph.wel -b graph.wsg", &[])?;
    run_gap(bench, options, "converter -s -f graph.wel -b graph.sg", &[])?;
    let edges = std::fs::read_to_string(bench.path("graph.wel"))?;
    let step = (edges.lines().count() / usize::from(options.trials)).max(1);
    let spread = edges.lines().step_by(step).take(options.trials.into());
    Ok(spread.filter_map(|line| Some(line.split(' ').nth(1)?.to_owned())).collect())
}

/// The medians of both programs' time to compute, and then of their whole processes.
fn time_case(
    bench: &Bench,
    options: &Options,
    case: (&str, &str, &str),
    sources: &[String],
) -> Result<Vec<f64>> {
    let (name, ours, theirs) = case;
    let run_ours = |trial: usize, more| {
        let arguments = ours.replace("{source}", &sources[trial]);
        let started = Instant::now();
        let stats = bench.run(&format!("{name} store {arguments} {more}"))?;
        anyhow::Ok([stats.get("compute_seconds")?, started.elapsed().as_secs_f64()])
    };
    let run_theirs = |trial: usize, delta| {
        let arguments = theirs.replace("{source}", &sources[trial]).replace("{delta}", delta);
        run_gap(bench, options, &format!("{arguments} -n 1"), &["Trial Time:"])
    };
    let is_slow = run_ours(0, "--verify")?[0] > 2.0;
    let mut best = (f64::INFINITY, DELTAS[0]);
    for delta in DELTAS.into_iter().filter(|_| theirs.contains("{delta}")) {
        let seconds = run_theirs(0, delta)?[0].min(run_theirs(0, delta)?[0]);
        best = if seconds < best.0 { (seconds, delta) } else { best };
    }
    medians(sources.len().min(if is_slow { 3 } else { usize::MAX }), |trial| {
        let ours = run_ours(trial, "")?;
        let theirs = run_theirs(trial, best.1)?;
        Ok([ours[0], theirs[0], ours[1], theirs[1]])
    })
}

pub fn algorithms(bench: &Bench, options: &Options) -> Result<()> {
    if options.gap.is_none() {
        println!("GAP is skipped: --gap names the folder of its binaries.");
    }
    header(&[
        "Graph",
        "Algorithm",
        "pramble (s)",
        "GAP (s)",
        "Ratio",
        "Whole, pramble (s)",
        "Whole, GAP (s)",
        "Ratio",
    ]);
    let mut ratios = Vec::new();
    let mut whole_ratios = Vec::new();
    for (topology, scale) in GRAPHS {
        let sources = prepare(bench, options, &options.graph(topology, scale))?;
        for case in CASES.into_iter().filter(|case| options.wants(case.0)) {
            let seconds = time_case(bench, options, case, &sources)?;
            let pairs = seconds
                .chunks(2)
                .map(|it| [cell(it[0], 3), cell(it[1], 3), cell(it[0] / it[1], 2)].join(" | "));
            println!("| {topology} | {} | {} |", case.0, Vec::from_iter(pairs).join(" | "));
            ratios.push((topology, case.0, seconds[0] / seconds[1]));
            whole_ratios.push(seconds[2] / seconds[3]);
        }
    }
    if options.gap.is_some() {
        let mean = |ratios: &[f64]| ratios.iter().product::<f64>().powf(1.0 / ratios.len() as f64);
        let computing = mean(&Vec::from_iter(ratios.iter().map(|ratio| ratio.2)));
        println!(
            "\nGeometric means: {computing:.2} computing, and {:.2} whole.",
            mean(&whole_ratios)
        );
        options.chart.iter().try_for_each(|path| std::fs::write(path, chart::draw(&ratios)))?;
    }
    Ok(())
}

pub fn import(bench: &Bench, options: &Options) -> Result<()> {
    output(&mut bench.pramble(&format!("generate {} -o both.el", options.graph("kronecker", 21))))?;
    let edges = std::fs::read_to_string(bench.path("both.el"))?;
    let pairs = edges.lines().filter_map(|line| line.split_once(' '));
    let reversed = String::from_iter(pairs.flat_map(|(from, to)| [to, " ", from, "\n"]));
    std::fs::write(bench.path("both.el"), edges + &reversed)?;
    header(&["Read as", "pramble import (s)", "GAP read and build (s)", "Speed-up"]);
    for (name, ours, theirs) in [("directed", "", ""), ("undirected", "--undirected", "-s")] {
        let mut import = bench.pramble(&format!("import both.el -o store --force {ours}"));
        let theirs = format!("bfs -f both.el -n 1 {theirs}");
        let labels = ["Read Time:", "Build Time:"];
        let figures = medians(options.trials.min(3).into(), |_| {
            Ok([time(&mut import)?[0], run_gap(bench, options, &theirs, &labels)?[0]])
        })?;
        let ours = figures[0];
        let theirs = figures[1];
        println!("| {name} | {ours:.2} | {} | {} |", cell(theirs, 2), cell(theirs / ours, 2));
    }
    Ok(())
}
