//! The plugin boundary: what the interface promises, and what happens when a plugin goes wrong.

use std::path::Path;
use std::time::Duration;

use pramble::{ErrorKind, ReadOptions, Runtime};
use serde_json::json;

use crate::support::{ROOT, Scratch, plugin, values};

/// Inline in the driver, and shared among threads.
const SCHEDULES: [&str; 2] = ["--batch-arcs 1000000", "--threads 4 --batch-arcs 16"];

const ACCEPTED: &str = "accepts components of the world pramble:plugin/plugin@0.1.0 to 0.1.1";

const RING: usize = 40_000;

/// The ring 0 -> 1 -> ... -> 0.
fn ring() -> Scratch {
    Scratch::with(
        "ring",
        String::from_iter((0..RING).map(|vertex| format!("{vertex} {}\n", (vertex + 1) % RING))),
    )
}

#[test]
fn the_plugin_in_the_readme_is_the_example_that_is_tested() {
    let (_, code) = include_str!("../../examples/plain-bfs/src/lib.rs").split_once("\n\n").unwrap();
    assert!(include_str!("../../README.md").contains(code));
}

#[test]
fn the_plain_examples_fit_in_40_lines() {
    for name in ["plain-bfs", "plain-wcc", "plain-pagerank"] {
        let source =
            std::fs::read_to_string(Path::new(ROOT).join("examples").join(name).join("src/lib.rs"))
                .unwrap();
        assert!(source.lines().count() <= 40, "{name}");
    }
}

#[test]
fn all_reads_of_a_snapshot_precede_its_writes() {
    let scratch = ring();
    for schedule in SCHEDULES {
        let rows =
            values(&scratch.run(&format!("run @probe ring -p case=shift {schedule}")).succeeds());
        assert!(
            rows.iter()
                .map(|row| row[1] as usize)
                .eq((0..RING).map(|vertex| (vertex + RING - 1) % RING))
        );
    }
}

#[test]
fn sequential_writes_to_a_snapshot_are_visible_at_once() {
    let rows = values(&ring().run("run @probe ring -p case=sequential").succeeds());
    assert!(rows.into_iter().eq((0..RING).map(|vertex| if vertex % 3 == 0 {
        [7.0, 7.0]
    } else {
        [0.0, -1.0]
    })));
}

#[test]
fn no_atomic_addition_is_lost_and_no_edge_of_a_split_hub() {
    const LEAVES: usize = 200_000;
    let scratch =
        Scratch::with("star", String::from_iter((1..=LEAVES).map(|leaf| format!("0 {leaf}\n"))));
    let rows = values(
        &scratch
            .run("run @probe star --undirected -p case=count --threads 4 --stats stats")
            .succeeds(),
    );
    assert_eq!(rows[0][0], LEAVES as f64);
    assert!(rows[1..].iter().all(|row| row[0] == 1.0));
    assert_eq!(scratch.json("stats")["summary"]["arcs"], 2 * LEAVES);
}

#[test]
fn inc_eval_runs_until_the_plugin_settles_and_parameters_reach_it() {
    let scratch = Scratch::with("graph", "x y\n");
    scratch.write("pattern", "é\x1b");
    let result = scratch
        .run("run @probe graph -p rounds=4 -p file=pattern -p vertex=y --stats stats")
        .succeeds();
    assert_eq!(values(&result), [[3.0, -1.0]; 2]);
    assert_eq!(scratch.json("stats")["rounds"], 4);
    assert_eq!(
        scratch.json("stats")["summary"],
        json!({"arcs": 1, "file": "é\\u{1b}\\n", "vertex": "y"})
    );
}

#[test]
fn a_log_reaches_the_user_without_its_escapes() {
    assert!(
        Scratch::with("graph", "1 2\n")
            .run("run @probe graph -p case=log")
            .stderr
            .contains("hello \\u{1b}[2J")
    );
}

