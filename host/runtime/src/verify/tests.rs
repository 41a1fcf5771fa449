//! Each verifier accepts a right answer on a small graph, and rejects wrong ones.

use super::case::{Case, OutEdge, Verifier};
use super::{covering, paths, sparse};
use crate::plugin::builtin;

const INF: f64 = f64::INFINITY;

fn edge(target: u32, weight: f64) -> OutEdge {
    OutEdge { target, weight }
}

/// A run on this graph that gave the cells `found` and this `summary`.
///
/// ```text
/// 0 --2--> 1 --3--> 2 --4--> 3      4
/// ^                 |
/// +--------1--------+
/// ```
fn case(found: &[f64], summary: &[(&'static str, f64)]) -> Case<'static> {
    let arguments = [
        ("source", 0.0),
        ("iterations", 1.0),
        ("damping", 0.5),
        ("k", 2.0),
        ("walks", 0.0),
        ("epsilon", 0.001),
        ("beta", 0.2),
        ("seed", 0.0),
        ("walkers", 3.0),
        ("steps", 2.0),
    ];
    Case {
        edges: vec![
            vec![edge(1, 2.0)],
            vec![edge(2, 3.0)],
            vec![edge(0, 1.0), edge(3, 4.0)],
            vec![],
            vec![],
        ],
        directed: true,
        labels: vec!["a", "b", "a", "b", "b"],
        arguments: arguments.into(),
        file: "v 0 a\nv 1 b\ne 0 1\n",
        vector: Some(vec![1.0, 10.0, 100.0, 1000.0, 0.0]),
        found: found.into(),
        summary: summary.iter().copied().collect(),
    }
}

type Summary = &'static [(&'static str, f64)];

/// The built-ins that have one right answer: the name, the cells and the summary of each.
const EXACT: &[(&str, &[f64], Summary)] = &[
    ("bfs", &[0., 1., 2., 3., INF], &[]),
    ("sssp", &[0., 2., 5., 9., INF], &[]),
    ("bellman-ford", &[0., 2., 5., 9., INF], &[]),
    ("widest-path", &[INF, 2., 2., 2., -INF], &[]),
    ("betweenness", &[0., 2., 1., 0., 0.], &[("sources", 1.)]),
    ("wcc", &[0., 0., 0., 0., 4.], &[("components", 2.)]),
    ("scc", &[0., 0., 0., 3., 4.], &[("components", 3.)]),
    ("mst", &[0., 1., 2., 0., 2., 1., 2., 3., 4.], &[("total_weight", 7.), ("edges", 3.)]),
    ("cdlp", &[1., 0., 0., 2., 4.], &[]),
    ("lcc", &[0.5, 0.5, 1. / 6., 0., 0.], &[]),
    ("pagerank", &[0.5, 0.5, 0., 0., 0.], &[]),
    ("spmv", &[20., 300., 4001., 0., 0.], &[]),
    ("triangles", &[1., 1., 1., 0., 0.], &[("triangles", 1.)]),
    ("kcore", &[2., 2., 2., 1., 0.], &[("max_core", 2.)]),
    ("k-stars", &[1., 1., 3., 0., 0.], &[("stars", 5.)]),
    ("k-paths", &[3., 3., 2., 2., 0.], &[("paths", 5.)]),
    ("simulation", &[0., 0., 1., 1., 2., 0., 3., 1., 4., 1.], &[("pairs", 5.)]),
    ("random-walk", &[3., 3., 3., 0., 0.], &[("visits", 9.)]),
];

/// The cells of a wrong answer, and a phrase that its fault must contain.
type WrongAnswer = (&'static [f64], &'static str);

/// The built-ins that have many right answers: one of those as in [`EXACT`], and some wrong ones.
const OPEN: &[(&str, &[f64], Summary, &[WrongAnswer])] = &[
    (
        "mis",
        &[1., 0., 0., 1., 1.],
        &[("members", 3.)],
        &[
            (&[1., 1., 0., 1., 1.], "neighbours"),
            (&[1., 0., 0., 0., 1.], "could join"),
            (&[1., 0., 0., 2., 1.], "not 0 or 1"),
        ],
    ),
    (
        "matching",
        &[0., 1., 2., 3.],
        &[("edges", 2.)],
        &[
            (&[0., 1., 1., 2.], "twice"),
            (&[0., 1.], "could be matched"),
            (&[0., 3., 1., 2.], "no edge"),
        ],
    ),
    (
        "coloring",
        &[0., 1., 2., 0., 0.],
        &[("colors", 3.)],
        &[(&[0., 1., 0., 1., 0.], "share a colour"), (&[0., 1., 2., 0., 1.], "above its degree")],
    ),
    (
        "set-cover",
        &[1., 1., 1., 0., 0.],
        &[("sets", 3.), ("covered", 4.)],
        &[(&[1., 0., 1., 0., 0.], "no chosen set")],
    ),
    (
        "densest-subgraph",
        &[1., 1., 1., 0., 0.],
        &[("density", 1.), ("members", 3.), ("edges", 3.)],
        &[(&[1., 1., 1., 1., 1.], "peeling reaches")],
    ),
    (
        "spanning-forest",
        &[0., 1., 1., 2., 2., 3.],
        &[("edges", 3.), ("trees", 2.)],
        &[
            (&[0., 1., 0., 2., 1., 2.], "cycle"),
            (&[0., 1., 1., 2.], "different trees"),
            (&[0., 1., 0., 1., 2., 3.], "twice"),
        ],
    ),
    (
        "biconnectivity",
        &[0., 1., 1., 0., 2., 1., 1., 2., 1., 2., 3., 3.],
        &[("components", 2.)],
        &[
            (&[0., 1., 1., 0., 2., 1., 1., 2., 1., 2., 3., 1.], "wrong component"),
            (&[0., 1., 1., 0., 2., 2., 1., 2., 1., 2., 3., 3.], "wrong component"),
            (&[0., 1., 1., 0., 2., 1., 1., 2., 1.], "missing"),
        ],
    ),
    (
        "ldd",
        &[0., 0., 0., 3., 4.],
        &[("clusters", 3.), ("cut_edges", 1.)],
        &[(&[0., 0., 0., 3., 3.], "not within"), (&[0., 1., 2., 3., 4.], "cuts 4 of 4")],
    ),
    (
        "spanner",
        &[0., 1., 1., 2., 2., 3.],
        &[("edges", 3.)],
        &[(&[0., 1., 0., 2., 1., 2.], "hops apart")],
    ),
];

fn verifier(name: &str) -> Verifier {
    builtin::ALL.iter().find(|builtin| builtin.name == name).unwrap().verifier
}

fn accepts_only_with_its_summary(name: &str, answer: &[f64], summary: Summary) {
    assert_eq!(verifier(name)(&case(answer, summary)), Ok(()), "{name}");
    for &(key, value) in summary {
        let mut wrong = case(answer, summary);
        wrong.summary.insert(key, value + 1.0);
        assert!(
            verifier(name)(&wrong).is_err_and(|fault| fault.claim.contains(key)),
            "{name} {key}"
        );
    }
}

#[test]
fn a_verifier_of_the_one_answer_rejects_any_change_to_it() {
    for &(name, answer, summary) in EXACT {
        accepts_only_with_its_summary(name, answer, summary);
        for (at, cell) in answer.iter().enumerate() {
            for wrong in [cell.clamp(-9.0, 9000.0) + 0.001, f64::NAN] {
                let mut case = case(answer, summary);
                case.found[at] = wrong;
                assert!(verifier(name)(&case).is_err(), "{name} accepts {wrong} in cell {at}");
            }
        }
    }
}

#[test]
fn a_verifier_of_many_answers_says_what_is_wrong_with_each_other() {
    assert_eq!(EXACT.len() + OPEN.len(), builtin::ALL.len(), "each built-in has a row here");
    for &(name, answer, summary, others) in OPEN {
        accepts_only_with_its_summary(name, answer, summary);
        for &(wrong, phrase) in others {
            let fault = verifier(name)(&case(wrong, summary)).unwrap_err();
            assert!(fault.claim.contains(phrase), "{name}: {fault:?}");
        }
    }
}

#[test]
fn a_promise_of_distance_or_size_is_held_to_its_bound() {
    let mut tight = case(&[0., 1., 1., 2., 2., 3.], &[("edges", 3.)]);
    tight.arguments.insert("k", 1.0);
    assert!(sparse::spanner(&tight).unwrap_err().claim.contains("more than 1 hops"));

    let pairs = (0..60).flat_map(|one| (one + 1..60).map(move |other| [one, other].map(f64::from)));
    let mut whole = case(&Vec::from_iter(pairs.flatten()), &[("edges", 1770.)]);
    whole.edges = (0..60).map(|one| (0..one).map(|other| edge(other, 1.0)).collect()).collect();
    assert!(sparse::spanner(&whole).unwrap_err().claim.contains("keeps 1770 edges"));

    // The first set has all elements, and each other set one.
    let mut wasteful = case(&[0., 1., 1., 1., 1.], &[]);
    wasteful.edges = (0..5).map(|set| vec![edge(set, 1.0)]).collect();
    wasteful.edges[0] = (1..5).map(|element| edge(element, 1.0)).collect();
    assert!(covering::set_cover(&wasteful).unwrap_err().claim.contains("where 1 would do"));

    let mut cyclic = case(&[-INF, -INF, -INF, -INF, INF], &[]);
    assert!(paths::bellman_ford(&cyclic).is_err());
    cyclic.edges[2][0].weight = -6.0;
    assert_eq!(paths::bellman_ford(&cyclic), Ok(()));
}
