//! The algorithms whose weights are optional, and the notes on weights that go unused.

use pramble::Runtime;

use crate::cases::{Case, SEEDS};
use crate::support::{Scratch, values};

#[test]
fn pagerank_follows_edges_by_their_weights() {
    let plugin = Runtime::new().load("pagerank").unwrap();
    for case in (0..SEEDS / 4).map(Case::new) {
        let weighted = ("weighted", "true");
        let expected =
            |damping, iterations| case.matrix.weighted_pagerank(damping, iterations, None);
        case.check(&plugin, &[weighted, ("iterations", "4")], &expected(0.85, 4), 1e-12);
        let to_tolerance = [weighted, ("damping", "0.3"), ("tolerance", "1e-12")];
        case.check(&plugin, &to_tolerance, &expected(0.3, 30), 1e-8);
    }
}

#[test]
fn betweenness_measures_paths_by_their_weights() {
    let plugin = Runtime::new().load("betweenness").unwrap();
    for mut case in (0..SEEDS / 2).map(|seed| Case::with_least_weight(seed, 1)) {
        let source = case.source();
        let parameters = [("weighted", "true"), ("source", &case.ids[source])];
        case.check(&plugin, &parameters, &case.matrix.weighted_betweenness(&[source]), 1e-9);

        let n = case.ids.len();
        if n <= 20 {
            let ends = if case.undirected { 2.0 } else { 1.0 };
            let exact = case.matrix.weighted_betweenness(&Vec::from_iter(0..n));
            case.check(
                &plugin,
                &parameters[..1],
                &Vec::from_iter(exact.iter().map(|sum| sum / ends)),
                1e-9,
            );
        }
    }
}

#[test]
fn weighted_paths_are_counted_past_what_a_float_holds() {
    // Each diamond doubles the paths, and half of those beyond it go through each of its sides.
    const DIAMONDS: usize = 1100;
    let diamond = |at: usize| {
        format!("{at} {0} 1\n{at} {1} 2\n{0} {2} 2\n{1} {2} 1\n", at + 1, at + 2, at + 3)
    };
    let scratch =
        Scratch::with("graph", String::from_iter((0..DIAMONDS).map(|at| diamond(3 * at))));
    let result =
        scratch.run("run betweenness graph -p source=0 -p weighted=true --verify").succeeds();
    let expected = (3 * DIAMONDS - 2) as f64 / 2.0;
    assert!((values(&result)[1][0] / expected - 1.0).abs() < 1e-7);
}

#[test]
fn weights_that_do_not_suit_are_refused_only_when_they_count() {
    let scratch = Scratch::with("graph", "1 2 0\n2 3 1\n");
    scratch.run("run betweenness graph -p weighted=true").fails(1, &["weighs 0", "positive"]);
    scratch.write("graph", "1 2 -1\n2 3 1\n");
    scratch.run("run pagerank graph -p weighted=true").fails(1, &["negative"]);
    scratch.run("run pagerank graph").succeeds();
}

#[test]
fn unused_weights_are_noted() {
    let scratch = Scratch::with("graph", "from,to,km\n1,2,5\n");
    for (arguments, note) in [
        ("pagerank graph", Some("-p weighted=true")),
        ("betweenness graph", Some("-p weighted=true")),
        ("wcc graph --weight-column km", Some("--weight-column has no effect")),
        ("pagerank graph -p weighted=true --weight-column km", None),
        ("pagerank graph --unweighted", None),
    ] {
        let run = scratch.run(&format!("run {arguments}"));
        assert!(
            note.map_or(!run.stderr.contains("note:"), |note| run.stderr.contains(note)),
            "{run:?}"
        );
    }
}
