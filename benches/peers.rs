//! Times the built-in algorithms beside the GAP Benchmark Suite, on the same generated graph.
//!
//! The two take turns, so that a noisy machine slows both. Without `--gap`, only pramble runs.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use clap::Parser;
use pramble::{Generator, Topology};

#[derive(Parser)]
struct Options {
    /// The folder of GAP's binaries
    #[arg(long)]
    gap: Option<PathBuf>,
    #[arg(long, value_enum, default_value = "kronecker")]
    topology: Topology,
    #[arg(long, default_value_t = 21)]
    scale: u32,
    #[arg(long, default_value_t = 2)]
    threads: usize,
    /// The runs of each algorithm, each from another source
    #[arg(long, default_value_t = 9, value_parser = clap::value_parser!(u8).range(1..))]
    trials: u8,
    /// Time the import of the graph as text, with both directions listed, instead
    #[arg(long)]
    import: bool,
    /// Passed by `cargo bench`
    #[arg(long, hide = true)]
    bench: bool,
}

struct Case {
    algorithm: &'static str,
    peer: &'static str,
    weighted: bool,
    has_source: bool,
    ours: &'static [&'static str],
    theirs: &'static [&'static str],
}

const PLAIN: Case =
    Case { algorithm: "", peer: "", weighted: false, has_source: false, ours: &[], theirs: &[] };

const CASES: [Case; 4] = [
    Case { algorithm: "bfs", peer: "bfs", has_source: true, ..PLAIN },
    Case { algorithm: "wcc", peer: "cc", ..PLAIN },
    Case { algorithm: "sssp", peer: "sssp", weighted: true, has_source: true, ..PLAIN },
    Case {
        algorithm: "pagerank",
        peer: "pr_spmv",
        ours: &["-p", "iterations=10"],
        theirs: &["-i", "10", "-t", "0"],
        ..PLAIN
    },
];

/// GAP leaves the width of a bucket to its user, so it gets the best of these.
const DELTAS: [&str; 7] = ["1", "2", "8", "32", "128", "512", "2048"];

struct Bench {
    options: Options,
    folder: tempfile::TempDir,
}

