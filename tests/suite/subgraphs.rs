//! Runs by subgraph. `algorithms` checks the results on small random graphs too.

use std::os::unix::fs::MetadataExt;

use serde_json::Value;

use crate::support::{Run, Scratch, values};

impl Scratch {
    /// The statistics of a run on the store, whose result is checked.
    fn stats(&self, arguments: &str) -> Value {
        self.run(&format!("run {arguments} store --verify --stats stats")).succeeds();
        self.json("stats")
    }
}

fn per_round(stats: &Value, name: &str) -> Vec<u64> {
    let rounds = stats["per_round"].as_array().unwrap();
    rounds.iter().map(|round| round[name].as_u64().unwrap()).collect()
}

#[test]
fn a_budget_too_small_for_the_vertices_gives_the_same_answer_and_leaves_the_store_alone() {
    for (generate, import) in [
        ("uniform --scale 18 --degree 2", ""),
        ("grid --scale 18", "--undirected --compression delta"),
    ] {
        let scratch = Scratch::with_store(generate, import);
        let store = scratch.read("store");
        for algorithm in ["bfs", "sssp", "wcc", "pagerank -p iterations=3"] {
            let arguments = format!("run {algorithm} store --threads 2 --stats stats");
            let least = scratch.least_memory(&format!("{arguments} --mode subgraph"));
            let run = |options: &str| scratch.run(&format!("{arguments} {options}"));
            run(&format!("--memory {least} --mode memory")).fails(4, &["--mode subgraph"]);
            let expected = run("").succeeds();
            let found = run(&format!("--memory {least}")).succeeds();
            let stats = scratch.json("stats");
            assert!(stats["mode"] == "subgraph" && stats["bytes_written"] != 0, "{stats}");
            let close =
                |(one, other): (&f64, &f64)| one == other || (one / other - 1.0).abs() < 1e-12;
            let [expected, found] = [expected, found].map(|result| values(&result).concat());
            assert!(
                found.len() == expected.len() && found.iter().zip(&expected).all(close),
                "{algorithm}"
            );
        }
        assert!(scratch.read("store") == store);
        assert_eq!(scratch.files(), ["graph", "stats", "store"]);
    }
}

#[test]
fn a_grid_takes_few_rounds_and_most_blocks_sit_them_out() {
    let scratch = Scratch::with_store("grid --scale 16", "--undirected");
    let passes = scratch.stats("sssp --mode stream")["locksteps"].as_u64().unwrap();
    for partitioner in ["range", "branch"] {
        // One thread, since with more the rounds depend on which evaluation ends first.
        let options = format!(
            "--mode subgraph --subgraphs 16 --partitioner {partitioner} --threads 1 \
             --without overlap"
        );
        assert!(scratch.stats(&format!("wcc {options}"))["rounds"].as_u64().unwrap() <= 6);
        let stats = scratch.stats(&format!("sssp {options}"));
        assert!(stats["rounds"].as_u64().unwrap() * 20 <= passes, "{stats}");
        assert!(per_round(&stats, "subgraphs")[0] >= 16 && stats["blocks_skipped"] != 0, "{stats}");
    }
}

#[test]
fn sampled_lists_make_later_rounds_read_less() {
    let scratch = Scratch::with_store("uniform --scale 12 --degree 256", "--undirected");
    let stats = scratch.stats("wcc --mode subgraph --subgraphs 4 --without shortcuts");
    let store = scratch.read("store").len() as u64;
    let read = per_round(&stats, "bytes_read");
    assert!(read.len() > 2 && read[1] * 10 < store, "{stats}");
}

#[test]
fn a_round_moves_a_few_times_the_store_however_many_blocks_there_are() {
    let scratch = Scratch::with_store("kronecker --scale 15", "--undirected");
    let store = scratch.read("store").len() as u64;
    for algorithm in ["wcc", "bfs", "sssp", "pagerank -p iterations=3"] {
        let stats = scratch.stats(&format!(
            "{algorithm} --mode subgraph --subgraphs 32 --border-entries 2000 --without shortcuts"
        ));
        let moved =
            stats["bytes_read"].as_u64().unwrap() + stats["bytes_written"].as_u64().unwrap();
        assert!(moved <= 4 * store * stats["rounds"].as_u64().unwrap(), "{stats}");
    }
}

#[test]
fn a_grid_whose_store_has_no_locality_is_given_some() {
    let cell = |row: u32, column: u32| (row * 128 + column) * 7919 % (128 * 128);
    let edges = (0..128).flat_map(|line| {
        (1..128).map(move |at| {
            format!(
                "{} {}\n{} {}\n",
                cell(line, at - 1),
                cell(line, at),
                cell(at - 1, line),
                cell(at, line)
            )
        })
    });
    let scratch = Scratch::with("graph", String::from_iter(edges));
    scratch.run("import graph -o store --undirected --order file").succeeds();
    let rounds = |partitioner: &str| {
        let arguments = format!("bfs --mode subgraph --subgraphs 8 --partitioner {partitioner}");
        scratch.stats(&arguments)["rounds"].as_u64().unwrap()
    };
    assert!(rounds("auto") * 3 < rounds("range"));
    assert_eq!(scratch.files(), ["graph", "stats", "store"]);
}

#[test]
fn a_branch_partition_is_kept_beside_its_store_until_that_changes() {
    let scratch = Scratch::with_store("kronecker --scale 10", "");
    let run = |count| {
        let arguments = format!(
            "run sssp store --verify --mode subgraph --partitioner branch --subgraphs {count}"
        );
        scratch.run(&arguments).succeeds();
        scratch.path("store.partition").metadata().unwrap().ino()
    };
    let first = run(4);
    assert_eq!(run(4), first);
    let finer = run(5);
    assert_ne!(finer, first);
    scratch.run("import graph -o store --undirected --force").succeeds();
    assert_ne!(run(5), finer);
    scratch.run("run wcc store.partition").fails(1, &["partition of a store"]);

    scratch.write("store.partition", "my notes");
    run(5);
    assert_eq!(scratch.read("store.partition"), b"my notes");
}

#[test]
fn misuse_is_refused_with_its_reason() {
    let scratch = Scratch::with_store("kronecker --scale 8", "");
    scratch.run("run lcc store --mode subgraph").fails(2, &["no IncEval", "--mode stream"]);
    scratch.run("run wcc store --mode subgraph --subgraphs 0").fails(2, &["between 1 and"]);
    let rewire = |fault: &str, mode: &str| {
        scratch.run(&format!(
            "run @rewire store -p rounds=2 -p fault={fault} --mode {mode} --subgraphs 3"
        ))
    };
    for mode in ["memory", "stream", "subgraph"] {
        rewire("flood", mode).fails(4, &["adds more than the limit"]);
        rewire("infinite", mode).fails(3, &["not finite"]);
        rewire("in-edges", mode).fails(3, &["IncEval", "first round is over"]);
        rewire("late-mutation", mode).fails(3, &["in Assemble"]);
    }
    rewire("late-edges", "subgraph").fails(3, &["none when it is assembled"]);

    let mut command =
        scratch.command("run wcc store --mode subgraph --subgraphs 3 --without shortcuts");
    Run::of(command.env("TMPDIR", "missing")).fails(1, &["scratch space in missing"]);
}
