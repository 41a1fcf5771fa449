//! Runs without barriers. `algorithms` and `library` check the results on small random graphs too.

use crate::support::Scratch;

#[test]
fn larger_graphs_verify_at_every_granularity_with_late_messages() {
    for (generate, import) in [("kronecker --scale 12", ""), ("grid --scale 12", "--undirected")] {
        let scratch = Scratch::with_store(generate, import);
        for algorithm in ["sssp", "bfs", "wcc", "kcore", "coloring", "pagerank -p tolerance=1e-3"] {
            for (seed, granularity) in ["adaptive", "fine", "coarse", "barrier"].iter().enumerate()
            {
                let options = format!("--granularity {granularity} --delays {seed} --threads 3");
                scratch
                    .run(&format!("run {algorithm} store --mode async --verify {options}"))
                    .succeeds();
            }
        }
    }
}

#[test]
fn the_statistics_count_messages_and_stale_work() {
    let scratch = Scratch::with_store("grid --scale 16", "--undirected");
    let stats = |options: &str| {
        scratch.run(&format!("run sssp store --mode async --stats stats {options}")).succeeds();
        scratch.json("stats")
    };
    let count = |stats: &serde_json::Value, name: &str| stats[name].as_u64().unwrap();
    let alone = stats("--threads 1");
    let barrier = stats("--threads 2 --granularity barrier");
    assert_eq!((count(&alone, "messages"), count(&alone, "evaluations")), (0, 1));
    assert!(count(&barrier, "rounds") > 16 && count(&barrier, "messages") > 15 * 256, "{barrier}");
    // Both do the same useful work, so the estimate must account for the difference.
    let useful = |stats| (count(stats, "work") - count(stats, "stale_work")) as f64;
    assert!(count(&barrier, "work") > count(&alone, "work"), "{barrier}");
    assert!((useful(&barrier) / useful(&alone) - 1.0).abs() < 0.1, "{alone} {barrier}");
    assert_eq!(barrier["granularity"].as_array().unwrap().len(), 0);

    let adaptive = stats("--threads 2");
    assert!(adaptive["mode"] == "async" && adaptive["rounds"] == 1, "{adaptive}");
    let bounds = adaptive["granularity"].as_array().unwrap();
    assert!(
        bounds
            .iter()
            .any(|bound| bound["worker"] == 1 && bound["bound_seconds"].as_f64() > Some(0.0))
    );
}

#[test]
fn what_cannot_run_without_barriers_is_refused() {
    let scratch = Scratch::with_store("kronecker --scale 8", "");
    let run = |arguments: &str| scratch.run(&format!("run {arguments} store --mode async"));
    run("lcc").fails(2, &["`lcc` does not declare itself monotone"]);
    run("mst").fails(2, &["monotone", "leave out `--mode async`"]);
    run("pagerank -p iterations=3").fails(1, &["leave out `iterations`"]);
    run("sssp --checkpoint saved").fails(2, &["leave out --checkpoint"]);
    run("sssp --memory 1M").fails(4, &["at least"]);
    scratch.run("run sssp store --granularity fine").fails(2, &["--mode async"]);
}
