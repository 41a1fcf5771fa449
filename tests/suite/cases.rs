//! Seeded random graphs, each with random settings of the engine.

use std::fmt::Write;

use anyhow::Context;
use pramble::{
    Compression, Granularity, Graph, Mode, Order, Outcome, Partitioner, Plugin, ReadOptions,
    Runtime, StoreOptions, Value,
};
use pramble_engine::hooks::{Hooks, Policies, Policy};
use pramble_runtime::internal::with_hooks;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use crate::reference::Matrix;
use crate::support::{PRAMBLE, Scratch, plugin};

pub const SEEDS: u64 = 120;

pub struct Case {
    pub seed: u64,
    pub random: Random,
    pub matrix: Matrix,
    /// In ascending order, so vertex `i` of the matrix is row `i` of a result.
    pub ids: Vec<String>,
    pub labels: Vec<&'static str>,
    pub undirected: bool,
    /// Each with the mode that a plugin must have for it.
    runtimes: Vec<(&'static str, Runtime)>,
    graph: Graph,
    pub folder: Scratch,
}

/// Stars, paths, sparse and dense graphs, with loops, repeats, opposite edges and isolated
/// vertices.
fn edges(random: &mut Random, n: usize) -> Vec<(usize, usize)> {
    let shape = random.random_range(0..5);
    let hub = random.random_range(0..n);
    let mut edges: Vec<_> = match shape {
        0 => (1..n).map(|vertex| (vertex - 1, vertex)).collect(),
        1 => (0..n).map(|vertex| (hub, vertex)).collect(),
        _ => Vec::new(),
    };
    let extra = random.random_range(0..=[2, n / 2, n, 3 * n, 12 * n][shape]);
    edges.extend((0..extra).map(|_| (random.random_range(0..n), random.random_range(0..n))));
    if random.random_bool(0.2) {
        edges.extend(edges.clone().into_iter().map(|(from, to)| (to, from)));
    }
    edges
}

impl Case {
    pub fn new(seed: u64) -> Self {
        Self::with_least_weight(seed, 0)
    }

    /// Weights are small multiples of a unit, from `least` up, so zeros and ties are common.
    pub fn with_least_weight(seed: u64, least: i32) -> Self {
        let mut random = Random::seed_from_u64(seed);
        let largest = *[3, 20, 70, 200].choose(&mut random).unwrap();
        let n = random.random_range(1..=largest);
        let id: fn(usize) -> String = [
            |vertex: usize| vertex.to_string(),
            |vertex| (vertex as i64 * 1_000_000_007 - 5_000_000_000).to_string(),
            |vertex| (u128::from(u64::MAX) - 9 + 3 * vertex as u128).to_string(),
            |vertex| format!("v#{vertex:03}"),
        ][seed as usize % 4];
        let ids: Vec<_> = (0..n).map(id).collect();
        let unit = *[None, Some(1.0), Some(300.0), Some(70_000.0), Some(0.25), Some(0.1)]
            .choose(&mut random)
            .unwrap();
        // Rounding would decide whether a cycle of tenths is negative.
        let unit = unit.filter(|&unit| least == 0 || unit != 0.1);

        let mut options = ReadOptions::default();
        options.undirected = random.random();
        options.order = [Order::File, Order::Degree, Order::Locality][seed as usize / 7 % 3];
        let mut matrix = vec![vec![None; n]; n];
        let mut text = String::new();
        for (source, target) in edges(&mut random, n) {
            let weight = unit.map(|unit| unit * f64::from(random.random_range(least..6)));
            writeln!(
                text,
                "{} {} {}",
                ids[source],
                ids[target],
                weight.map_or(String::new(), |weight| weight.to_string())
            )
            .unwrap();
            for (from, to) in [(source, target), (target, source)]
                .into_iter()
                .take(1 + usize::from(options.undirected))
            {
                let arc: &mut Option<f64> = &mut matrix[from][to];
                *arc = Some(arc.unwrap_or(f64::INFINITY).min(weight.unwrap_or(1.0)));
            }
        }

        let scratch = Scratch::new();
        let mut labels =
            Vec::from_iter((0..n).map(|_| *["a", "a", "b c", ""].choose(&mut random).unwrap()));
        labels[0] = "a";
        let rows = ids.iter().zip(&labels).map(|(id, label)| format!("{id},{label}\n"));
        options.vertices =
            Some(scratch.write("vertices", "id,label\n".to_owned() + &String::from_iter(rows)));
        let mut store = StoreOptions::default();
        store.compression = [Compression::None, Compression::Delta].choose(&mut random).copied();
        let block_arcs = [1, 16, 100, 1 << 18]
            .choose(&mut random)
            .copied()
            .filter(|&arcs| n <= 20 || arcs >= 100);
        let threads = *[1, 2, 3, 7].choose(&mut random).unwrap();
        let batch_arcs = *[1, 5, 40, 2048].choose(&mut random).unwrap();
        let mode = *[Mode::Auto, Mode::Stream].choose(&mut random).unwrap();
        let edge_window = *[0, 4000, u32::MAX, u32::MAX].choose(&mut random).unwrap();
        let mut hooks = Hooks { batch_arcs, block_arcs, edge_window, ..Hooks::default() };
        let runtime = with_hooks(Runtime::new().threads(threads).mode(mode), hooks);
        let graph = runtime
            .import(&[scratch.write("edges", text)], &options, scratch.path("store"), &store)
            .unwrap();
        let policies =
            [Policy::Overlap, Policy::Grouping, Policy::Shortcuts, Policy::SelectiveReads];
        let off = Vec::from_iter(policies.into_iter().filter(|_| random.random_bool(0.2)));
        hooks.policies = Policies::without(&off);
        hooks.border_entries = [u32::MAX, 12, 60][seed as usize / 2 % 3];
        hooks.pauses = seed % 7 < 2;
        let runtime = with_hooks(runtime, hooks);
        let by_subgraph = (runtime.clone().mode(Mode::Subgraph))
            .partitioner(*[Partitioner::Range, Partitioner::Branch].choose(&mut random).unwrap())
            .subgraphs(*[1, 2, 3, 8].choose(&mut random).unwrap());
        // Every granularity meets every number of workers within 16 seeds.
        let granularities =
            [Granularity::Adaptive, Granularity::Fine, Granularity::Coarse, Granularity::Barrier];
        let delay_seed = random.random_bool(0.7).then_some(seed);
        let late = with_hooks(runtime.clone(), Hooks { delay_seed, ..hooks });
        let without_barriers = (late.clone().mode(Mode::Async))
            .granularity(granularities[seed as usize / 4 % 4])
            .threads(1 + (seed as usize + seed as usize / 16) % 4);
        let mut runtimes = vec![
            ("stream", runtime),
            ("subgraph", by_subgraph),
            ("async", without_barriers.clone()),
        ];
        // Processes take far longer to start than these graphs to compute.
        if seed.is_multiple_of(5) {
            let cluster = |runtime: Runtime| runtime.worker(PRAMBLE).processes(2 + seed as u32 % 3);
            runtimes.extend([
                ("subgraph", cluster(late.mode(Mode::Auto))),
                ("async", cluster(without_barriers)),
            ]);
        }
        let matrix = Matrix(matrix);
        let undirected = options.undirected;
        Self { seed, random, matrix, ids, labels, undirected, runtimes, graph, folder: scratch }
    }

