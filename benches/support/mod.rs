//! What the benchmarks of whole commands share: a folder of graphs, and the meters.

#![allow(dead_code, reason = "each benchmark uses a part")]

use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use clap::Args;
use rustix::fs::{Advice, fadvise};

pub const MIB: f64 = (1 << 20) as f64;

const SAMPLING_PERIOD: Duration = Duration::from_millis(10);

#[derive(Args)]
pub struct Common {
    #[arg(long, global = true, default_value_t = 2)]
    pub threads: usize,
    /// Passed by `cargo bench`
    #[arg(long, global = true, hide = true)]
    bench: bool,
}

/// A scratch folder in which commands run.
pub struct Bench {
    folder: tempfile::TempDir,
    pub threads: usize,
}

impl Bench {
    pub fn new(common: &Common) -> Result<Self> {
        let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?;
        Ok(Self { folder, threads: common.threads })
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// The command with `arguments`, split at spaces. Its result is written, and thrown away.
    pub fn plain(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_pramble"));
        command.current_dir(&self.folder).args(arguments.split_whitespace()).stdout(Stdio::null());
        command
    }

    /// As [`Self::plain`], on the benchmark's threads.
    pub fn pramble(&self, arguments: &str) -> Command {
        let mut command = self.plain(arguments);
        if !arguments.contains("--threads") && !arguments.starts_with("generate") {
            command.args(["--threads", &self.threads.to_string()]);
        }
        command
    }

    /// A peer's program with `arguments`, split at spaces.
    pub fn peer(&self, folder: &Path, arguments: &str) -> Command {
        let mut words = arguments.split_whitespace();
        let mut command = Command::new(folder.join(words.next().unwrap_or_default()));
        command.current_dir(&self.folder).args(words);
        command.env("OMP_NUM_THREADS", self.threads.to_string());
        command
    }

    /// Generates a graph as the text file `text`, and imports it as the undirected `store`.
    pub fn graph(&self, generate: &str, text: &str, store: &str, import: &str) -> Result<()> {
        output(&mut self.pramble(&format!("generate {generate} -o {text}")))?;
        let import = format!("import {text} --undirected --force -o {store} {import}");
        output(&mut self.pramble(&import)).map(drop)
    }

    /// Runs an algorithm, and returns its statistics.
    pub fn run(&self, arguments: &str) -> Result<Stats> {
        output(&mut self.pramble(&format!("run {arguments} --stats stats.json")))?;
        self.stats()
    }

    /// What `info` says of a graph.
    pub fn info(&self, graph: &str) -> Result<Stats> {
        let printed = output(self.pramble(&format!("info {graph} --json")).stdout(Stdio::piped()))?;
        Ok(Stats(serde_json::from_str(&printed)?))
    }

    /// What the last command wrote to `stats.json`.
    pub fn stats(&self) -> Result<Stats> {
        Ok(Stats(serde_json::from_slice(&std::fs::read(self.path("stats.json"))?)?))
    }

    /// Drops a file, or those of a folder, from the page cache.
    pub fn evict(&self, name: &str) -> Result<()> {
        let path = self.path(name);
        let files = match path.read_dir() {
            Ok(entries) => entries.flatten().map(|entry| entry.path()).collect(),
            Err(_) => vec![path],
        };
        files.into_iter().try_for_each(|path| {
            let file = File::open(path)?;
            file.sync_all()?;
            Ok(fadvise(&file, 0, None, Advice::DontNeed)?)
        })
    }
}

pub struct Stats(pub serde_json::Value);

impl Stats {
    pub fn get(&self, key: &str) -> Result<f64> {
        self.0[key].as_f64().with_context(|| format!("the statistics lack {key}"))
    }
}

/// Parses the option that names the folder of a peer's binaries.
pub fn peer_folder(text: &str) -> std::io::Result<PathBuf> {
    Path::new(text).canonicalize()
}

pub fn output(command: &mut Command) -> Result<String> {
    let output = command.output().with_context(|| format!("cannot run {command:?}"))?;
    let errors = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "{command:?} failed: {errors}");
    Ok(String::from_utf8(output.stdout)?)
}

/// The seconds that a command takes, and the MiB that it reads from the disk and by `read` calls.
pub fn time(command: &mut Command) -> Result<[f64; 3]> {
    // The kernel adds a child's counts to its parent's when it is waited for.
    let counts = || {
        let io = std::fs::read_to_string("/proc/self/io")?;
        anyhow::Ok([number_after(&io, "read_bytes:")?, number_after(&io, "rchar:")?])
    };
    let before = counts()?;
    let started = Instant::now();
    output(command)?;
    let seconds = started.elapsed().as_secs_f64();
    let after = counts()?;
    Ok([seconds, (after[0] - before[0]) / MIB, (after[1] - before[1]) / MIB])
}

/// The seconds that a command takes, and the peak PSS of all its processes in MiB.
pub fn time_and_memory(command: &mut Command) -> Result<[f64; 2]> {
    let (running, ended) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        let sampler = scope.spawn(move || {
            let mut peak = 0.0f64;
            while ended.recv_timeout(SAMPLING_PERIOD) == Err(RecvTimeoutError::Timeout) {
                peak = peak.max(kib_below("self"));
            }
            peak / 1024.0
        });
        let [seconds, ..] = time(command)?;
        drop(running);
        Ok([seconds, sampler.join().expect("the sampler does not panic")])
    })
}

/// The PSS of a process and its descendants. One that has just ended counts as nothing.
pub fn kib_of_tree(process: &str) -> f64 {
    let own = std::fs::read_to_string(format!("/proc/{process}/smaps_rollup")).unwrap_or_default();
    number_after(&own, "Pss:").unwrap_or(0.0) + kib_below(process)
}

fn kib_below(process: &str) -> f64 {
    let tasks = std::fs::read_dir(format!("/proc/{process}/task")).into_iter().flatten().flatten();
    let lists = tasks.filter_map(|task| std::fs::read_to_string(task.path().join("children")).ok());
    String::from_iter(lists).split_whitespace().map(kib_of_tree).sum()
}

/// The number that follows `label` at the start of a line.
pub fn number_after(report: &str, label: &str) -> Result<f64> {
    let rest = report.lines().find_map(|line| line.strip_prefix(label)?.split_whitespace().next());
    Ok(rest.with_context(|| format!("no `{label}` was printed"))?.parse()?)
}

/// The median of each figure over `trials` calls.
pub fn medians<T: AsRef<[f64]>>(
    trials: usize,
    trial: impl FnMut(usize) -> Result<T>,
) -> Result<Vec<f64>> {
    let trials = (0..trials).map(trial).collect::<Result<Vec<_>>>()?;
    let median = |figure: usize| {
        let mut values = Vec::from_iter(trials.iter().map(|trial| trial.as_ref()[figure]));
        values.sort_by(f64::total_cmp);
        values[values.len() / 2]
    };
    Ok((0..trials.first().context("there must be a trial")?.as_ref().len()).map(median).collect())
}

pub fn geometric_mean(ratios: &[f64]) -> f64 {
    ratios.iter().product::<f64>().powf(1.0 / ratios.len() as f64)
}

/// A figure with so many `decimals`, or a dash for one that was not measured.
pub fn cell(figure: f64, decimals: usize) -> String {
    if figure.is_nan() { "–".into() } else { format!("{figure:.decimals$}") }
}

/// Starts a Markdown table.
pub fn header(columns: &[&str]) {
    println!("\n| {} |\n|{}", columns.join(" | "), "---|".repeat(columns.len()));
}
