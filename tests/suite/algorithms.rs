//! Seeded random graphs, under random engine settings, against the reference implementations.

use std::fmt::Write;

use pramble::{
    Compression, Graph, Mode, Outcome, Partitioner, Plugin, Policy, ReadOptions, Runtime,
    StoreOptions, Value,
};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use crate::reference::Matrix;
use crate::support::{Scratch, plugin};

const SEEDS: u64 = 120;

struct Case {
    seed: u64,
    random: Random,
    matrix: Matrix,
    /// In ascending order, so vertex `i` of the matrix is row `i` of a result.
    ids: Vec<String>,
    /// For the whole graph, in memory or streamed, and for subgraphs.
    runtimes: [Runtime; 2],
    graph: Graph,
    _folder: Scratch,
}

/// Stars, paths, sparse and dense graphs, with loops, repeats, isolated vertices and zero weights.
fn edges(random: &mut Random, n: usize) -> Vec<(usize, usize)> {
    let (shape, hub) = (random.random_range(0..5), random.random_range(0..n));
    let mut edges: Vec<_> = match shape {
        0 => (1..n).map(|vertex| (vertex - 1, vertex)).collect(),
        1 => (0..n).map(|vertex| (hub, vertex)).collect(),
        _ => Vec::new(),
    };
    let extra = random.random_range(0..=[2, n / 2, n, 3 * n, 12 * n][shape]);
    edges.extend((0..extra).map(|_| (random.random_range(0..n), random.random_range(0..n))));
    edges
}

