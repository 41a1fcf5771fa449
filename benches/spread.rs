//! Workers without barriers, and a cluster of network namespaces.

mod support;

use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use clap::{Parser, Subcommand};
use support::{Bench, Common, header, kib_of_tree, medians, output};

#[derive(Parser)]
struct Options {
    #[command(subcommand)]
    part: Part,
    #[command(flatten)]
    common: Common,
}

#[derive(Subcommand)]
enum Part {
    /// Each granularity, with and without a slow worker
    Granularity {
        #[arg(long, default_value_t = 5)]
        trials: usize,
        /// How many times as long that worker takes
        #[arg(long, default_value_t = 3)]
        slowdown: u32,
    },
    /// Three processes in network namespaces, beside one machine; needs root and iproute2
    Cluster {
        #[arg(long, default_value_t = 22)]
        scale: u32,
    },
}

const GRANULARITIES: [&str; 4] = ["adaptive", "fine", "coarse", "barrier"];

fn granularity(bench: &Bench, trials: usize, slowdown: u32) -> Result<()> {
    header(&[
        "Job",
        "Slowed",
        "Adaptive",
        "Fine",
        "Coarse",
        "Barrier",
        "Over best fixed",
        "Barrier over adaptive",
    ]);
    for (algorithm, topology, scale) in [
        ("sssp", "grid", 22),
        ("sssp", "kronecker", 20),
        ("pagerank -p tolerance=1e-3", "grid", 18),
        ("pagerank -p tolerance=1e-3", "kronecker", 17),
    ] {
        bench.graph(&format!("{topology} --scale {scale} --weighted"), "graph.wel", "store", "")?;
        let job = format!("{algorithm} store --mode async");
        bench.run(&format!("{job} --verify"))?;
        for slowdown in [1, slowdown] {
            let figures = medians(trials, |_| {
                let run = |granularity| {
                    let stats = bench
                        .run(&format!("{job} --granularity {granularity} --slowdown {slowdown}"))?;
                    Ok([
                        stats.get("compute_seconds")?,
                        stats.get("stale_work")? / stats.get("work")?,
                    ])
                };
                Ok(GRANULARITIES.map(run).into_iter().collect::<Result<Vec<_>>>()?.concat())
            })?;
            let cells =
                figures.chunks(2).map(|it| format!("{:.2} s, {:.0}% | ", it[0], 100.0 * it[1]));
            println!(
                "| {}, {topology} {scale} | {} | {}{:.2} | {:.2} |",
                algorithm.split(' ').next().unwrap_or_default(),
                if slowdown > 1 { "yes" } else { "no" },
                String::from_iter(cells),
                figures[0] / figures[2].min(figures[4]),
                figures[6] / figures[0],
            );
        }
    }
    Ok(())
}

/// Three hosts on a bridge, which is in a namespace of its own.
struct Network(String);

impl Network {
    fn new() -> Result<Self> {
        let network = Self(format!("pramble-{}", std::process::id()));
        let hub = &network.0;
        ip(&format!("netns add {hub}"))?;
        ip(&format!("-n {hub} link add name hub up type bridge"))?;
        for host in 0..3 {
            ip(&format!("netns add {hub}-{host}"))?;
            ip(&format!(
                "-n {hub} link add name port{host} up master hub type veth peer name wire netns {hub}-{host}"
            ))?;
            ip(&format!("-n {hub}-{host} address add 10.0.0.{}/24 dev wire", host + 1))?;
            ip(&format!("-n {hub}-{host} link set wire up"))?;
        }
        Ok(network)
    }

    fn commands(&self, bench: &Bench, job: &str) -> Vec<Command> {
        let on_host = |host| {
            let inner =
                bench.pramble(&format!("run {job} --hosts hosts --process {host} -o cluster.tsv"));
            let mut command = Command::new("ip");
            command
                .args(["netns", "exec", &format!("{}-{host}", self.0)])
                .current_dir(bench.path(""));
            command.arg(inner.get_program()).args(inner.get_args()).stderr(Stdio::piped());
            command
        };
        (0..3).map(on_host).collect()
    }
}

impl Drop for Network {
    fn drop(&mut self) {
        ["", "-0", "-1", "-2"]
            .iter()
            .for_each(|host| _ = ip(&format!("netns delete {}{host}", self.0)));
    }
}