impl Bench {
    fn pramble(&self, subcommand: &str, threads: usize) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_pramble"));
        command
            .current_dir(&self.folder)
            .args([subcommand, "--threads", &threads.to_string()])
            .stdout(Stdio::null());
        command
    }

    fn gap(&self, binary: &str) -> Option<Command> {
        let mut command = Command::new(self.options.gap.as_ref()?.join(binary));
        command.current_dir(&self.folder).env("OMP_NUM_THREADS", self.options.threads.to_string());
        Some(command)
    }

    /// Generates the graph, and returns its edges as text.
    fn generate(&self, name: &str, weighted: bool) -> Result<String> {
        let mut generator = Generator::new(self.options.topology, self.options.scale);
        generator.weighted = weighted;
        generator.save(self.folder.path().join(name))?;
        Ok(std::fs::read_to_string(self.folder.path().join(name))?)
    }

    /// Converts the graph for both programs, and returns sources spread over its edges.
    fn prepare(&self, weighted: bool) -> Result<Vec<String>> {
        let [text, store, serialized] = file_names(weighted);
        let edges = self.generate(text, weighted)?;
        output(self.pramble("import", self.options.threads).args([
            text,
            "--undirected",
            "-o",
            store,
        ]))?;
        if let Some(mut converter) = self.gap("converter") {
            output(
                converter.args(["-s", "-f", text, "-b", serialized]).args(weighted.then_some("-w")),
            )?;
        }
        let spread = edges
            .lines()
            .step_by((edges.lines().count() / usize::from(self.options.trials)).max(1));
        Ok(spread
            .take(self.options.trials.into())
            .filter_map(|line| Some(line.split(' ').nth(1)?.to_owned()))
            .collect())
    }

    fn ours(&self, case: &Case, source: &str, threads: usize, verify: bool) -> Result<f64> {
        let mut command = self.pramble("run", threads);
        command
            .args([case.algorithm, file_names(case.weighted)[1], "--stats", "stats.json"])
            .args(case.ours);
        output(
            command
                .args(case.has_source.then(|| format!("-psource={source}")))
                .args(verify.then_some("--verify")),
        )?;
        let stats: serde_json::Value =
            serde_json::from_slice(&std::fs::read(self.folder.path().join("stats.json"))?)?;
        stats["compute_seconds"].as_f64().context("the statistics lack compute_seconds")
    }

    fn theirs(&self, case: &Case, source: &str, delta: &str) -> Result<f64> {
        let Some(mut command) = self.gap(case.peer) else { return Ok(f64::NAN) };
        command.args(["-f", file_names(case.weighted)[2], "-n", "1"]).args(case.theirs);
        command
            .args(case.has_source.then(|| format!("-r{source}")))
            .args(case.weighted.then(|| format!("-d{delta}")));
        seconds(&output(&mut command)?, "Trial Time:")
    }

    fn algorithms(&self) -> Result<()> {
        let (sources, threads) =
            (self.prepare(true).and(self.prepare(false))?, self.options.threads);
        println!(
            "| Algorithm | pramble (s) | GAP (s) | Ratio | pramble, 1 thread (s) | Speed-up |\n|---|---|---|---|---|---|"
        );
        let mut ratios = Vec::new();
        for case in &CASES {
            self.ours(case, &sources[0], threads, true)?;
            let mut delta = (f64::INFINITY, DELTAS[0]);
            for candidate in DELTAS.into_iter().filter(|_| case.weighted) {
                let time = self.theirs(case, &sources[0], candidate)?;
                delta = if time < delta.0 { (time, candidate) } else { delta };
            }
            let trial = |source: &String| {
                Ok([
                    self.ours(case, source, threads, false)?,
                    self.theirs(case, source, delta.1)?,
                    self.ours(case, source, 1, false)?,
                ])
            };
            let [ours, theirs, alone] = medians(sources.iter().map(trial).collect::<Result<_>>()?);
            println!(
                "| {} | {ours:.3} | {theirs:.3} | {:.2} | {alone:.3} | {:.2} |",
                case.algorithm,
                ours / theirs,
                alone / ours
            );
            ratios.push(ours / theirs);
        }
        println!(
            "\nGeometric mean of the ratios: {:.2}",
            ratios.iter().product::<f64>().powf(1.0 / ratios.len() as f64)
        );
        Ok(())
    }

    fn import(&self) -> Result<()> {
        let edges = self.generate("both.el", false)?;
        let reversed = edges
            .lines()
            .filter_map(|line| line.split_once(' '))
            .flat_map(|(source, target)| [target, " ", source, "\n"]);
        std::fs::write(
            self.folder.path().join("both.el"),
            [edges.clone(), reversed.collect()].concat(),
        )?;
        drop(edges);
        println!(
            "| Read as | pramble import (s) | GAP read and build (s) | Speed-up |\n|---|---|---|---|"
        );
        for (name, undirected) in [("directed", false), ("undirected", true)] {
            let trial = |_| {
                let (mut import, started) =
                    (self.pramble("import", self.options.threads), Instant::now());
                output(
                    import
                        .args(["both.el", "-o", "both.pramble", "--force"])
                        .args(undirected.then_some("--undirected")),
                )?;
                let ours = started.elapsed().as_secs_f64();
                let Some(mut bfs) = self.gap("bfs") else { return Ok([ours, f64::NAN]) };
                let report = output(
                    bfs.args(["-f", "both.el", "-n", "1"]).args(undirected.then_some("-s")),
                )?;
                Ok([ours, seconds(&report, "Read Time:")? + seconds(&report, "Build Time:")?])
            };
            let [ours, theirs] =
                medians((0..self.options.trials).map(trial).collect::<Result<_>>()?);
            println!("| {name} | {ours:.2} | {theirs:.2} | {:.2} |", theirs / ours);
        }
        Ok(())
    }
}

/// The graph as text, as a store, and in GAP's own format.
fn file_names(weighted: bool) -> [&'static str; 3] {
    if weighted {
        ["graph.wel", "weighted.pramble", "graph.wsg"]
    } else {
        ["graph.el", "graph.pramble", "graph.sg"]
    }
}

fn output(command: &mut Command) -> Result<String> {
    let output = command.output().with_context(|| format!("cannot run {command:?}"))?;
    ensure!(
        output.status.success(),
        "{command:?} failed: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    Ok(String::from_utf8(output.stdout)?)
}

fn seconds(report: &str, label: &str) -> Result<f64> {
    let value = report.lines().find_map(|line| line.strip_prefix(label));
    Ok(value.with_context(|| format!("GAP printed no `{label}`"))?.trim().parse()?)
}

fn medians<const N: usize>(mut trials: Vec<[f64; N]>) -> [f64; N] {
    std::array::from_fn(|column| {
        trials.sort_by(|left, right| left[column].total_cmp(&right[column]));
        trials[trials.len() / 2][column]
    })
}

fn main() -> Result<()> {
    let mut options = Options::parse();
    options.gap = options
        .gap
        .as_deref()
        .map(Path::canonicalize)
        .transpose()
        .context("cannot find the folder of --gap")?;
    if options.gap.is_none() {
        println!(
            "GAP is skipped, and its figures are NaN: --gap names the folder of its binaries.\n"
        );
    }
    let bench = Bench { options, folder: tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))? };
    if bench.options.import { bench.import() } else { bench.algorithms() }
}