impl Case {
    fn new(seed: u64) -> Self {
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

        let mut options = ReadOptions::default();
        options.undirected = random.random();
        let (mut matrix, mut text) = (vec![vec![None; n]; n], String::new());
        for (source, target) in edges(&mut random, n) {
            let weight = unit.map(|unit| unit * f64::from(random.random_range(0..6)));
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
        options.vertices = Some(scratch.write("vertices", ids.join("\n")));
        let mut store = StoreOptions::default();
        store.compression = [Compression::None, Compression::Delta].choose(&mut random).copied();
        store.block_arcs = [1, 16, 100, 1 << 18]
            .choose(&mut random)
            .copied()
            .filter(|&arcs| n <= 20 || arcs >= 100);
        let runtime = Runtime::new()
            .threads(*[1, 2, 3, 7].choose(&mut random).unwrap())
            .batch_arcs(*[1, 5, 40, 2048].choose(&mut random).unwrap())
            .mode(*[Mode::Auto, Mode::Stream].choose(&mut random).unwrap())
            .edge_window(*[0, 4000, u32::MAX, u32::MAX].choose(&mut random).unwrap());
        let graph = runtime
            .import(&[scratch.write("edges", text)], &options, scratch.path("store"), &store)
            .unwrap();
        let policies =
            [Policy::Overlap, Policy::Grouping, Policy::Shortcuts, Policy::SelectiveReads];
        let off = Vec::from_iter(policies.into_iter().filter(|_| random.random_bool(0.2)));
        let runtime = runtime.without(&off);
        let by_subgraph = (runtime.clone().mode(Mode::Subgraph))
            .partitioner(*[Partitioner::Range, Partitioner::Branch].choose(&mut random).unwrap())
            .subgraphs(*[1, 2, 3, 8].choose(&mut random).unwrap());
        let (matrix, runtimes) = (Matrix(matrix), [runtime, by_subgraph]);
        Self { seed, random, matrix, ids, runtimes, graph, _folder: scratch }
    }

    /// The job's outcome in each mode that its plugin permits.
    fn run<'a>(&'a self, plugin: &'a Plugin, parameters: &[(&str, &str)]) -> Vec<Outcome<'a>> {
        let modes = if plugin.to_string().contains("stream, subgraph") { 2 } else { 1 };
        let run = |runtime: &Runtime| runtime.run(&plugin.with(parameters).unwrap(), &self.graph);
        let outcomes = self.runtimes[..modes].iter().map(run);
        outcomes
            .map(|outcome| outcome.unwrap_or_else(|error| panic!("seed {}: {error:#}", self.seed)))
            .collect()
    }

    fn source(&mut self) -> usize {
        self.random.random_range(0..self.ids.len())
    }

    fn check(&self, plugin: &Plugin, parameters: &[(&str, &str)], expected: &[f64], relative: f64) {
        let outcomes = self.run(plugin, parameters);
        for outcome in &outcomes {
            self.compare(outcome, expected, relative);
            assert!(outcome.summary().eq(outcomes[0].summary()), "seed {}", self.seed);
            plugin.can_be_verified().then(|| outcome.verify().unwrap());
        }
    }

    /// Compares every column. An id counts as its vertex of the matrix.
    fn compare(&self, outcome: &Outcome, expected: &[f64], relative: f64) {
        let holds_ids = outcome.columns().any(|name| name == "component" || name == "community");
        let number = |cell: Value| match holds_ids {
            true => self.ids.iter().position(|id| *id == cell.to_string()).unwrap() as f64,
            false => cell.as_f64().unwrap(),
        };
        assert_eq!(outcome.rows().len(), expected.len(), "seed {}", self.seed);
        for ((row, id), &expected) in outcome.rows().zip(&self.ids).zip(expected) {
            assert_eq!(row[0].to_string(), *id, "seed {}", self.seed);
            for found in row[1..].iter().map(|&cell| number(cell)) {
                let close = found == expected || (found / expected - 1.0).abs() <= relative;
                assert!(close, "seed {}: vertex {id} has {found}, not {expected}", self.seed);
            }
        }
    }
}

/// Checks a built-in on every seed, and the plain example of it, if any, on some.
fn for_each_case(names: &[&str], check: impl Fn(&mut Case, &Plugin)) {
    for &name in names {
        let built_in = Plugin::available().any(|known| known == name);
        let plugin =
            Runtime::new().load(if built_in { name.into() } else { plugin(name) }).unwrap();
        (0..if built_in { SEEDS } else { SEEDS / 3 })
            .for_each(|seed| check(&mut Case::new(seed), &plugin));
    }
}

#[test]
fn bfs() {
    for_each_case(&["bfs", "plain-bfs"], |case, plugin| {
        let source = case.source();
        case.check(
            plugin,
            &[("source", &case.ids[source])],
            &case.matrix.distances(source, false),
            0.0,
        );
    });
}

#[test]
fn sssp() {
    for_each_case(&["sssp"], |case, plugin| {
        let source = case.source();
        let mut parameters = vec![("source", &*case.ids[source])];
        parameters.extend(
            ["1e-300", "2", "1e300"].get(case.seed as usize % 7).map(|&delta| ("delta", delta)),
        );
        case.check(plugin, &parameters, &case.matrix.distances(source, true), 1e-12);
    });
}

#[test]
fn wcc() {
    for_each_case(&["wcc", "plain-wcc"], |case, plugin| {
        case.check(plugin, &[], &case.matrix.components(), 0.0)
    });
}

#[test]
fn pagerank_for_some_iterations() {
    for_each_case(&["pagerank", "plain-pagerank"], |case, plugin| {
        let iterations = case.random.random_range(0..8);
        case.check(
            plugin,
            &[("iterations", &iterations.to_string())],
            &case.matrix.pagerank(0.85, iterations),
            1e-12,
        );
    });
}

#[test]
fn pagerank_to_a_tolerance() {
    for_each_case(&["pagerank"], |case, plugin| {
        let damping = [0.0, 0.3, 0.5][case.seed as usize % 3];
        case.check(
            plugin,
            &[("damping", &damping.to_string()), ("tolerance", "1e-12")],
            &case.matrix.pagerank(damping, 45),
            1e-8,
        );
    });
}

#[test]
fn cdlp() {
    for_each_case(&["cdlp"], |case, plugin| {
        let iterations = case.random.random_range(0..12);
        case.check(
            plugin,
            &[("iterations", &iterations.to_string())],
            &case.matrix.communities(iterations),
            0.0,
        );
    });
}

#[test]
fn lcc() {
    for_each_case(&["lcc"], |case, plugin| {
        case.check(plugin, &[], &case.matrix.clustering(), 1e-12)
    });
}

#[test]
fn the_undirected_view_keeps_the_lighter_of_opposite_edges() {
    for_each_case(&["strength"], |case, plugin| {
        case.check(plugin, &[], &case.matrix.strengths(), 1e-4)
    });
}

#[test]
fn sums_and_maxima_cross_a_border_in_exactly_one_round() {
    for_each_case(&["walks"], |case, plugin| {
        let steps = case.random.random_range(0..6);
        let expected = case.matrix.walks(steps);
        for outcome in case.run(plugin, &[("steps", &steps.to_string())]) {
            let found =
                outcome.rows().map(|row| [1, 2].map(|column| row[column].as_f64().unwrap()));
            assert_eq!(Vec::from_iter(found), expected, "seed {}", case.seed);
            let total = outcome.summary().next().unwrap().1.as_f64();
            assert_eq!(total, Some(expected.iter().map(|row| row[0]).sum()));
            assert_eq!(outcome.stats().rounds, steps + 1);
        }
    });
}

#[test]
fn new_edges_reach_the_owners_of_their_sources_and_merge() {
    for_each_case(&["rewire"], |case, plugin| {
        let rounds = case.random.random_range(0..4);
        let graphs = std::iter::successors(Some(Matrix(case.matrix.0.clone())), |matrix| {
            Some(matrix.rewired())
        });
        let mut expected = Vec::new();
        for Matrix(rows) in graphs.take(rounds + 1) {
            for (source, row) in rows.into_iter().enumerate() {
                expected.extend(
                    row.into_iter()
                        .enumerate()
                        .filter_map(|(target, weight)| Some((source, target, weight?))),
                );
            }
        }
        expected.sort_by(|one, other| one.partial_cmp(other).unwrap());
        let expected = Vec::from_iter(expected.into_iter().map(|(source, target, weight)| {
            (case.ids[source].clone(), case.ids[target].clone(), weight)
        }));
        for outcome in case.run(plugin, &[("rounds", &rounds.to_string())]) {
            let found = outcome
                .rows()
                .map(|row| (row[0].to_string(), row[1].to_string(), row[2].as_f64().unwrap()));
            assert!(found.eq(expected.iter().cloned()), "seed {}", case.seed);
        }
    });
}

#[test]
fn generated_graphs_verify_and_do_not_depend_on_the_thread_count() {
    let scratch = Scratch::new();
    for topology in ["kronecker", "uniform", "grid"] {
        scratch
            .run(&format!("generate {topology} --scale 13 --degree 6 --weighted -o graph.wel"))
            .succeeds();
        for algorithm in Plugin::available() {
            let run =
                |options| scratch.run(&format!("run {algorithm} graph.wel {options}")).succeeds();
            assert!(run("--threads 1 --verify") == run("--threads 5"), "{algorithm} on {topology}");
        }
    }
}

#[test]
fn an_empty_graph_has_an_empty_result_or_no_source() {
    let scratch = Scratch::with("empty.txt", "# nothing\n");
    for algorithm in ["wcc", "pagerank", "cdlp", "lcc"] {
        assert_eq!(
            scratch.run(&format!("run {algorithm} empty.txt --verify")).succeeds().lines().count(),
            1
        );
    }
    for options in ["wcc", "pagerank", "wcc --partitioner branch"] {
        let result = scratch.run(&format!("run {options} empty.txt --mode subgraph --subgraphs 3"));
        assert_eq!(result.succeeds().lines().count(), 1);
    }
    scratch.run("run bfs empty.txt").fails(1, &["empty.txt", "source", "empty"]);
}
