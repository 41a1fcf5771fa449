//! What each release made must still open. Its fixtures are never rebuilt.

use std::path::{Path, PathBuf};

use crate::support::{ROOT, Scratch, values};

/// `ring.pramble` is this cycle, in which `a` has a label.
const RING_ARCS: &str = "a>b:1 b>c:2.5 c>d:3 d>e:4 e>f:5 f>g:6 g>a:7";
pub const HOPS_AROUND_THE_RING: &str = "id\tdepth\na\t0\nb\t1\nc\t2\nd\t3\ne\t4\nf\t5\ng\t6\n";

pub fn fixture(name: &str) -> PathBuf {
    Path::new(ROOT).join("tests/fixtures/0.1.0").join(name)
}

/// Without jumps, all rank moves one vertex along the ring in each iteration.
pub fn ranks_after(iterations: usize) -> Vec<f64> {
    (0..7).map(|vertex| f64::from(vertex == iterations % 7)).collect()
}

fn with_fixtures() -> Scratch {
    let scratch = Scratch::new();
    for name in ["ring.pramble", "delta.pramble", "hops.wasm", "ranks.wasm"] {
        std::fs::copy(fixture(name), scratch.path(name)).unwrap();
    }
    scratch
}

#[test]
fn its_stores_open_whole() {
    let scratch = with_fixtures();
    assert_eq!(scratch.info("ring.pramble --check")["directed"], true);
    assert_eq!(scratch.arcs("ring.pramble"), RING_ARCS);
    assert!(
        scratch.run("run scc ring.pramble --labels --verify").succeeds().contains("a\ta\tfirst\n")
    );
    assert_eq!(scratch.info("delta.pramble --check")["edges"], 4);
    let arcs = "1>2:1 1>3:1 1>9000000000:1 2>1:1 2>3:1 3>1:1 3>2:1 9000000000>1:1";
    assert_eq!(scratch.arcs("delta.pramble"), arcs);
}

#[test]
fn its_plugins_run_in_every_mode() {
    let scratch = with_fixtures();
    for mode in [
        "memory",
        "stream",
        "subgraph --subgraphs 2 --without grouping",
        "async --threads 2",
        "auto --processes 2",
    ] {
        let run =
            |plugin| scratch.run(&format!("run {plugin} ring.pramble --mode {mode}")).succeeds();
        assert_eq!(run("hops.wasm"), HOPS_AROUND_THE_RING);
        let ranks = values(&run("ranks.wasm")).concat();
        assert!(
            ranks.len() == 7 && ranks.iter().all(|rank| (rank - 1.0 / 7.0).abs() < 1e-5),
            "{mode}"
        );
    }
    scratch.run("run hops.wasm ring.pramble --verify").fails(2, &["only built-in"]);
}

#[test]
fn its_checkpoints_resume() {
    let scratch = with_fixtures();
    std::fs::create_dir(scratch.path("saved")).unwrap();
    for (mode, more, iterations) in [("memory", "", 20_000), ("subgraph", "--subgraphs 2", 1000)] {
        let saved = fixture(&format!("checkpoint-{mode}/checkpoint"));
        std::fs::copy(saved, scratch.path("saved/checkpoint")).unwrap();
        let job =
            format!("ranks.wasm ring.pramble -p source=a -p damping=1 -p iterations={iterations}");
        let result = scratch
            .run(&format!("run {job} --mode {mode} {more} --checkpoint saved --stats stats"));
        assert_eq!(values(&result.succeeds()).concat(), ranks_after(iterations));
        assert_ne!(scratch.json("stats")["per_round"][0]["round"], 1, "it started over");
    }
}

#[test]
fn its_checkpoints_of_runs_on_a_text_file_resume() {
    let scratch = with_fixtures();
    let fixtures = Path::new(ROOT).join("tests/fixtures/0.1.0-from-text");
    // An edge of this ring is repeated, which put its ends first in that release.
    std::fs::copy(fixtures.join("ring.txt"), scratch.path("ring.txt")).unwrap();
    std::fs::create_dir(scratch.path("saved")).unwrap();
    let by_branches = "--mode subgraph --subgraphs 2 --partitioner branch";
    for (name, options, iterations) in
        [("memory", "--mode memory", 20_000), ("branch", by_branches, 1000)]
    {
        let saved = fixtures.join(format!("checkpoint-{name}/checkpoint"));
        std::fs::copy(saved, scratch.path("saved/checkpoint")).unwrap();
        let job =
            format!("ranks.wasm ring.txt -p source=a -p damping=1 -p iterations={iterations}");
        let result = scratch.run(&format!("run {job} {options} --checkpoint saved --stats stats"));
        assert_eq!(values(&result.succeeds()).concat(), ranks_after(iterations));
        assert_ne!(scratch.json("stats")["per_round"][0]["round"], 1, "it started over");
    }
}
