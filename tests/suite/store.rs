//! Importing, and what a store promises: it is whole or absent, and damage is never an answer.

use std::process::{Command, Stdio};
use std::time::Instant;

use pramble::{ErrorKind, ReadOptions, Runtime};

use crate::support::{PRAMBLE, Run, Scratch};

fn with_graph(scale: u32) -> Scratch {
    let scratch = Scratch::with("small", "a b 2\nb c 0.5\n");
    scratch.run(&format!("generate kronecker --scale {scale} --weighted -o large")).succeeds();
    scratch
}

#[test]
fn the_store_is_the_same_whatever_the_memory_and_the_threads() {
    let scratch = with_graph(15);
    for options in [
        "--compression none",
        "--compression delta --undirected",
        "--compression delta --duplicates sum",
    ] {
        scratch
            .run(&format!("import large large -o roomy --force --threads 3 {options}"))
            .succeeds();
        scratch
            .run(&format!("import large large -o tight --force --threads 1 --memory 32M {options}"))
            .succeeds();
        assert!(scratch.read("roomy") == scratch.read("tight"), "{options}");
        scratch.run("run sssp tight --verify").succeeds();
    }
}

#[test]
fn vertices_that_do_not_fit_make_the_same_store() {
    const VERTICES: u64 = 300_000;
    let scramble = |vertex: u64| vertex % VERTICES * 7919 % VERTICES;
    let spellings: [fn(u64) -> String; 4] = [
        |vertex| (vertex * 9).to_string(),
        |vertex| ((vertex as i64 - 999) * [1, 1 << 33][vertex as usize % 2]).to_string(),
        |vertex| format!("{vertex:07}"),
        |vertex| {
            if vertex % 3 == 0 { vertex.to_string() } else { format!("a/long/prefix/to/{vertex}") }
        },
    ];
    for (id, options) in spellings.into_iter().zip([
        "--order locality",
        "--order degree --undirected --compression delta",
        "--order locality --undirected --compression delta",
        "--order degree --vertices labels",
    ]) {
        // A ladder, whose ids come twice and far apart.
        let rung = |step: u64| {
            (0..VERTICES)
                .map(move |at| format!("{} {}\n", id(scramble(at)), id(scramble(at + step))))
        };
        let scratch = Scratch::with("graph", String::from_iter(rung(1).chain(rung(2))));
        let labels =
            (0..VERTICES).map(|vertex| format!("{},label {}\n", id(vertex), vertex % 1000));
        scratch.write("labels", "id,label\n".to_owned() + &String::from_iter(labels));

        scratch.run(&format!("import graph -o roomy {options}")).succeeds();
        scratch
            .run(&format!("import graph -o tight --threads 1 --memory 32M {options}"))
            .succeeds();
        assert!(scratch.read("roomy") == scratch.read("tight"), "{options}");
        assert_eq!(scratch.info("tight")["vertices"], VERTICES);
    }
}

#[test]
fn forms_of_an_id_merge_even_if_the_first_has_left_the_memory() {
    let filler = String::from_iter((0..100_000).map(|edge| format!("a{edge} b{edge}\n")));
    let text = format!("e\u{301} x\no\u{301} x\n{filler}\u{e9} y\no\u{301} y\n");
    let scratch = Scratch::with("graph", text);
    scratch.run("import graph -o store --threads 1 --memory 32M").succeeds();
    assert_eq!(scratch.info("store")["vertices"], 200_004);
    // An id in one form keeps it, however many keys it had.
    scratch.run("run bfs store -p source=o\u{301}").succeeds();
}

#[test]
fn a_list_too_long_for_the_budget_is_refused_with_what_would_do() {
    let text = String::from_iter((0..600_000).map(|edge| format!("0 {}\n", edge % 1000)));
    let scratch = Scratch::with("graph", text);
    let import =
        |memory| scratch.run(&format!("import graph -o store --threads 1 --memory {memory}M"));
    let refusal = import(32);
    let named = refusal.stderr.split("--memory ").nth(1).and_then(|rest| rest.split_once("MiB"));
    let named: u32 = named.unwrap().0.parse().unwrap();
    refusal.fails(4, &["vertices need --memory"]);
    assert_eq!(scratch.files(), ["graph"]);

    import(named * 9 / 10).fails(4, &["vertices need --memory"]);
    import(named).succeeds();
}

