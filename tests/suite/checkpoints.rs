//! Runs that are killed and resumed.

use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::process::{Child, Stdio};
use std::time::Duration;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;
use rustix::process::{Pid, Signal, kill_process};

use crate::support::{Scratch, values};

const SAVED: &str = "saved/checkpoint";

/// A run that keeps its checkpoints in `saved`, and its scratch files in `tmp`.
fn start(scratch: &Scratch, arguments: &str) -> Child {
    std::fs::create_dir_all(scratch.path("tmp")).unwrap();
    let mut command = scratch.command(&format!("{arguments} --checkpoint saved --stats stats"));
    // Tests started as a background job ignore Ctrl-C, and the run would inherit that.
    // SAFETY: `signal` is async-signal-safe, and the default action runs no code of ours.
    unsafe {
        command.pre_exec(|| {
            libc::signal(libc::SIGINT, libc::SIG_DFL);
            Ok(())
        })
    };
    command
        .env("TMPDIR", scratch.path("tmp"))
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap()
}

/// Starts a run, and returns once it has saved anew or has its result. It cannot end meanwhile,
/// because nobody reads that.
fn start_and_await_a_save(scratch: &Scratch, arguments: &str) -> Child {
    let _ = std::fs::remove_file(scratch.path("stats"));
    let version =
        || scratch.path(SAVED).metadata().ok().map(|file| (file.ino(), file.mtime_nsec()));
    let before = version();
    let mut run = start(scratch, arguments);
    while version() == before && !scratch.path("stats").exists() {
        assert_eq!(run.try_wait().unwrap(), None, "{arguments}");
        std::thread::sleep(Duration::from_micros(200));
    }
    run
}

fn stop(mut run: Child, signal: Signal) {
    kill_process(Pid::from_child(&run), signal).unwrap();
    assert!(!run.wait().unwrap().success());
}

#[test]
fn a_run_killed_at_random_points_resumes_to_the_uninterrupted_result() {
    let scratch = Scratch::with_store("grid --scale 14", "--undirected");
    let mut random = Random::seed_from_u64(1);
    for job in [
        "pagerank -p iterations=40",
        "pagerank -p iterations=40 --mode stream",
        "pagerank -p iterations=20 --mode subgraph --subgraphs 5",
        "sssp --mode subgraph --subgraphs 16 --partitioner branch",
        "wcc --mode subgraph --subgraphs 16",
        "@walks -p steps=20 --mode subgraph --subgraphs 5",
        "@rewire -p rounds=3",
        "betweenness -p samples=40 --pauses",
        "sssp --pauses",
        "wcc --mode subgraph --subgraphs 16 --border-entries 100",
        "@rewire -p rounds=3 --mode subgraph --subgraphs 3",
    ] {
        let arguments = format!("run {job} store");
        let expected = values(&scratch.run(&arguments).succeeds()).concat();
        for signal in [Signal::KILL, Signal::INT, Signal::KILL] {
            let run = start_and_await_a_save(&scratch, &arguments);
            std::thread::sleep(Duration::from_micros(random.random_range(0..30_000)));
            stop(run, signal);
        }
        let resumed = start(&scratch, &arguments).wait_with_output().unwrap();
        assert!(resumed.status.success(), "{job}");
        let found = values(str::from_utf8(&resumed.stdout).unwrap()).concat();
        let close = |(one, other): (&f64, &f64)| one == other || (one / other - 1.0).abs() < 1e-12;
        assert!(found.len() == expected.len() && found.iter().zip(&expected).all(close), "{job}");
        assert_ne!(scratch.json("stats")["per_round"][0]["round"], 1, "{job} started over");
        for folder in ["saved", "tmp"] {
            assert_eq!(
                scratch.path(folder).read_dir().unwrap().count(),
                0,
                "{job} left files in {folder}"
            );
        }
    }
}

#[test]
fn a_long_phase_is_saved_at_its_save_points() {
    // Searching from every vertex takes minutes, so the run is killed long before its end.
    let scratch = Scratch::with_store("grid --scale 18", "--undirected");
    stop(start_and_await_a_save(&scratch, "run betweenness store"), Signal::KILL);
    let resumed = scratch.run("run betweenness store --checkpoint saved --timeout 3s");
    assert!(resumed.stderr.contains("resuming from the checkpoint"), "{}", resumed.stderr);
    resumed.fails(4, &["time limit"]);
}

#[test]
fn a_checkpoint_of_another_run_or_a_damaged_one_is_refused_and_kept() {
    const ENDLESS: &str = "-p iterations=4000000000";
    let scratch = Scratch::with_store("grid --scale 6", "--undirected");
    let ours = format!("run pagerank store {ENDLESS}");
    let run =
        |arguments: &str| scratch.run(&format!("{arguments} --checkpoint saved --timeout 60s"));
    let running = start_and_await_a_save(&scratch, &ours);
    run(&ours).fails(1, &["another run", "saved"]);
    stop(running, Signal::KILL);

    run(&format!("run pagerank graph {ENDLESS}")).fails(1, &[SAVED, "another graph"]);
    let saved = scratch.read(SAVED);
    run(&format!("run cdlp store {ENDLESS}")).fails(1, &["another plugin"]);
    run("run pagerank store").fails(1, &["other parameters"]);
    run(&format!("{ours} --mode subgraph")).fails(1, &["another --mode"]);
    assert_eq!(scratch.read(SAVED), saved);

    for at in (0..saved.len()).step_by(saved.len() / 25) {
        let mut flipped = saved.clone();
        flipped[at] ^= 0x10;
        for damaged in [&flipped, &saved[..at]] {
            scratch.write(SAVED, damaged);
            run(&ours).fails(1, &[SAVED, "delete it"]);
        }
    }
}