#[test]
fn each_failure_has_its_message_and_exit_status() {
    let scratch = ring();
    for (case, status, phrases) in [
        ("error", 3, &["`probe` failed", "PEval", "no answer exists"][..]),
        ("panic", 3, &["the driver gave up", "probe/src/lib.rs:", "Wasm backtrace:\n   0: "]),
        ("panic-in-batch", 3, &["vertex five", "probe/src/lib.rs:"]),
        ("index", 3, &["index 3 is out of range for `queue`", "probe/src/lib.rs:"]),
        ("trap", 3, &["`probe` failed", "unreachable"]),
        ("recursion", 3, &["stack exhausted", "probe::recurse"]),
        ("nested", 3, &["inside another"]),
        ("frontier-in-batch", 3, &["outside of the driver"]),
        ("undeclared", 3, &["in-edges"]),
        ("heap", 4, &["heap", "limit"]),
        ("flood", 4, &["logged", "limit"]),
        ("spin --timeout 500ms", 4, &["time limit of 500ms"]),
        ("spin-in-batch --timeout 500ms", 4, &["time limit of 500ms"]),
    ] {
        for schedule in SCHEDULES {
            // The first run compiles the plugin, which a short time limit would cut off.
            scratch.run("plugin inspect @probe").succeeds();
            scratch
                .run(&format!("run @probe ring -p case={case} {schedule}"))
                .fails(status, phrases);
        }
    }
}

#[test]
fn a_timeout_also_stops_a_plugin_in_this_process() {
    let scratch = ring();
    let runtime = pramble_runtime::internal::with_hooks(
        Runtime::new().threads(2),
        pramble_engine::hooks::Hooks { batch_arcs: 16, ..Default::default() },
    );
    let plugin = runtime.load(plugin("probe")).unwrap();
    let graph = runtime.open(scratch.path("ring"), &ReadOptions::default()).unwrap();
    let run = |case, timeout| {
        runtime.clone().timeout(timeout).run(&plugin.with(&[("case", case)]).unwrap(), &graph).err()
    };
    assert!(run("count", Duration::from_secs(600)).is_none());
    for case in ["spin", "spin-in-batch"] {
        let error = run(case, Duration::from_millis(200)).unwrap();
        assert!(
            ErrorKind::of(&error) == ErrorKind::Limit
                && format!("{error:#}").contains("time limit"),
            "{error:#}"
        );
    }
}

#[test]
fn what_is_not_a_sound_plugin_is_refused_at_load() {
    let scratch = Scratch::with("text.wasm", "hello");
    scratch.write("module.wasm", wat::parse_str("(module)").unwrap());
    scratch.write("other.wasm", wat::parse_str("(component)").unwrap());
    scratch.write(
        "greedy.wasm",
        wat::parse_str(
            r#"(component (import "wasi:cli/exit@0.2.0" (instance (export "exit" (func)))))"#,
        )
        .unwrap(),
    );
    let text = wasmprinter::print_file(plugin("plain-wcc")).unwrap();
    let without_atomics = text.lines().map(|line| {
        if line.contains(".atomic.rmw") && !line.contains('"') { "unreachable" } else { line }
    });
    scratch.write("racy.wasm", wat::parse_str(Vec::from_iter(without_atomics).join("\n")).unwrap());

    scratch.run("plugin inspect missing.wasm").fails(1, &["missing.wasm"]);
    scratch.run("plugin inspect text.wasm").fails(1, &["text.wasm", "not a WebAssembly component"]);
    scratch.run("plugin inspect module.wasm").fails(1, &["core Wasm module", ACCEPTED]);
    scratch
        .run("plugin inspect other.wasm")
        .fails(1, &["another world", "imports nothing", ACCEPTED]);
    scratch
        .run("plugin inspect greedy.wasm")
        .fails(1, &["another world", "wasi:cli/exit", ACCEPTED]);
    for version in ["0.1.2", "0.2.0", "1.0.0"] {
        scratch.write(
            "newer.wasm",
            wat::parse_str(text.replace("@0.1.1", &format!("@{version}"))).unwrap(),
        );
        scratch
            .run("plugin inspect newer.wasm")
            .fails(1, &[&format!("newer pramble:plugin@{version}"), ACCEPTED, "upgrade"]);
    }
    let (_, body) = text.split_once('\n').unwrap();
    let with_exit = format!("(component (import \"wasi:cli/exit@0.2.0\" (func)) {body}");
    scratch.write("greedy.wasm", wat::parse_str(with_exit).unwrap());
    scratch.run("plugin inspect greedy.wasm").fails(1, &["wasi:cli/exit", "no files, network"]);
    for code in [
        "(func $f return_call $f)",
        "(func (param v128) (drop (i32x4.relaxed_trunc_f32x4_s (local.get 0))))",
        "(memory 1) (memory 1)",
    ] {
        let fancy = format!("{} (core module {code}))", text.trim_end().strip_suffix(')').unwrap());
        scratch.write("fancy.wasm", wat::parse_str(fancy).unwrap());
        scratch.run("plugin inspect fancy.wasm").fails(1, &["proposal that is turned off"]);
    }
    scratch.run("plugin inspect racy.wasm").fails(3, &["without atomics", "pramble plugin build"]);
}
