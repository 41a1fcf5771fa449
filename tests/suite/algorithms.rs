//! The algorithms of Graphalytics and the test plugins, on random cases, against plain references.

use rand::Rng;

use crate::cases::for_each_case;
use crate::reference::Matrix;
use crate::support::{Scratch, values};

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
            &case.matrix.pagerank(0.85, iterations, None),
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
            &case.matrix.pagerank(damping, 45, None),
            1e-8,
        );
    });
}

#[test]
fn pagerank_from_a_source() {
    for_each_case(&["pagerank"], |case, plugin| {
        let source = case.source();
        let parameters = [("iterations", "6"), ("source", &case.ids[source])];
        case.check(plugin, &parameters, &case.matrix.pagerank(0.85, 6, Some(source)), 1e-12);
        let expected = case.matrix.pagerank(0.5, 40, Some(source));
        for outcome in case.run(plugin, &[("damping", "0.5"), parameters[1]]) {
            let errors = case
                .cells(&outcome)
                .into_iter()
                .zip(&expected)
                .map(|(row, rank)| (row[1] - rank).abs());
            assert!(errors.sum::<f64>() < 2e-6, "seed {}", case.seed);
        }
    });
}

#[test]
fn pagerank_on_a_graph_that_is_large_enough_for_32_bit_shares() {
    let scratch = Scratch::new();
    scratch.run("generate uniform --scale 20 --degree 1 -o graph").succeeds();
    for direction in ["", "--undirected"] {
        scratch.run(&format!("import graph {direction} --force -o store")).succeeds();
        assert!(scratch.info("store")["vertices"].as_u64().unwrap() >= 1 << 19);
        // The second job takes more than one round of sweeps.
        for job in ["", "-p iterations=33"] {
            scratch.run(&format!("run pagerank store {job} --verify -o ranks.parquet")).succeeds();
            std::fs::remove_file(scratch.path("ranks.parquet")).unwrap();
        }
    }
}

#[test]
fn pagerank_is_accelerated_on_an_undirected_graph() {
    // On a path, the power method gains only the damping in each iteration.
    let path = String::from_iter((0..1000).map(|v| format!("{v} {}\n", v + 1)));
    let scratch = Scratch::with("path", path + "0 500\n");
    let run = |job| {
        let result = scratch.run(&format!("run pagerank path --undirected --stats stats {job}"));
        values(&result.succeeds()).concat()
    };
    let exact = run("-p iterations=300");
    let ranks = run("-p tolerance=1e-12");
    let error: f64 = ranks.iter().zip(exact).map(|(rank, exact)| (rank - exact).abs()).sum();
    assert!(error < 1e-12 / 0.15, "{error}");
    let iterations = scratch.json("stats")["summary"]["iterations"].as_u64().unwrap();
    assert!(iterations < 50, "{iterations}");
}

#[test]
fn sums_over_runs_agree_with_serial_code() {
    for_each_case(&["runs"], |case, plugin| {
        let sum_of_targets = |row: &Vec<Option<f64>>| {
            (0..row.len()).filter(|&target| row[target].is_some()).sum::<usize>() as f64
        };
        case.check(plugin, &[], &Vec::from_iter(case.matrix.0.iter().map(sum_of_targets)), 0.0);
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
fn scan_sort_pack_and_state_on_the_arcs_agree_with_serial_code() {
    for_each_case(&["primitives"], |case, plugin| {
        let degrees = Vec::from_iter(case.matrix.0.iter().map(|row| row.iter().flatten().count()));
        let mut by_degree = Vec::from_iter((0..degrees.len()).filter(|&v| degrees[v] > 0));
        by_degree.sort_by_key(|&v| degrees[v]);
        for outcome in case.run(plugin, &[]) {
            let rows = case.cells(&outcome);
            for (v, row) in rows.iter().enumerate() {
                let place = by_degree.iter().position(|&u| u == v).map_or(-1.0, |at| at as f64);
                let heavy = case.matrix.0[v].iter().flatten().filter(|&&weight| weight > 1.0);
                assert_eq!(row[2..], [place, heavy.fold(0.0, |most, &one| one.max(most))]);
            }
            // Whatever the order of the vertices, their lists lie end to end.
            let mut lists = Vec::from_iter(rows.iter().map(|row| row[1] as usize).zip(&degrees));
            lists.sort();
            lists.into_iter().fold(0, |end, (start, degree)| {
                assert_eq!(start, end, "seed {}", case.seed);
                end + degree
            });
        }
    });
}
