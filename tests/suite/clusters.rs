//! Several processes, on this machine and over TCP on loopback.

use std::net::TcpListener;
use std::process::{Child, Stdio};

use rustix::process::{Pid, Signal, kill_process};

use crate::shapes::{import, run_all};
use crate::support::{Run, Scratch, children_of, eventually};

const ENDLESS: &str = "pagerank store -p iterations=4000000000";

impl Scratch {
    /// Starts a process of the cluster for each of `jobs`. Another test could take a port between
    /// its choice and its use, so each has an address of its own in the loopback range.
    fn cluster(&self, address: &str, jobs: &[&str]) -> Vec<Child> {
        let listeners =
            Vec::from_iter(jobs.iter().map(|_| TcpListener::bind((address, 0)).unwrap()));
        let lines = listeners
            .into_iter()
            .map(|listener| format!("{} # a host\r\n", listener.local_addr().unwrap()));
        self.write("hosts", String::from_iter(Vec::from_iter(lines)));
        let start = |(process, job)| {
            let options = format!(
                "--hosts hosts --process {process} --threads 1 --wait 100s -o out{process}.tsv"
            );
            let mut command = self.command(&format!("run {job} {options}"));
            command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
        };
        jobs.iter().enumerate().map(start).collect()
    }

    fn has_no_result(&self) -> bool {
        self.files().iter().all(|name| !name.contains("out"))
    }
}

/// The worker of a process that has got as far as running its job.
fn running_worker(parent: &Child) -> u32 {
    let has_links = |worker: &u32| {
        let descriptors = std::fs::read_dir(format!("/proc/{worker}/fd")).into_iter().flatten();
        let mut names =
            descriptors.flatten().filter_map(|entry| std::fs::read_link(entry.path()).ok());
        names.any(|name| name.to_string_lossy().contains("pramble-status"))
    };
    eventually(|| children_of(parent.id()).into_iter().find(has_links))
}

fn signal(process: u32, signal: Signal) {
    kill_process(Pid::from_raw(process as i32).unwrap(), signal).unwrap();
}

#[test]
fn every_plugin_with_an_inc_eval_runs_in_several_processes() {
    let scratch = Scratch::new();
    scratch.run("generate kronecker --scale 11 --degree 6 --weighted -o graph").succeeds();
    import(&scratch, "graph");
    let options =
        ["", "--mode subgraph --processes 3", "--mode subgraph --processes 2 --partitioner branch"];
    for (name, results) in run_all(&scratch, &options) {
        let may_differ = ["coloring", "pagerank", "spmv"].contains(&name);
        assert!(may_differ || results.iter().all(|result| *result == results[0]), "{name}");
    }
}

#[test]
fn hosts_give_the_result_of_one_machine_to_the_first() {
    let scratch = Scratch::with_store("kronecker --scale 12", "--undirected");
    for job in ["sssp store --mode async", "wcc store", "mst graph --undirected"] {
        for process in scratch.cluster("127.0.8.1", &[job; 3]) {
            assert_eq!(Run::of_child(process).succeeds(), "");
        }
        let alone = scratch.run(&format!("run {}", job.replace("--mode async", ""))).succeeds();
        assert!(scratch.read("out0.tsv") == alone.as_bytes(), "{job}");
        assert_eq!(scratch.files(), ["graph", "hosts", "out0.tsv", "store"]);
    }
}

#[test]
fn hosts_that_differ_all_say_how() {
    let scratch = Scratch::with_store("grid --scale 6", "--undirected");
    for (other, what) in [
        ("bfs graph", "another graph"),
        ("sssp store", "another plugin"),
        ("bfs store -p source=3", "another value of some parameter"),
        ("bfs store --mode async", "another --mode"),
    ] {
        for process in scratch.cluster("127.0.8.2", &["bfs store", "bfs store", other]) {
            Run::of_child(process).fails(1, &["process 2 (127.0.8.2:", what]);
        }
    }
    for process in scratch.cluster("127.0.8.2", &["bfs store", "bfs missing"]) {
        Run::of_child(process).fails(1, &["missing"]);
    }
    assert!(scratch.has_no_result());
}

#[test]
fn a_host_that_is_killed_or_falls_silent_is_named_by_the_others() {
    let scratch = Scratch::with_store("grid --scale 8", "--undirected");
    for (victim, how, what) in [
        (1, Signal::KILL, "is gone"),
        (0, Signal::KILL, "is gone"),
        (2, Signal::STOP, "is cut off"),
    ] {
        let mut processes = scratch.cluster("127.0.8.3", &[ENDLESS; 3]);
        for process in &processes {
            running_worker(process);
        }
        let mut lost = processes.remove(victim);
        signal(lost.id(), how);
        for process in processes {
            Run::of_child(process).fails(1, &[&format!("process {victim} (127.0.8.3:"), what]);
        }
        lost.kill().unwrap();
        lost.wait().unwrap();
    }
    assert!(scratch.has_no_result());
}

#[test]
fn a_worker_that_fails_ends_all_with_its_reason() {
    let scratch = Scratch::with_store("grid --scale 8", "--undirected");
    let processes = scratch.cluster("127.0.8.4", &[ENDLESS; 2]);
    signal(running_worker(&processes[1]), Signal::KILL);
    for process in processes {
        Run::of_child(process).fails(4, &["process 1 (127.0.8.4:", "was killed"]);
    }

    let mut command = scratch.command(&format!("run {ENDLESS} --processes 3 -o out.tsv"));
    let parent = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    signal(running_worker(&parent), Signal::KILL);
    Run::of_child(parent).fails(4, &["failed: process ", "was killed"]);
    assert!(scratch.has_no_result());

    let infinite = "run @rewire store -p rounds=2 -p fault=infinite --processes 2";
    scratch.run(infinite).fails(3, &["process ", "not finite"]);
    scratch.run(&format!("run {ENDLESS} --processes 2 --timeout 2s")).fails(4, &["time limit"]);
}

#[test]
fn a_wrong_cluster_is_refused() {
    let scratch = Scratch::with("graph", "1 2\n");
    scratch.run("run lcc graph --processes 2").fails(2, &["one process only"]);
    scratch.run("run bfs graph --processes 17").fails(2, &["between 1 and 16"]);
    scratch.run("run bfs graph --processes 2 --mode stream").fails(2, &["in memory"]);
    let run = |hosts: &str, options: &str| {
        scratch.write("hosts", hosts);
        scratch.run(&format!("run bfs graph --hosts hosts {options}"))
    };
    run("127.0.8.5:7100\nnode2\n", "--process 0").fails(1, &["hosts, line 2", "HOST:PORT"]);
    run("127.0.8.5:7100\n127.0.8.5:7100\n", "--process 0").fails(1, &["line 2", "twice"]);
    run("# none\n", "--process 0").fails(1, &["lists no process"]);
    let two = "127.0.8.5:7100\n127.0.8.5:7101\n";
    run(two, "--process 2").fails(2, &["0 to 1"]);
    run(two, "--process 0 --wait 100ms").fails(1, &["process 1 (127.0.8.5:7101) did not join"]);
    run(two, "--process 1 --wait 100ms").fails(1, &["process 0 (127.0.8.5:7100)", "refused"]);
}
