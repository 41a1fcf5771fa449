//! From an empty folder to a plugin that runs, as the manual describes it.

use std::path::Path;
use std::process::Command;

use crate::support::{ROOT, Run, Scratch, values};

/// Makes the plugin `name`, which shares the workspace's versions so that they compile only once.
fn new_plugin(name: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.run(&format!("plugin new {name}")).succeeds();
    std::fs::copy(Path::new(ROOT).join("Cargo.lock"), scratch.path(name).join("Cargo.lock"))
        .unwrap();
    scratch
}

#[test]
fn a_new_plugin_builds_runs_and_passes_its_own_tests() {
    let scratch = new_plugin("my-demo");
    let inside =
        |arguments| Run::of(scratch.command(arguments).current_dir(scratch.path("my-demo")));
    scratch.write("graph", "a b\nb c\n");
    std::fs::remove_dir_all(scratch.path("my-demo/.pramble")).unwrap();
    let build = inside("plugin build");
    assert!(!build.stderr.contains("warning"), "{build:#?}");
    build.succeeds();
    assert_eq!(inside("run ./my-demo.wasm ../graph").succeeds(), "id\thops\na\t0\nb\t1\nc\t2\n");

    let cargo_test = || {
        let mut cargo = Command::new(env!("CARGO"));
        cargo.arg("test").current_dir(scratch.path("my-demo")).env("TMPDIR", scratch.path(""));
        Run::of(cargo.env("CARGO_TARGET_DIR", Path::new(ROOT).join("target/plugins")))
    };
    assert!(cargo_test().succeeds().contains("2 passed"));
    let source = String::from_utf8(scratch.read("my-demo/src/lib.rs")).unwrap();
    scratch.write("my-demo/src/lib.rs", source.replace("+ 1", "+ 2"));
    assert!(cargo_test().stdout.contains("hops_follow_the_edges ... FAILED"));
    scratch.write("my-demo/src/lib.rs", source.replace("+ 1", "+ true"));
    let broken = inside("plugin build");
    assert!(broken.stderr.contains("src/lib.rs:"), "{broken:#?}");
    broken.fails(1, &["does not compile"]);
}

#[test]
fn a_bad_name_a_taken_folder_and_a_missing_toolchain_each_get_their_remedy() {
    let scratch = new_plugin("demo");
    scratch.run("plugin new demo").fails(1, &["demo exists already"]);
    for name in ["2fast", "a.b", "std", "pramble_sdk", ".."] {
        scratch.run(&format!("plugin new {name}")).fails(2, &["name"]);
    }
    scratch.run("plugin build").fails(1, &["pramble plugin new"]);
    scratch.write("lone.c", "");
    let without_tools =
        |arguments| Run::of(scratch.command(arguments).env("PATH", "").env_remove("WASI_SDK_PATH"));
    without_tools("plugin build demo").fails(1, &["sh.rustup.rs", "wasm32-unknown-unknown"]);
    without_tools("plugin build").fails(1, &["apt-get install clang"]);
}

#[test]
fn a_debug_build_names_the_array_and_every_caller() {
    let scratch = Scratch::with("empty", "# no edges\n");
    scratch
        .run(&format!("plugin build {ROOT}/tests/plugins/mistakes --debug -o debug.wasm"))
        .succeeds();
    let phrases = [
        "index 0 is out of range for `count`",
        "mistakes/src/lib.rs:",
        "   0: <mistakes::Mistakes",
        "peval",
    ];
    scratch.run("run debug.wasm empty -p mistake=index").fails(3, &phrases);
}

#[test]
fn each_program_of_the_tutorial_passes_its_check_and_gives_the_built_in_ranks() {
    let page = std::fs::read_to_string(Path::new(ROOT).join("docs/tutorial.md")).unwrap();
    let blocks = page.split("```rust\n").skip(1).map(|block| block.split_once("```").unwrap().0);
    let programs = Vec::from_iter(blocks.filter(|block| block.contains("export!")));
    assert_eq!(programs.len(), 2);
    let scratch = new_plugin("ranks");
    scratch.run("generate kronecker --scale 10 -o graph").succeeds();
    let expected = values(&scratch.run("run pagerank graph -p iterations=20").succeeds()).concat();
    for (program, mode) in programs.into_iter().zip(["stream", "subgraph --subgraphs 4"]) {
        scratch.write("ranks/src/lib.rs", program);
        scratch.run("plugin build ranks").succeeds();
        scratch.run("plugin check ranks/ranks.wasm -p iterations=3").succeeds();
        let found =
            values(&scratch.run(&format!("run ranks/ranks.wasm graph --mode {mode}")).succeeds())
                .concat();
        assert_eq!(found.len(), expected.len());
        assert!(
            found
                .iter()
                .zip(&expected)
                .all(|(found, expected)| (found / expected - 1.0).abs() < 1e-9)
        );
    }
}

#[test]
fn the_plugin_in_c_agrees_with_the_built_in_and_passes_its_check() {
    let scratch = Scratch::with_store("kronecker --scale 12", "--block-arcs 1000");
    let expected = scratch.run("run bfs store").succeeds();
    for options in ["--threads 3", "--mode stream --edge-window 0", "--mode subgraph --subgraphs 3"]
    {
        assert!(
            scratch.run(&format!("run @c-bfs store {options}")).succeeds() == expected,
            "{options}"
        );
    }
    scratch.run("plugin check @c-bfs").succeeds();
}