fn ip(arguments: &str) -> Result<String> {
    output(Command::new("ip").args(arguments.split(' ')))
}

/// Runs commands side by side, and returns their seconds and the peak MiB of the largest.
fn run_together(commands: Vec<Command>) -> Result<(f64, f64)> {
    let started = Instant::now();
    let mut peak = 0.0f64;
    let spawn = |mut command: Command| command.stderr(Stdio::piped()).spawn();
    let mut children = commands.into_iter().map(spawn).collect::<Result<Vec<_>, _>>()?;
    while children.iter_mut().any(|child| matches!(child.try_wait(), Ok(None))) {
        peak =
            children.iter().map(|child| kib_of_tree(&child.id().to_string())).fold(peak, f64::max);
        std::thread::sleep(Duration::from_millis(20));
    }
    for child in children {
        let ended = child.wait_with_output()?;
        ensure!(ended.status.success(), "{}", String::from_utf8_lossy(&ended.stderr));
    }
    Ok((started.elapsed().as_secs_f64(), peak / 1024.0))
}

fn have_equal_values(one: &str, other: &str) -> bool {
    let is_close = |(one, other): (&str, &str)| {
        let numbers = one.parse::<f64>().ok().zip(other.parse::<f64>().ok());
        one == other
            || numbers.is_some_and(|(one, other)| one < 1.0 && (one / other - 1.0).abs() < 1e-12)
    };
    let cells = [one, other].map(str::split_whitespace);
    one.lines().count() == other.lines().count()
        && cells[0].clone().zip(cells[1].clone()).all(is_close)
}

fn cluster(bench: &Bench, scale: u32) -> Result<()> {
    let network = Network::new()?;
    bench.graph(&format!("kronecker --scale {scale} --weighted"), "graph.wel", "store", "")?;
    std::fs::write(bench.path("hosts"), "10.0.0.1:7100\n10.0.0.2:7100\n10.0.0.3:7100\n")?;
    header(&[
        "Job",
        "One machine (s)",
        "PSS (MiB)",
        "Three hosts (s)",
        "Largest PSS (MiB)",
        "Share",
    ]);
    for (job, mode) in [
        ("bfs", ""),
        ("wcc", ""),
        ("pagerank -p iterations=10", ""),
        ("sssp", ""),
        ("sssp", " --mode async"),
    ] {
        let (alone, memory) =
            run_together(vec![bench.pramble(&format!("run {job} store -o alone.tsv"))])?;
        let (together, largest) =
            run_together(network.commands(bench, &format!("{job} store{mode}")))?;
        let read = |name| std::fs::read_to_string(bench.path(name));
        ensure!(have_equal_values(&read("alone.tsv")?, &read("cluster.tsv")?), "{job} differs");
        let share = 100.0 * largest / memory;
        println!(
            "| {job}{mode} | {alone:.1} | {memory:.0} | {together:.1} | {largest:.0} | {share:.0}% |"
        );
    }

    std::fs::remove_file(bench.path("cluster.tsv"))?;
    for is_killed in [true, false] {
        let commands = network.commands(bench, "pagerank store -p iterations=1000000");
        let mut children = commands
            .into_iter()
            .map(|mut command| command.spawn())
            .collect::<Result<Vec<_>, _>>()?;
        std::thread::sleep(Duration::from_secs(5));
        #[expect(clippy::zombie_processes, reason = "an error ends the whole benchmark")]
        let mut victim = children.remove(1);
        let started = Instant::now();
        if is_killed {
            victim.kill()?;
        } else {
            ip(&format!("-n {} link set port1 down", network.0))?;
        }
        for child in children {
            let messages = String::from_utf8(child.wait_with_output()?.stderr)?;
            let last = messages.lines().last().unwrap_or_default();
            println!("\nAfter {:.1} s: {last}", started.elapsed().as_secs_f64());
        }
        victim.wait()?;
        ensure!(!bench.path("cluster.tsv").exists(), "a result was written");
    }
    Ok(())
}

fn main() -> Result<()> {
    let Options { part, common } = Options::parse();
    match part {
        Part::Granularity { trials, slowdown } => {
            granularity(&Bench::new(&common)?, trials, slowdown)
        }
        Part::Cluster { scale } => cluster(&Bench::new(&common)?, scale),
    }
}
