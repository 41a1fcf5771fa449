//! The rest of the built-in algorithms, on random cases, against plain references.

use pramble::{Outcome, Plugin, Runtime};
use rand::Rng;

use crate::cases::{self, Case, scalar};
use crate::reference::Matrix;
use crate::support::Scratch;

const SEEDS: u64 = cases::SEEDS / 2;

fn for_each_case(name: &str, check: impl Fn(&mut Case, &Plugin)) {
    let plugin = Runtime::new().load(name).unwrap();
    for seed in 0..SEEDS {
        check(&mut Case::new(seed), &plugin);
    }
}

/// As [`for_each_case`], with weights that are not negative, seldom negative and often negative.
fn for_each_signed_case(name: &str, check: impl Fn(&mut Case, &Plugin)) {
    let plugin = Runtime::new().load(name).unwrap();
    for seed in 0..2 * SEEDS {
        check(&mut Case::with_least_weight(seed, [0, -1, -4][seed as usize % 3]), &plugin);
    }
}

/// Hands `check` the simple graph and the outcome in each mode, with the case's own `seed`.
fn for_each_seeded(name: &str, more: &[(&str, &str)], check: impl Fn(&Case, &Matrix, &Outcome)) {
    for_each_case(name, |case, plugin| {
        let seed = case.seed.to_string();
        let mut parameters = more.to_vec();
        if plugin.to_string().contains("-p seed") {
            parameters.push(("seed", &seed));
        }
        for outcome in case.run(plugin, &parameters) {
            check(case, &case.matrix.simple(), &outcome);
        }
    });
}

impl Case {
    fn column(&self, outcome: &Outcome) -> Vec<f64> {
        self.cells(outcome).into_iter().map(|row| row[1]).collect()
    }

    fn members(&self, outcome: &Outcome) -> Vec<usize> {
        let column = self.column(outcome);
        self.matrix.vertices().filter(|&v| column[v] == 1.0).collect()
    }

    /// The edges of the result, which must be edges of `simple`.
    fn subgraph(&self, outcome: &Outcome, simple: &Matrix) -> Matrix {
        let mut found = Matrix::from_fn(self.ids.len(), |_, _| None);
        for row in self.cells(outcome) {
            let u = row[0] as usize;
            let v = row[1] as usize;
            assert!(simple.has(u, v) && !found.has(u, v), "seed {}", self.seed);
            (found.0[u][v], found.0[v][u]) = (Some(1.0), Some(1.0));
        }
        found
    }
}

#[test]
fn bellman_ford() {
    for_each_signed_case("bellman-ford", |case, plugin| {
        let source = case.source();
        case.check(
            plugin,
            &[("source", &case.ids[source])],
            &case.matrix.signed_distances(source),
            1e-12,
        );
    });
}

#[test]
fn widest_path() {
    for_each_signed_case("widest-path", |case, plugin| {
        let source = case.source();
        case.check(plugin, &[("source", &case.ids[source])], &case.matrix.widths(source), 0.0);
    });
}

#[test]
fn betweenness() {
    for_each_case("betweenness", |case, plugin| {
        let source = case.source();
        let n = case.ids.len();
        case.check(
            plugin,
            &[("source", &case.ids[source])],
            &case.matrix.betweenness(&[source]),
            1e-9,
        );
        case.run(plugin, &[("samples", "3"), ("seed", &case.seed.to_string())]);
        if n <= 70 {
            let ends = if case.undirected { 2.0 } else { 1.0 };
            let exact = case.matrix.betweenness(&Vec::from_iter(0..n));
            case.check(plugin, &[], &Vec::from_iter(exact.iter().map(|sum| sum / ends)), 1e-9);
        }
    });
}

#[test]
fn spanner() {
    for k in [1.0, 2.0, 4.0] {
        for_each_seeded("spanner", &[("k", &k.to_string())], |case, simple, outcome| {
            let before = simple.hops().concat();
            let after = case.subgraph(outcome, simple).hops().concat();
            let holds =
                before.iter().zip(after).all(|(before, after)| after <= (2.0 * k - 1.0) * before);
            assert!(holds, "seed {}", case.seed);
        });
    }
}

