//! Whatever a plugin does, it ends with the right message and leaves the store alone.

use std::os::unix::fs::PermissionsExt;
use std::time::Duration;

use crate::support::{Run, Scratch, children_of, eventually, wait_until};

/// The case with its options, the exit status, and a part of the message.
pub const MISDEEDS: [(&str, i32, &str); 23] = [
    ("spin --timeout 500ms", 4, "time limit of 500ms"),
    ("spin-in-batch --timeout 500ms", 4, "time limit of 500ms"),
    ("spin-in-batch --cpu-time 500ms", 4, "limit of 500ms of CPU time"),
    ("rounds --timeout 500ms", 4, "time limit of 500ms"),
    ("recursion", 3, "stack exhausted"),
    ("heap --memory 100M", 4, "memory limit of 100MiB"),
    ("host-memory --memory 60M", 4, "memory limit of 60MiB"),
    ("fill-windows --memory 100M", 4, "memory limit of 100MiB"),
    ("out-of-bounds", 3, "out of bounds memory access"),
    ("fill-out-of-bounds", 3, "out of bounds memory access"),
    ("handle", 3, "unknown handle"),
    ("length", 3, "out of bounds"),
    ("cells", 3, "emitted 3 cells"),
    ("stranger", 3, "which the graph does not have"),
    ("kernel", 3, "at most 4096"),
    ("finish", 3, "was not running"),
    ("members", 3, "4294967295"),
    ("listed-garbage", 3, "frontier"),
    ("length-garbage", 3, "frontier"),
    ("log-flood", 4, "logged more than the limit of 1MiB"),
    ("summary-flood", 4, "summary or description passed the limit"),
    ("result-flood --max-result 8M", 4, "result passed the limit of 8MiB"),
    ("result-flood --max-scratch 8M", 4, "8MiB of scratch files"),
];

#[test]
fn each_misdeed_ends_with_its_message_and_the_store_is_unchanged() {
    let scratch = Scratch::with_store("uniform --scale 14 --degree 4", "");
    let store = scratch.read("store");
    scratch.run("plugin inspect @hostile").succeeds();
    for (case, status, phrase) in MISDEEDS {
        let run = scratch.run(&format!("run @hostile store --threads 2 -p case={case}"));
        assert!(!run.stderr.contains(['\x1b', '\x07']), "{case}");
        run.fails(status, &[phrase]);
    }
    for case in ["store-on-graph", "fill-graph"] {
        for mode in ["memory", "stream"] {
            scratch.run(&format!("run @hostile store -p case={case} --mode {mode}")).succeeds();
        }
    }
    assert!(scratch.read("store") == store);
    assert_eq!(scratch.files(), ["graph", "store"]);
    assert!(!scratch.run("plugin inspect @hostile").succeeds().contains('\x1b'));
}

#[test]
fn a_worker_is_confined_and_dies_with_its_parent() {
    let scratch = Scratch::with("graph", "1 2\n");
    scratch.run("plugin inspect @hostile").succeeds();
    let mut parent = scratch.command("run @hostile graph -p case=spin --timeout 60s");
    let mut parent = parent.stderr(std::process::Stdio::null()).spawn().unwrap();
    let read = |process: u32, name| {
        std::fs::read_to_string(format!("/proc/{process}/{name}")).unwrap_or_default()
    };
    // The worker that only describes the plugin does not last this long.
    let worker = eventually(|| {
        let worker = children_of(parent.id()).pop()?;
        std::thread::sleep(Duration::from_millis(500));
        read(worker, "maps").contains("pramble-status").then_some(worker)
    });
    let status = read(worker, "status");
    assert!(status.contains("NoNewPrivs:\t1") && status.contains("Seccomp:\t2"), "{status}");
    assert_eq!(read(worker, "environ"), "");
    parent.kill().unwrap();
    parent.wait().unwrap();
    wait_until(|| read(worker, "maps").is_empty());
}

#[test]
fn code_is_cached_only_where_nobody_else_can_write_and_damage_does_no_harm() {
    let scratch = Scratch::with("graph", "1 2\n");
    let run = |cache: &str| {
        Run::of(scratch.command("run wcc graph").env("PRAMBLE_CACHE", scratch.path(cache)))
            .succeeds()
    };
    let entries = |cache: &str| {
        Vec::from_iter(scratch.path(cache).read_dir().unwrap().map(|entry| entry.unwrap().path()))
    };
    let first = run("cache");
    let [entry] = &entries("cache")[..] else { panic!("one plugin has one entry") };
    let code = std::fs::read(entry).unwrap();
    let mut damaged = code.clone();
    damaged[code.len() / 2] ^= 1;
    std::fs::write(entry, damaged).unwrap();
    assert_eq!(run("cache"), first);
    assert!(std::fs::read(entry).unwrap() == code);

    std::fs::create_dir(scratch.path("open")).unwrap();
    std::fs::set_permissions(scratch.path("open"), PermissionsExt::from_mode(0o777)).unwrap();
    assert_eq!([run("open"), run("graph/not-a-folder")], [first.clone(), first]);
    assert!(entries("open").is_empty());
}

#[test]
fn a_component_past_the_limit_is_refused_unread() {
    let scratch = Scratch::new();
    std::fs::File::create(scratch.path("huge.wasm")).unwrap().set_len(1 << 30).unwrap();
    scratch.run("plugin inspect huge.wasm").fails(4, &["limit of 128MiB"]);
}

#[test]
fn the_limits_on_a_call_and_on_handles_are_prambles_own() {
    let scratch = Scratch::with("graph", "1 2\n");
    scratch.run("run @hostile graph -p case=large-frontier").succeeds();
    scratch.run("run @hostile graph -p case=many-frontiers").fails(4, &["100000 frontiers"]);
}

#[test]
fn a_loop_that_polls_sees_another_threads_write() {
    let scratch = Scratch::with_store("uniform --scale 14 --degree 4", "");
    scratch.run("run @hostile store -p case=poll --threads 2 --timeout 2m").succeeds();
}
