//! Times the built-in algorithms beside the GAP Benchmark Suite, on the same generated graph.
//!
//! The two take turns, so that a noisy machine slows both. Without `--gap`, only pramble runs.

mod support;

use std::path::PathBuf;

use anyhow::Result;
use clap::Parser;
use support::{Bench, Common, header, medians, number_after, output, peer_folder, time};

#[derive(Parser)]
struct Options {
    /// The folder of GAP's binaries
    #[arg(long, value_parser = peer_folder)]
    gap: Option<PathBuf>,
    #[arg(long, default_value = "kronecker")]
    topology: String,
    #[arg(long, default_value_t = 21)]
    scale: u32,
    /// The runs of each algorithm, each from another source
    #[arg(long, default_value_t = 9, value_parser = clap::value_parser!(u8).range(1..))]
    trials: u8,
    /// Time only these algorithms
    #[arg(long, value_delimiter = ',')]
    only: Vec<String>,
    /// Time the import of the graph as text, with both directions listed, instead
    #[arg(long)]
    import: bool,
    #[command(flatten)]
    common: Common,
}

/// The arguments of both programs, in which `{source}` is a vertex and `{delta}` a bucket's width.
const CASES: [(&str, &str, &str); 6] = [
    ("bfs", "plain -p source={source}", "bfs -f graph.sg -r {source}"),
    ("wcc", "plain", "cc -f graph.sg"),
    ("sssp", "weighted -p source={source}", "sssp -f graph.wsg -r {source} -d {delta}"),
    ("pagerank", "plain -p iterations=10", "pr_spmv -f graph.sg -i 10 -t 0"),
    ("betweenness", "plain -p source={source}", "bc -f graph.sg -r {source} -i 1"),
    ("triangles", "plain", "tc -f graph.sg"),
];

/// GAP leaves the width of a bucket to its user, so it gets the best of these.
const DELTAS: [&str; 7] = ["1", "2", "8", "32", "128", "512", "2048"];

struct Comparison {
    options: Options,
    bench: Bench,
}

impl Comparison {
    /// What GAP prints, unless it is absent.
    fn gap(&self, arguments: &str) -> Result<Option<String>> {
        let run = |folder| output(&mut self.bench.peer(folder, arguments));
        self.options.gap.as_deref().map(run).transpose()
    }

    /// The sum of the times that GAP prints under `labels`.
    fn gap_seconds(&self, arguments: &str, labels: &[&str]) -> Result<f64> {
        let Some(report) = self.gap(&format!("{arguments} -n 1"))? else { return Ok(f64::NAN) };
        labels.iter().map(|label| number_after(&report, label)).sum()
    }

    fn shape(&self) -> String {
        format!("{} --scale {}", self.options.topology, self.options.scale)
    }

    /// Converts the graph for both programs, and returns sources spread over its edges.
    fn prepare(&self) -> Result<Vec<String>> {
        self.bench.graph(&(self.shape() + " --weighted"), "graph.wel", "weighted", "")?;
        self.bench.graph(&self.shape(), "graph.el", "plain", "")?;
        self.gap("converter -s -w -f graph.wel -b graph.wsg")?;
        self.gap("converter -s -f graph.el -b graph.sg")?;
        let edges = std::fs::read_to_string(self.bench.path("graph.el"))?;
        let step = (edges.lines().count() / usize::from(self.options.trials)).max(1);
        let spread = edges.lines().step_by(step).take(self.options.trials.into());
        Ok(spread.filter_map(|line| Some(line.split(' ').nth(1)?.to_owned())).collect())
    }

    fn algorithms(&self) -> Result<()> {
        let (sources, only, mut ratios) = (self.prepare()?, &self.options.only, Vec::new());
        header(&[
            "Algorithm",
            "pramble (s)",
            "GAP (s)",
            "Ratio",
            "pramble, 1 thread (s)",
            "Speed-up",
        ]);
        let is_wanted = |name: &str| only.is_empty() || only.iter().any(|wanted| wanted == name);
        for (name, ours, theirs) in CASES.into_iter().filter(|case| is_wanted(case.0)) {
            let deltas = if theirs.contains("{delta}") { &DELTAS[..] } else { &[] };
            let ours = |trial: usize, options| {
                let arguments = ours.replace("{source}", &sources[trial]);
                self.bench.run(&format!("{name} {arguments} {options}"))?.get("compute_seconds")
            };
            let theirs = |trial: usize, delta| {
                let arguments = theirs.replace("{source}", &sources[trial]);
                self.gap_seconds(&arguments.replace("{delta}", delta), &["Trial Time:"])
            };
            ours(0, "--verify")?;
            let mut best = (f64::INFINITY, DELTAS[0]);
            for &delta in deltas {
                let seconds = theirs(0, delta)?;
                best = if seconds < best.0 { (seconds, delta) } else { best };
            }
            let [ours, theirs, alone] = medians(sources.len(), |trial| {
                Ok([ours(trial, "")?, theirs(trial, best.1)?, ours(trial, "--threads 1")?])
            })?[..] else {
                unreachable!("a trial has three figures")
            };
            let (ratio, speed_up) = (ours / theirs, alone / ours);
            println!(
                "| {name} | {ours:.3} | {theirs:.3} | {ratio:.2} | {alone:.3} | {speed_up:.2} |"
            );
            ratios.push(ratio);
        }
        let mean = ratios.iter().product::<f64>().powf(1.0 / ratios.len() as f64);
        println!("\nGeometric mean of the ratios: {mean:.2}");
        Ok(())
    }

    fn import(&self) -> Result<()> {
        output(&mut self.bench.pramble(&format!("generate {} -o both.el", self.shape())))?;
        let edges = std::fs::read_to_string(self.bench.path("both.el"))?;
        let pairs = edges.lines().filter_map(|line| line.split_once(' '));
        let reversed = String::from_iter(pairs.flat_map(|(from, to)| [to, " ", from, "\n"]));
        std::fs::write(self.bench.path("both.el"), edges + &reversed)?;
        header(&["Read as", "pramble import (s)", "GAP read and build (s)", "Speed-up"]);
        for (name, ours, theirs) in [("directed", "", ""), ("undirected", "--undirected", "-s")] {
            let mut import = self.bench.pramble(&format!("import both.el -o store --force {ours}"));
            let theirs = format!("bfs -f both.el {theirs}");
            let figures = medians(self.options.trials.into(), |_| {
                Ok([
                    time(&mut import)?[0],
                    self.gap_seconds(&theirs, &["Read Time:", "Build Time:"])?,
                ])
            })?;
            let (ours, theirs) = (figures[0], figures[1]);
            println!("| {name} | {ours:.2} | {theirs:.2} | {:.2} |", theirs / ours);
        }
        Ok(())
    }
}

fn main() -> Result<()> {
    let options = Options::parse();
    if options.gap.is_none() {
        println!(
            "GAP is skipped, and its figures are NaN: --gap names the folder of its binaries."
        );
    }
    let comparison = Comparison { bench: Bench::new(&options.common)?, options };
    if comparison.options.import { comparison.import() } else { comparison.algorithms() }
}