#[test]
fn a_spanner_of_a_clique_is_as_sparse_as_promised() {
    let scratch = Scratch::new();
    let vertices = 200;
    let pairs = (0..vertices).flat_map(|one| (0..one).map(move |other| format!("{one} {other}\n")));
    scratch.write("clique.txt", String::from_iter(pairs));
    for k in [2, 3] {
        let edges_for = |seed| {
            let command = format!("run spanner clique.txt -p k={k} -p seed={seed} --verify");
            scratch.run(&command).succeeds().lines().count() - 1
        };
        let mean = (0..5).map(edges_for).sum::<usize>() as f64 / 5.0;
        let promised = f64::from(vertices).powf(1.0 + 1.0 / f64::from(k));
        assert!(mean <= 2.0 * promised, "{mean} edges for k = {k}");
    }
}

#[test]
fn ldd() {
    for_each_seeded("ldd", &[("beta", "0.4")], |case, simple, outcome| {
        let cluster = case.column(outcome);
        let n = case.ids.len();
        let inside = Matrix::from_fn(n, |u, v| simple.0[u][v].filter(|_| cluster[u] == cluster[v]));
        let hops = inside.hops();
        let radius = 2.0 * (n as f64 + 1.0).ln() / 0.4;
        assert!((0..n).all(|v| hops[v][cluster[v] as usize] <= radius), "seed {}", case.seed);
        assert_eq!(
            scalar(outcome, "cut_edges") as usize,
            simple.edges().len() - inside.edges().len()
        );
    });
}

#[test]
fn spanning_forest() {
    for_each_seeded("spanning-forest", &[], |case, simple, outcome| {
        let forest = case.subgraph(outcome, simple);
        let components = simple.components();
        assert_eq!(forest.components(), components, "seed {}", case.seed);
        let others = components.iter().enumerate().filter(|&(v, &least)| least != v as f64);
        assert_eq!(forest.edges().len(), others.count(), "seed {}", case.seed);
    });
}

#[test]
fn mst() {
    for_each_signed_case("mst", |case, plugin| {
        let expected = case.matrix.simple().minimum_forest();
        for outcome in case.run(plugin, &[]) {
            assert_eq!(case.cells(&outcome), expected, "seed {}", case.seed);
        }
    });
}

#[test]
fn biconnectivity() {
    for_each_seeded("biconnectivity", &[], |case, simple, outcome| {
        assert_eq!(case.subgraph(outcome, simple).edges(), simple.edges(), "seed {}", case.seed);
        let rows = case.cells(outcome);
        let sides = simple.sides_of_edges();
        let distinct = |mut keys: Vec<(Option<usize>, Option<&Vec<usize>>)>| {
            keys.sort();
            keys.dedup();
            keys.len() as f64
        };
        let counts = [(true, false), (false, true), (true, true)].map(|(ours, theirs)| {
            let pairs = rows.iter().zip(&sides);
            distinct(
                pairs
                    .map(|(row, side)| (ours.then_some(row[2] as usize), theirs.then_some(side)))
                    .collect(),
            )
        });
        assert_eq!(counts, [scalar(outcome, "components"); 3], "seed {}", case.seed);
    });
}

#[test]
fn scc() {
    for_each_case("scc", |case, plugin| {
        let hops = case.matrix.hops();
        let least =
            |v: usize| (0..=v).find(|&u| (hops[u][v] + hops[v][u]).is_finite()).unwrap() as f64;
        case.check(plugin, &[], &Vec::from_iter(case.matrix.vertices().map(least)), 0.0);
    });
}

#[test]
fn mis() {
    for_each_seeded("mis", &[], |case, simple, outcome| {
        let members = case.members(outcome);
        let free = simple.vertices().filter(|&v| members.iter().all(|&u| !simple.has(u, v)));
        assert_eq!(Vec::from_iter(free), members, "seed {}", case.seed);
    });
}

