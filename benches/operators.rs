//! Times each lockstep operator beside the same loop in native Rust, on a Kronecker graph.
//!
//! `SCALE` sets its size (20), and `RAYON_NUM_THREADS` the threads of both sides.

use std::hint::black_box;
use std::ops::Range;
use std::path::Path;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use anyhow::Result;
use criterion::{Criterion, SamplingMode};
use pramble::{BuildOptions, Generator, Order, ReadOptions, Runtime, Topology};
use rayon::prelude::*;

const OPERATORS: [&str; 8] = [
    "vapply",
    "vapply-runs",
    "vapply-snapshot",
    "reduce",
    "eapply",
    "gather",
    "edge-map-push",
    "edge-map-pull",
];

/// The graph in the engine's vertex order, with the arrays that the plugin has.
struct Native {
    offsets: Vec<usize>,
    targets: Vec<u32>,
    /// Runs of vertices with about equally many edges.
    batches: Vec<Range<usize>>,
    value: Vec<f64>,
    total: Vec<AtomicU64>,
    snapshot: [Vec<f64>; 2],
    mark: Vec<AtomicU32>,
    stamp: u32,
    half: Vec<u64>,
    few: Vec<usize>,
}

impl Native {
    fn read(path: &Path, scale: u32) -> Result<Self> {
        let mut lists = vec![Vec::new(); 1 << scale];
        for line in std::fs::read_to_string(path)?.lines().filter_map(|line| line.split_once(' ')) {
            let (source, target): (usize, usize) = (line.0.parse()?, line.1.parse()?);
            lists[source].push(target);
            lists[target].push(source);
        }
        let mut order: Vec<_> = (0..lists.len()).filter(|&id| !lists[id].is_empty()).collect();
        order.sort_by_key(|&id| !lists[id].len());
        let mut number = vec![0; lists.len()];
        order.iter().zip(0..).for_each(|(&id, vertex)| number[id] = vertex);

        let mut offsets = vec![0];
        let mut targets = Vec::new();
        let mut batches = Vec::new();
        let n = order.len();
        let mut first = 0;
        for (vertex, &id) in order.iter().enumerate() {
            targets.extend(lists[id].iter().map(|&other| number[other]));
            targets[offsets[vertex]..].sort_unstable();
            offsets.push(targets.len());
            if targets.len() - offsets[first] >= 1 << 15 || vertex + 1 == n {
                batches.push(std::mem::replace(&mut first, vertex + 1)..vertex + 1);
            }
        }
        Ok(Self {
            offsets,
            targets,
            batches,
            value: vec![1.0; n],
            total: (0..n).map(|_| 0.into()).collect(),
            snapshot: [vec![1.0; n], vec![1.0; n]],
            mark: (0..n).map(|_| u32::MAX.into()).collect(),
            stamp: u32::MAX,
            half: vec![0x5555_5555_5555_5555; n.div_ceil(64)],
            few: (99..n).step_by(100).collect(),
        })
    }

    fn list(&self, vertex: usize) -> &[u32] {
        &self.targets[self.offsets[vertex]..self.offsets[vertex + 1]]
    }

    fn update(&self, vertex: u32) -> bool {
        let mark = &self.mark[vertex as usize];
        mark.load(Relaxed) > self.stamp && mark.fetch_min(self.stamp, Relaxed) > self.stamp
    }

    fn vertices(&self) -> impl ParallelIterator<Item = usize> {
        self.batches.par_iter().with_max_len(1).flat_map_iter(Range::clone)
    }

    fn run(&mut self, operator: &str) {
        self.stamp -= 1;
        match operator {
            "vapply" | "vapply-runs" => {
                self.total.par_iter_mut().zip(&self.value).for_each(|(total, value)| {
                    *total.get_mut() = (f64::from_bits(*total.get_mut()) + value).to_bits();
                })
            }
            "vapply-snapshot" => {
                let [front, back] = &mut self.snapshot;
                back.par_iter_mut().zip(&*front).for_each(|(back, front)| *back = front + 1.0);
                std::mem::swap(front, back);
            }
            "reduce" => _ = black_box(self.value.par_iter().sum::<f64>()),
            "eapply" => {
                self.vertices().for_each(|v| self.list(v).iter().for_each(|&u| _ = self.update(u)))
            }
            "gather" => self.vertices().for_each(|v| {
                let sum: f64 = self.list(v).iter().map(|&u| self.value[u as usize]).sum();
                self.total[v].store(sum.to_bits(), Relaxed);
            }),
            "edge-map-push" => {
                let selected = self
                    .few
                    .par_iter()
                    .flat_map_iter(|&v| self.list(v).iter().filter(|&&u| self.update(u)));
                black_box(selected.copied().collect::<Vec<_>>());
            }
            _ => {
                let is_active = |&u: &u32| self.half[u as usize / 64] >> (u % 64) & 1 != 0;
                let pull = |v: usize| {
                    self.mark[v].load(Relaxed) > self.stamp
                        && self.list(v).iter().any(is_active)
                        && self.update(v as u32)
                };
                let word = |at: usize| {
                    (at * 64..self.mark.len().min(at * 64 + 64))
                        .fold(0, |bits, v| bits | u64::from(pull(v)) << (v % 64))
                };
                black_box((0..self.half.len()).into_par_iter().map(word).collect::<Vec<_>>());
            }
        }
    }
}

fn main() -> Result<()> {
    let scale = std::env::var("SCALE").map_or(Ok(20), |scale| scale.parse())?;
    let folder = tempfile::tempdir()?;
    let edges = folder.path().join("graph.el");
    let wasm = folder.path().join("operators.wasm");
    Generator::new(Topology::Kronecker, scale).save(&edges)?;
    let mut build = BuildOptions::default();
    build.output = Some(wasm.clone());
    pramble::build_plugin(Path::new("benches/operators-plugin"), &build)?;

    let runtime = Runtime::new().threads(rayon::current_num_threads());
    let mut options = ReadOptions::default();
    options.undirected = true;
    options.order = Order::Degree;
    let graph = runtime.open(&edges, &options)?;
    let plugin = runtime.load(&wasm)?;
    let mut native = Native::read(&edges, scale)?;
    let compute = |operator: &str, repeats: u64| {
        let job =
            plugin.with(&[("operator", operator), ("repeats", &repeats.to_string())]).unwrap();
        runtime.run(&job, &graph).unwrap().stats().compute_seconds
    };

    let mut criterion = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_secs(1))
        .measurement_time(Duration::from_secs(3))
        .configure_from_args();
    for operator in OPERATORS {
        let mut group = criterion.benchmark_group(operator);
        group.sampling_mode(SamplingMode::Flat);
        // A job's set-up is included, spread over the repeats; the native side has none.
        group.bench_function("wasm", |bencher| {
            bencher.iter_custom(|repeats| Duration::from_secs_f64(compute(operator, repeats)))
        });
        group.bench_function("native", |bencher| bencher.iter(|| native.run(operator)));
        group.finish();
    }
    criterion.final_summary();
    Ok(())
}