#[test]
fn nothing_is_overwritten_without_force_and_an_input_never() {
    let scratch = with_graph(4);
    scratch.run("import small -o store").succeeds();
    let first = scratch.read("store");
    scratch.run("import large -o store").fails(1, &["store", "--force"]);
    scratch.run("import small -o ./small --force").fails(2, &["is an input"]);
    scratch.run("info store --undirected").fails(2, &["is a store", "pramble import"]);
    assert!(scratch.read("store") == first);
    scratch.run("import large -o store --force").succeeds();
    let mut from_file = scratch.info("large");
    from_file.as_object_mut().unwrap().remove("read");
    assert_eq!(scratch.info("store"), from_file);
}

#[test]
fn a_killed_import_leaves_the_old_store_or_the_new_one() {
    const KILLS: u32 = 12;
    let scratch = with_graph(15);
    let started = Instant::now();
    scratch.run("import large -o new").succeeds();
    let duration = started.elapsed();
    scratch.run("import small -o old").succeeds();
    for kill in 0..=KILLS {
        scratch.write("store", scratch.read("old"));
        let mut import =
            scratch.command("import large -o store --force").stderr(Stdio::null()).spawn().unwrap();
        std::thread::sleep(duration * kill / KILLS);
        import.kill().unwrap();
        import.wait().unwrap();
        assert!(
            [scratch.read("old"), scratch.read("new")].contains(&scratch.read("store")),
            "kill {kill}"
        );
    }
}

/// A limit on the size of files makes writes fail as a full disk does.
#[test]
fn a_full_disk_leaves_the_old_store_and_nothing_else() {
    let scratch = with_graph(14);
    scratch.run("import small -o store").succeeds();
    let old = scratch.read("store");
    let files = scratch.files();
    for (options, phrase) in
        [("", "cannot write the store"), ("--threads 1 --memory 32M", "scratch space")]
    {
        let script = format!("ulimit -f 200; exec \"$0\" import large -o store --force {options}");
        Run::of(Command::new("sh").args(["-c", &script, PRAMBLE]).current_dir(scratch.path("")))
            .fails(1, &[phrase, "`ulimit -f`"]);
        assert!(scratch.read("store") == old && scratch.files() == files);
    }
}

#[test]
fn every_flipped_byte_and_every_truncation_is_an_error() {
    let scratch = with_graph(2);
    let runtime = Runtime::new().threads(1);
    scratch.run("import small -o store --compression delta").succeeds();
    let sound = scratch.read("store");
    for at in 0..sound.len() {
        let mut flipped = sound.clone();
        flipped[at] ^= 0x10;
        for bytes in [&flipped[..], &sound[..at.max(1)]] {
            let error = runtime
                .open(scratch.write("damaged", bytes), &ReadOptions::default())
                .err()
                .unwrap_or_else(|| panic!("byte {at}"));
            assert!(
                ErrorKind::of(&error) == ErrorKind::Input
                    && error.to_string().contains("import the graph again"),
                "{error:#}"
            );
        }
    }
}

#[test]
fn opening_reads_little_and_a_run_checks_all_that_it_reads() {
    let scratch = with_graph(15);
    for compression in ["none", "delta"] {
        scratch
            .run(&format!("import large -o store --force --undirected --compression {compression}"))
            .succeeds();
        let mut bytes = scratch.read("store");
        let info = scratch.info("store");
        let among_the_edges = bytes.len() / 3;
        bytes[among_the_edges] ^= 1;
        scratch.write("store", bytes);
        assert_eq!(scratch.info("store"), info);
        scratch.run("info store --check").fails(1, &["damaged store", "checksum"]);
        scratch.run("run sssp store").fails(1, &["damaged store", "checksum"]);
    }
}

#[test]
fn a_newer_version_is_refused_as_one() {
    let scratch = with_graph(2);
    scratch.run("import small -o store").succeeds();
    let mut bytes = scratch.read("store");
    bytes[12] = 3;
    scratch.write("store", bytes);
    scratch.run("run wcc store").fails(1, &["version 3", "upgrade"]);
}