#[test]
fn matching() {
    for_each_seeded("matching", &[], |case, simple, outcome| {
        let found = case.subgraph(outcome, simple);
        let degrees = Vec::from_iter(found.vertices().map(|v| found.targets(v).count()));
        assert!(degrees.iter().all(|&degree| degree <= 1), "seed {}", case.seed);
        assert!(
            simple.edges().iter().all(|&(u, v)| degrees[u] + degrees[v] > 0),
            "seed {}",
            case.seed
        );
    });
}

#[test]
fn coloring() {
    for_each_seeded("coloring", &[], |case, simple, outcome| {
        let color = case.column(outcome);
        assert!(simple.edges().iter().all(|&(u, v)| color[u] != color[v]), "seed {}", case.seed);
        assert!(simple.vertices().all(|v| color[v] <= simple.targets(v).count() as f64));
    });
}

#[test]
fn set_cover() {
    for_each_seeded("set-cover", &[], |case, _, outcome| {
        let matrix = &case.matrix;
        let chosen = case.members(outcome);
        let covered = |sets: &[usize]| {
            matrix.vertices().filter(|&v| sets.iter().any(|&u| matrix.has(u, v))).count()
        };
        let all = covered(&Vec::from_iter(matrix.vertices()));
        assert_eq!(covered(&chosen), all, "seed {}", case.seed);
        let factor = 1.01f64.powi(2) * (1.0 + (case.ids.len() as f64).ln());
        let mut covers = matrix.subsets().filter(|sets| covered(sets) == all);
        assert!(
            covers.all(|sets| chosen.len() as f64 <= factor * sets.len() as f64),
            "seed {}",
            case.seed
        );
    });
}

#[test]
fn triangles() {
    for_each_case("triangles", |case, plugin| {
        let simple = case.matrix.simple();
        let edges = simple.edges();
        let at =
            |v| edges.iter().filter(|&&(u, w)| simple.has(v, u) && simple.has(v, w)).count() as f64;
        case.check(plugin, &[], &Vec::from_iter(simple.vertices().map(at)), 0.0);
    });
}

#[test]
fn kcore() {
    for_each_case("kcore", |case, plugin| {
        case.check(plugin, &[], &case.matrix.simple().cores(), 0.0)
    });
}

#[test]
fn densest_subgraph() {
    for_each_seeded("densest-subgraph", &[("epsilon", "0.1")], |case, simple, outcome| {
        let edges = simple.edges();
        let density = |set: &[usize]| {
            let inside = edges.iter().filter(|(u, v)| set.contains(u) && set.contains(v));
            inside.count() as f64 / set.len().max(1) as f64
        };
        let found = density(&case.members(outcome));
        assert_eq!(scalar(outcome, "density"), found, "seed {}", case.seed);
        assert!(found >= density(&Vec::from_iter(simple.vertices())), "seed {}", case.seed);
        assert!(simple.subsets().all(|set| density(&set) <= 2.2 * found), "seed {}", case.seed);
    });
}

#[test]
fn k_stars() {
    for_each_case("k-stars", |case, plugin| {
        let simple = case.matrix.simple();
        let k = case.random.random_range(2..6u64);
        let at = |v| {
            let degree = simple.targets(v).count() as u64;
            let ordered: u64 = (0..k).map(|taken| degree.saturating_sub(taken)).product();
            (ordered / (1..=k).product::<u64>()) as f64
        };
        case.check(
            plugin,
            &[("k", &k.to_string())],
            &Vec::from_iter(simple.vertices().map(at)),
            0.0,
        );
    });
}

#[test]
fn k_paths() {
    for_each_case("k-paths", |case, plugin| {
        let simple = case.matrix.simple();
        let k = 1 + case.seed as usize % 3;
        for walks in [false, true] {
            let expected =
                Vec::from_iter(simple.vertices().map(|v| simple.extensions(&[v], k, walks)));
            case.check(
                plugin,
                &[("k", &k.to_string()), ("walks", &walks.to_string())],
                &expected,
                0.0,
            );
        }
    });
}