    /// The job's outcome in each mode that its plugin permits. A built-in's is verified.
    pub fn run<'a>(&'a self, plugin: &'a Plugin, parameters: &[(&str, &str)]) -> Vec<Outcome<'a>> {
        let manual = plugin.to_string();
        let modes = manual.lines().find(|line| line.starts_with("Modes:")).unwrap();
        let needs_barriers = parameters.iter().any(|&(name, _)| name == "iterations");
        let is_permitted = |mode| modes.contains(mode) && !(mode == "async" && needs_barriers);
        let run = |runtime: &Runtime| {
            let outcome = runtime.run(&plugin.with(parameters)?, &self.graph)?;
            if plugin.can_be_verified() {
                outcome.verify()?;
            }
            anyhow::Ok(outcome)
        };
        self.runtimes
            .iter()
            .filter(|&&(mode, _)| is_permitted(mode))
            .map(|(mode, runtime)| run(runtime).with_context(|| format!("in {mode} mode")))
            .map(|outcome| outcome.unwrap_or_else(|error| panic!("seed {}: {error:#}", self.seed)))
            .collect()
    }

    pub fn source(&mut self) -> usize {
        self.random.random_range(0..self.ids.len())
    }

    pub fn check(
        &self,
        plugin: &Plugin,
        parameters: &[(&str, &str)],
        expected: &[f64],
        relative: f64,
    ) {
        let outcomes = self.run(plugin, parameters);
        for outcome in &outcomes {
            self.compare(outcome, expected, relative);
            for ((name, one), (_, other)) in outcome.summary().zip(outcomes[0].summary()) {
                let numbers = one.as_f64().zip(other.as_f64());
                let is_close =
                    numbers.is_some_and(|(one, other)| (one / other - 1.0).abs() <= relative);
                assert!(one == other || is_close, "seed {}: {name} is {one} or {other}", self.seed);
            }
        }
    }

    /// The rows of a result, in which an id counts as its vertex of the matrix.
    pub fn cells(&self, outcome: &Outcome) -> Vec<Vec<f64>> {
        let names = ["id", "source", "target", "component", "community", "cluster"];
        let holds_ids = Vec::from_iter(outcome.columns().map(|name| names.contains(&name)));
        let number = |(cell, &is_id): (Value, &bool)| {
            if is_id {
                self.ids.iter().position(|id| *id == cell.to_string()).unwrap() as f64
            } else {
                cell.as_f64().unwrap()
            }
        };
        outcome.rows().map(|row| row.into_iter().zip(&holds_ids).map(number).collect()).collect()
    }

    fn compare(&self, outcome: &Outcome, expected: &[f64], relative: f64) {
        assert_eq!(outcome.rows().len(), expected.len(), "seed {}", self.seed);
        for (vertex, (row, &expected)) in self.cells(outcome).iter().zip(expected).enumerate() {
            assert_eq!(row[0], vertex as f64, "seed {}", self.seed);
            for &found in &row[1..] {
                let close = found == expected || (found / expected - 1.0).abs() <= relative;
                assert!(close, "seed {}: vertex {vertex} has {found}, not {expected}", self.seed);
            }
        }
    }
}

/// A number in the summary.
pub fn scalar(outcome: &Outcome, name: &str) -> f64 {
    outcome.summary().find(|scalar| scalar.0 == name).unwrap().1.as_f64().unwrap()
}

/// Checks a built-in on every seed, and the plain example of it, if any, on some.
pub fn for_each_case(names: &[&str], check: impl Fn(&mut Case, &Plugin)) {
    for &name in names {
        let built_in = Plugin::built_in().any(|known| known == name);
        let plugin =
            Runtime::new().load(if built_in { name.into() } else { plugin(name) }).unwrap();
        let seeds = if built_in { SEEDS } else { SEEDS / 3 };
        for seed in 0..seeds {
            check(&mut Case::new(seed), &plugin);
        }
    }
}
