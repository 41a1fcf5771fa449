//! `plugin check` passes what is sound, and shows what is not on a small graph.

use pramble::Plugin;

use crate::support::{Run, Scratch};

#[test]
fn every_built_in_and_example_passes() {
    let scratch = Scratch::new();
    let examples = ["@plain-bfs", "@plain-wcc", "@plain-pagerank -p iterations=3", "@mistakes"];
    for name in Plugin::built_in().chain(examples) {
        let run = scratch.run(&format!("plugin check {name}"));
        assert!(run.stderr.contains("passed"), "{run:#?}");
        run.succeeds();
    }
}

#[test]
fn each_mistake_is_named_and_shown_on_a_small_graph_that_repeats_it() {
    for (mistake, phrases) in [
        ("race", &["has a race", "count"][..]),
        (
            "aggregator",
            &[
                "wrong aggregator",
                "`misdeclared` has Aggregator::Max",
                "right with Aggregator::Min",
            ],
        ),
        ("dropped-updates", &["wrong IncEval", "least"]),
        ("summary", &["the summary has", "arcs"]),
    ] {
        let scratch = Scratch::new();
        let mut command = scratch.command(&format!("plugin check @mistakes -p mistake={mistake}"));
        let run = Run::of(command.env("TMPDIR", scratch.path("")));
        let report = run.stderr.clone();
        run.fails(3, phrases);
        assert!((1..=5).contains(&report.matches(" -> ").count()), "{report}");

        let arguments = report.rsplit_once("pramble run mistakes.wasm").unwrap().1;
        let outcome = |arguments: &str| {
            let rows = scratch.run(&format!("run @mistakes {arguments} --stats stats")).succeeds();
            (rows, scratch.json("stats")["summary"].clone())
        };
        assert_ne!(outcome(arguments), outcome(arguments.split("--threads").next().unwrap()));
    }
}

#[test]
fn a_failure_or_an_endless_run_is_a_finding_and_a_missing_parameter_is_not() {
    let scratch = Scratch::new();
    let check = |arguments: &str| {
        Run::of(
            scratch.command(&format!("plugin check {arguments}")).env("TMPDIR", scratch.path("")),
        )
    };
    check("@probe -p case=panic").fails(3, &["fails on one thread", "the driver gave up"]);
    scratch.run("plugin inspect @probe").succeeds();
    check("@probe -p case=spin --timeout 1s").fails(3, &["time limit of 1s"]);
    check("bfs -p source=Lisbon").fails(1, &["refuses every graph", "Lisbon"]);
    check("bfs -p depth=2").fails(2, &["no parameter `depth`"]);
}