#[test]
fn simulation() {
    for_each_case("simulation", |case, plugin| {
        let size = case.random.random_range(1..=4);
        let random = &mut case.random;
        let labels =
            Vec::from_iter((0..size).map(|_| ["a", "b c", "*"][random.random_range(0..3)]));
        let edges = Vec::from_iter(
            (0..random.random_range(0..=size))
                .map(|_| [(); 2].map(|()| random.random_range(0..size))),
        );
        let lines = (labels.iter().enumerate().map(|(at, label)| format!("v {at} {label}\n")))
            .chain(edges.iter().map(|[from, to]| format!("e {from} {to}\n")));
        let pattern = case.folder.write("pattern", String::from_iter(lines));

        let all = case.matrix.vertices().flat_map(|v| (0..size).map(move |at| (v, at)));
        let mut pairs =
            Vec::from_iter(all.filter(|&(v, at)| [case.labels[v], "*"].contains(&labels[at])));
        loop {
            let before = pairs.clone();
            pairs.retain(|&(v, at)| {
                let is_met =
                    |to| case.matrix.targets(v).any(|w| before.binary_search(&(w, to)).is_ok());
                edges.iter().all(|&[from, to]| from != at || is_met(to))
            });
            if pairs == before {
                break;
            }
        }
        let is_whole = (0..size).all(|at| pairs.iter().any(|pair| pair.1 == at));
        if !is_whole {
            pairs.clear();
        }
        let rows = pairs.iter().map(|&(v, at)| vec![v as f64, at as f64]);
        for outcome in case.run(plugin, &[("pattern", pattern.to_str().unwrap())]) {
            assert_eq!(case.cells(&outcome), Vec::from_iter(rows.clone()), "seed {}", case.seed);
        }
    });
}

#[test]
fn random_walks_visit_each_vertex_about_as_often_as_they_should() {
    const WALKERS: f64 = 4000.0;
    const STEPS: f64 = 3.0;
    for_each_case("random-walk", |case, plugin| {
        let source = case.source();
        let matrix = &case.matrix;
        let seed = case.seed.to_string();
        let mut here = Vec::from_iter(matrix.vertices().map(|v| f64::from(v == source) * WALKERS));
        let mut expected = here.clone();
        for _ in 0..STEPS as u32 {
            let share = Vec::from_iter(
                matrix.vertices().map(|u| here[u] / matrix.targets(u).count() as f64),
            );
            let arriving =
                |v| matrix.vertices().filter(|&u| matrix.has(u, v)).map(|u| share[u]).sum();
            here = matrix.vertices().map(arriving).collect();
            for (visits, here) in expected.iter_mut().zip(&here) {
                *visits += here;
            }
        }
        let walkers = WALKERS.to_string();
        let steps = STEPS.to_string();
        let parameters = [
            ("source", &*case.ids[source]),
            ("walkers", &walkers),
            ("steps", &steps),
            ("seed", &seed),
        ];
        for outcome in case.run(plugin, &parameters) {
            for (found, &mean) in case.column(&outcome).into_iter().zip(&expected) {
                // A walker adds at most one visit a step, which bounds the variance.
                let slack = 6.0 * (STEPS * mean).sqrt() + 6.0 * f64::from(mean > 0.0);
                assert!((found - mean).abs() <= slack, "seed {seed}: {found} against {mean}");
            }
        }
        case.run(plugin, &[("seed", &seed)]);
    });
}

#[test]
fn spmv() {
    for_each_signed_case("spmv", |case, plugin| {
        let n = case.ids.len();
        let random = &mut case.random;
        let vector = Vec::from_iter((0..n).map(|_| f64::from(random.random_range(-3..4)) / 2.0));
        let listed = (0..n).rev().filter(|&v| v == 0 || vector[v] != 0.0);
        let rows = listed.map(|v| format!("{}\t{}\n", case.ids[v], vector[v]));
        let file = case.folder.write("vector", String::from_iter(rows));
        for (vector, parameters) in
            [(vec![1.0; n], vec![]), (vector, vec![("vector", file.to_str().unwrap())])]
        {
            for outcome in case.run(plugin, &parameters) {
                for (found, row) in case.column(&outcome).into_iter().zip(&case.matrix.0) {
                    let expected: f64 =
                        row.iter().zip(&vector).map(|(weight, x)| weight.unwrap_or(0.0) * x).sum();
                    assert!((found - expected).abs() < 1e-9, "seed {}", case.seed);
                }
            }
        }
    });
}
