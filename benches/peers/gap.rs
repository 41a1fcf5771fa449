//! The GAP Benchmark Suite. The two programs take turns, so that a noisy machine slows both.

use std::time::Instant;

use anyhow::Result;

use crate::graphs::{self, EDGES};
use crate::support::{Bench, cell, geometric_mean, header, medians, number_after, output};
use crate::{Options, chart};

/// One problem for both programs. In their arguments, `{source}` is a vertex and `{delta}` is the
/// width of a bucket.
struct Case {
    name: &'static str,
    ours: &'static str,
    theirs: &'static str,
}

const CASES: [Case; 7] = [
    Case { name: "bfs", ours: "bfs -p source={source}", theirs: "bfs -f graph.sg -r {source}" },
    Case { name: "wcc", ours: "wcc", theirs: "cc -f graph.sg" },
    Case {
        name: "betweenness",
        ours: "betweenness -p source={source}",
        theirs: "bc -f graph.sg -r {source} -i 1",
    },
    Case {
        name: "sssp",
        ours: "sssp -p source={source}",
        theirs: "sssp -f graph.wsg -r {source} -d {delta}",
    },
    Case { name: "triangles", ours: "triangles", theirs: "tc -f graph.sg" },
    Case {
        name: "pagerank-10",
        ours: "pagerank -p iterations=10",
        theirs: "pr_spmv -f graph.sg -i 10 -t 0",
    },
    Case { name: "pagerank", ours: "pagerank", theirs: "pr -f graph.sg -i 1000 -t 1e-6" },
];

/// GAP leaves the width of a bucket to its user, so it gets the best of these.
const DELTAS: [&str; 7] = ["1", "2", "8", "32", "128", "512", "2048"];

/// A case that takes longer than so many seconds gets at most three trials.
const SLOW_SECONDS: f64 = 2.0;

/// The seconds of one run.
pub struct Seconds {
    /// What the program reports for its work.
    pub reported: f64,
    /// What its whole process takes.
    whole: f64,
}

/// Runs one of GAP's programs, which reports its times under `labels`. The times are NaN where GAP
/// is absent.
pub fn run_gap(
    bench: &Bench,
    options: &Options,
    arguments: &str,
    labels: &[&str],
) -> Result<Seconds> {
    let Some(folder) = &options.gap else {
        return Ok(Seconds { reported: f64::NAN, whole: f64::NAN });
    };
    let started = Instant::now();
    let report = output(&mut bench.peer(folder, arguments))?;
    let whole = started.elapsed().as_secs_f64();
    let reported = labels.iter().map(|label| number_after(&report, label)).sum::<Result<_>>()?;
    Ok(Seconds { reported, whole })
}

/// Converts the current graph for both programs.
fn convert(bench: &Bench, options: &Options) -> Result<()> {
    output(&mut bench.pramble(&format!("import {EDGES} --undirected --force -o store")))?;
    run_gap(bench, options, &format!("converter -s -w -f {EDGES} -b graph.wsg"), &[])?;
    run_gap(bench, options, &format!("converter -s -f {EDGES} -b graph.sg"), &[])?;
    Ok(())
}

/// The medians of our time, GAP's time and their ratio: for computing, and then for whole processes.
fn time_case(
    bench: &Bench,
    options: &Options,
    case: &Case,
    sources: &[String],
) -> Result<Vec<f64>> {
    let run_ours = |source: &str, more: &str| {
        let arguments = case.ours.replace("{source}", source);
        let started = Instant::now();
        let stats = bench.run(&format!("{arguments} store {more}"))?;
        let whole = started.elapsed().as_secs_f64();
        anyhow::Ok(Seconds { reported: stats.get("compute_seconds")?, whole })
    };
    let run_theirs = |source: &str, delta: &str| {
        let arguments = case.theirs.replace("{source}", source).replace("{delta}", delta);
        run_gap(bench, options, &format!("{arguments} -n 1"), &["Trial Time:"])
    };
    let is_slow = run_ours(&sources[0], "--verify")?.reported > SLOW_SECONDS;

    let mut best_delta = DELTAS[0];
    let mut best_seconds = f64::INFINITY;
    for delta in DELTAS.into_iter().filter(|_| case.theirs.contains("{delta}")) {
        let mut seconds = run_theirs(&sources[0], delta)?.reported;
        // Noise could hide the best width, so one that comes close gets a second run.
        if seconds < 1.5 * best_seconds {
            seconds = seconds.min(run_theirs(&sources[0], delta)?.reported);
        }
        if seconds < best_seconds {
            best_seconds = seconds;
            best_delta = delta;
        }
    }

    let trials = if is_slow { sources.len().min(3) } else { sources.len() };
    medians(trials, |trial| {
        let ours = run_ours(&sources[trial], "")?;
        let theirs = run_theirs(&sources[trial], best_delta)?;
        let computing = [ours.reported, theirs.reported, ours.reported / theirs.reported];
        let whole = [ours.whole, theirs.whole, ours.whole / theirs.whole];
        Ok([computing, whole].concat())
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
    let graphs = graphs::all(options)?;
    let mut bars = Vec::new();
    let mut whole_ratios = Vec::new();
    for graph in &graphs {
        graph.provide(bench)?;
        convert(bench, options)?;
        let sources = graphs::sources(bench, options.trials)?;
        for case in CASES.iter().filter(|case| options.wants_case(&graph.name, case.name)) {
            let figures = time_case(bench, options, case, &sources)?;
            let cells = figures
                .chunks(3)
                .flat_map(|times| [cell(times[0], 3), cell(times[1], 3), cell(times[2], 2)]);
            println!("| {} | {} | {} |", graph.name, case.name, Vec::from_iter(cells).join(" | "));
            bars.push((graph.name.as_str(), case.name, figures[2]));
            whole_ratios.push(figures[5]);
        }
    }
    if options.gap.is_some() {
        let computing = geometric_mean(&Vec::from_iter(bars.iter().map(|&(.., ratio)| ratio)));
        let whole = geometric_mean(&whole_ratios);
        println!("\nGeometric means: {computing:.2} computing, and {whole:.2} whole.");
        if let Some(path) = &options.chart {
            std::fs::write(path, chart::draw(&bars))?;
        }
    }
    Ok(())
}
