//! A machine or a user that gets in a run's way is named as the cause, and the plugin is not.

use std::collections::BTreeMap;
use std::fs::File;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};

use seccompiler::{BpfProgram, SeccompAction, SeccompFilter};

use crate::small_disk::{SmallDisk, in_own_namespace};
use crate::support::{PRAMBLE, Run, Scratch, children_of, wait_until};

/// Has a system `call` fail with `error` in the process of `command`, as on a kernel without it.
pub fn without_call(command: &mut Command, call: i64, error: i32) -> &mut Command {
    let rules = BTreeMap::from([(call, Vec::new())]);
    let refuse = SeccompAction::Errno(error as u32);
    let architecture = std::env::consts::ARCH.try_into().unwrap();
    let filter = SeccompFilter::new(rules, SeccompAction::Allow, refuse, architecture).unwrap();
    let program = BpfProgram::try_from(filter).unwrap();
    let install =
        move || seccompiler::apply_filter(&program).map_err(|_| std::io::ErrorKind::Other.into());
    // SAFETY: between fork and exec, this only makes two system calls.
    unsafe { command.pre_exec(install) }
}

#[test]
fn a_ulimit_is_named_and_the_plugin_is_not_blamed() {
    let scratch = Scratch::with_store("uniform --scale 8 --degree 4", "");
    scratch.run("run wcc store").succeeds();
    for (option, kibibytes) in
        [("-f", 1000), ("-d", 1_000_000), ("-v", 2_000_000), ("-v", 9_000_000)]
    {
        let script = format!("ulimit {option} {kibibytes}; exec \"$0\" run wcc store --threads 2");
        let mut shell = Command::new("sh");
        shell.args(["-c", &script, PRAMBLE]).current_dir(scratch.path(""));
        Run::of(shell.env("PRAMBLE_CACHE", scratch.path("cache")))
            .fails(4, &[&format!("`ulimit {option}`")]);
    }
}

#[test]
fn too_little_memory_gets_one_error_however_long_the_plugin_takes_to_load() {
    let scratch = Scratch::with_store("uniform --scale 8 --degree 4", "");
    // Without a cache, loading outlasts many readings of the meter.
    let mut uncached = scratch.command("run mis store --memory 1M");
    Run::of(uncached.env("PRAMBLE_CACHE", scratch.path("cache")))
        .fails(4, &["needs --memory", "at least"]);
}

#[test]
fn a_missing_wall_is_noted() {
    let scratch = Scratch::with("graph", "1 2\n");
    for (call, wall) in
        [(libc::SYS_landlock_create_ruleset, "no Landlock"), (libc::SYS_seccomp, "no seccomp")]
    {
        let run = Run::of(without_call(&mut scratch.command("run wcc graph"), call, libc::ENOSYS));
        assert!(run.stderr.contains(wall), "{run:?}");
        run.succeeds();
    }
}

#[test]
fn scratch_files_on_a_tmpfs_count_as_memory() {
    in_own_namespace(|| {
        let scratch = Scratch::with_store("uniform --scale 14 --degree 4", "");
        let _disk = SmallDisk::mount(scratch.path("tmp"), "300m");
        let mut flood =
            scratch.command("run @hostile store -p case=result-flood --memory 60M --threads 2");
        Run::of(flood.env("TMPDIR", scratch.path("tmp")))
            .fails(4, &["memory limit of 60MiB", "tmpfs"]);
    });
}

#[test]
fn a_store_that_is_overwritten_during_a_run_is_named() {
    let scratch = Scratch::with_store("uniform --scale 12 --degree 4", "");
    let store = scratch.read("store");
    let mut reversed = store.clone();
    reversed[store.len() / 2..].reverse();
    for contents in [&[][..], &reversed] {
        scratch.write("store", &store);
        let mut run =
            scratch.command("run pagerank store -p iterations=4000000000 --timeout 3s --threads 1");
        let child = run.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let maps =
            |process| std::fs::read_to_string(format!("/proc/{process}/maps")).unwrap_or_default();
        wait_until(|| {
            children_of(child.id())
                .into_iter()
                .any(|worker| maps(worker).contains("pramble-status"))
        });
        scratch.write("store", contents);
        Run::of_child(child).fails(1, &["overwritten while it was in use", "`mv`"]);
    }
}

#[test]
fn a_store_of_no_bytes_is_no_graph() {
    let scratch = Scratch::with("store", "");
    for arguments in ["run wcc store", "info store", "import store -o copy", "run wcc -"] {
        scratch.run(arguments).fails(1, &["is empty"]);
    }
    scratch.write("part", "1 2\n");
    scratch.run("import store part -o copy").succeeds();
}

#[test]
fn a_broken_pipe_that_is_not_standard_output_is_a_failure() {
    let scratch = Scratch::with_store("uniform --scale 8 --degree 4", "");
    let pipe = scratch.path("pipe");
    rustix::fs::mkfifoat(rustix::fs::CWD, &pipe, 0o600.into()).unwrap();
    // So many rounds make more statistics than a pipe holds.
    let mut run =
        scratch.command("run pagerank store -p iterations=2000 --stats pipe -o ranks.tsv");
    let child = run.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    drop(File::open(&pipe).unwrap());
    Run::of_child(child).fails(1, &["pipe"]);
}
