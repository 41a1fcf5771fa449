//! Runs under a memory budget. `algorithms` checks streamed results on random graphs too.

use crate::support::Scratch;

/// A store with 3.5 MiB of arcs in small blocks.
fn with_store(options: &str) -> Scratch {
    Scratch::with_store("kronecker --scale 15", &format!("--block-arcs 8000 {options}"))
}

#[test]
fn the_least_budget_that_a_refusal_names_streams_to_the_same_answer() {
    for options in ["--undirected --compression delta", "--compression none"] {
        let scratch = with_store(options);
        for algorithm in ["bfs", "sssp", "wcc", "cdlp"] {
            let run = |options: &str| {
                scratch.run(&format!("run {algorithm} store --threads 2 --stats stats {options}"))
            };
            let least =
                scratch.least_memory(&format!("run {algorithm} store --threads 2 --mode stream"));
            let streamed = run(&format!("--memory {least}")).succeeds();
            assert_eq!(scratch.json("stats")["mode"], "stream");
            run(&format!("--memory {least} --mode memory")).fails(4, &["--mode stream"]);
            assert!(streamed == run("").succeeds(), "{algorithm} {options}");
            assert_eq!(scratch.json("stats")["mode"], "memory");
        }
    }
}

#[test]
fn status_that_does_not_fit_is_paged_for_a_plugin_without_fragments() {
    let scratch = Scratch::with_store("uniform --scale 19 --degree 2", "--undirected");
    for algorithm in ["betweenness -p source=1", "mis", "triangles", "biconnectivity"] {
        let arguments = format!("run {algorithm} store --threads 2");
        let tight = format!("{arguments} --memory {}", scratch.least_memory(&arguments));
        let plan = scratch.run(&format!("{tight} --explain")).succeeds();
        assert!(plan.contains("page the status"), "{plan}");
        assert!(
            scratch.run(&tight).succeeds() == scratch.run(&arguments).succeeds(),
            "{algorithm}"
        );
    }
}

#[test]
fn edges_beyond_the_window_are_mapped_span_by_span_and_not_streamed() {
    let scratch = with_store("--undirected");
    let size = scratch.read("store").len() as u64;
    for algorithm in ["bfs", "sssp", "wcc", "pagerank", "triangles"] {
        scratch
            .run(&format!("run {algorithm} store --edge-window 600K --verify --stats stats"))
            .succeeds();
        let stats = scratch.json("stats");
        assert!(
            stats["mode"] == "memory" && stats["bytes_read"].as_u64().unwrap() < 2 * size,
            "{stats}"
        );
    }
}

#[test]
fn cached_blocks_are_read_once_and_inactive_ones_never() {
    let scratch = with_store("--undirected");
    let size = scratch.read("store").len() as u64;
    let stat = |arguments: &str, name: &str| {
        scratch.run(&format!("run {arguments} --mode stream --stats stats")).succeeds();
        scratch.json("stats")[name].as_u64().unwrap()
    };
    assert!(stat("pagerank store -p iterations=10 --edge-window 200K", "bytes_read") > 6 * size);
    assert!(stat("pagerank store -p iterations=10", "bytes_read") < 2 * size);

    // A search on a grid takes hundreds of steps, and each needs a few lists.
    scratch.run("generate grid --scale 16 -o grid").succeeds();
    scratch.run("import grid -o grid.store --undirected --block-arcs 8000").succeeds();
    assert!(stat("bfs grid.store --edge-window 100K", "blocks_skipped") > 4 * 510);
}

#[test]
fn explain_prints_the_plan_and_runs_nothing() {
    let scratch = Scratch::with("graph", "1 2\n");
    let plan =
        scratch.run("run @probe graph -p case=panic --explain --memory 1G -o out.tsv").succeeds();
    assert!(plan.contains("in memory, since they fit") && plan.contains("of 1024MiB"), "{plan}");
    assert_eq!(scratch.files(), ["graph"]);
}

#[test]
fn damage_is_an_error_when_the_stream_reaches_it() {
    let scratch = with_store("--undirected");
    let mut bytes = scratch.read("store");
    let among_the_edges = bytes.len() / 3;
    bytes[among_the_edges] ^= 1;
    scratch.write("store", bytes);
    scratch.run("run pagerank store --mode stream").fails(1, &["damaged store"]);
}
