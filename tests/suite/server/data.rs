//! The folder of data: what ties it to its database, its damage, and its backups.

use std::fs;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use serde_json::json;

use super::{Server, wcc};
use crate::support::{Run, Scratch, wait_until};

/// A server whose tenant has a graph and a result. Returns the token and the job too.
fn with_data() -> (Server, String, String) {
    let server = Server::start("");
    let token = server.add_tenant("alice");
    let alice = server.with(&token);
    alice.expect("PUT /v1/graphs/mine", "1 2\n", 200);
    let job = alice.submit(wcc());
    alice.wait(&job);
    (server, token, job)
}

fn folder_of(job: &str) -> String {
    job.replace("/v1", "pramble-data")
}

#[test]
fn a_lost_older_or_foreign_database_is_refused_and_no_file_is_touched() {
    let (mut server, token, job) = with_data();
    server.stop();
    let older = server.scratch.read("pramble-data/server.db");
    server.restart();
    let newer_job = server.with(&token).submit(wcc());
    server.with(&token).wait(&newer_job);
    server.stop();

    let other = Scratch::with("pramble.toml", "");
    other.run("tenant add mallory").succeeds();
    let database = server.scratch.path("pramble-data/server.db");
    let right = fs::read(&database).unwrap();
    for wrong in [None, Some(Vec::new()), Some(older), Some(other.read("pramble-data/server.db"))] {
        match wrong {
            Some(bytes) => fs::write(&database, bytes).unwrap(),
            None => fs::remove_file(&database).unwrap(),
        }
        for command in ["serve", "tenant add carol"] {
            server
                .scratch
                .run(command)
                .fails(1, &["server.db", "Nothing was deleted", "--set-aside"]);
        }
        server.scratch.run("admin check").fails(1, &["not sound"]);
    }

    fs::write(&database, right).unwrap();
    server.restart();
    for route in ["/v1/graphs/mine", &format!("{job}/result"), &format!("{newer_job}/result")] {
        server.with(&token).expect(&format!("GET {route}"), (), 200);
    }
}

#[test]
fn files_that_are_set_aside_are_kept_and_go_to_nobody() {
    let (mut server, ..) = with_data();
    server.scratch.run("admin check --set-aside").fails(1, &["another server"]);
    server.stop();
    fs::remove_file(server.scratch.path("pramble-data/server.db")).unwrap();
    server.scratch.run("admin check --set-aside").succeeds();

    server.restart();
    server.with(&server.add_tenant("carol")).refuses("GET /v1/graphs/mine", (), 404, "no graph");
    assert!(server.scratch.path("pramble-data/set-aside/1/tenants/1/graphs/mine").is_file());
}

#[test]
fn a_clean_stop_leaves_everything_in_the_one_file() {
    let (mut server, token, job) = with_data();
    server.stop();
    for file in ["server.db-wal", "server.db-shm"] {
        let _ = fs::remove_file(server.scratch.path("pramble-data").join(file));
    }
    server.restart();
    assert_eq!(server.with(&token).show(&job)["state"], "done");
}

#[test]
fn an_empty_upload_replaces_nothing() {
    let (server, token, _) = with_data();
    let alice = server.with(&token);
    alice.refuses("PUT /v1/graphs/mine", "", 400, "empty");
    alice.refuses("PUT /v1/graphs/mine", "# nothing\n", 422, "no edges");
    alice.refuses("PUT /v1/plugins/mine", "", 400, "empty");
    assert_eq!(alice.expect("GET /v1/graphs/mine", (), 200)["edges"], 1);
}

#[test]
fn writing_over_a_granted_store_does_not_harm_the_server() {
    let (server, token, _) = with_data();
    let alice = server.with(&token);
    let maps = fs::read_to_string(format!("/proc/{}/maps", server.process.id())).unwrap();
    assert!(!maps.contains("/store") && !maps.contains("/graphs/"), "{maps}");

    let store = server.scratch.read("store");
    for length in [0, store.len() / 2] {
        server.scratch.write("store", &store[..length]);
        alice.refuses("POST /v1/jobs", wcc().to_string(), 503, "being replaced");
        alice.refuses("GET /v1/graphs/shared", (), 503, "being replaced");
    }
    server.scratch.write("store", &store);
    assert_eq!(alice.wait(&alice.submit(wcc()))["state"], "done");
}

#[test]
fn a_damaged_output_is_not_served_and_the_check_finds_it() {
    let (server, token, job) = with_data();
    let alice = server.with(&token);
    assert!(server.scratch.run("admin check").succeeds().contains("2 plugins, graphs and results"));
    let graph = "pramble-data/tenants/1/graphs/mine".to_owned();
    let [result, stats] =
        ["result", "stats.json"].map(|file| format!("{}/{file}", folder_of(&job)));

    for (file, route) in [(&result, "result"), (&stats, "stats")] {
        let whole = server.scratch.read(file);
        server.scratch.write(file, &whole[..whole.len() - 3]);
        alice.refuses(&format!("GET {job}/{route}"), (), 500, "damaged");
        server.scratch.write(file, whole);
    }
    for file in [&graph, &result] {
        let mut flipped = server.scratch.read(file);
        flipped[20] ^= 1;
        server.scratch.write(file, flipped);
        let check = server.scratch.run("admin check");
        assert!(check.stderr.contains(file), "{check:?}");
        check.fails(1, &["not sound"]);
    }
    assert!(alice.try_send(&format!("GET {job}/result"), ()).is_err());
}

#[test]
fn a_backup_under_load_restores_and_serves_the_same_results() {
    let (server, token, first) = with_data();
    let alice = server.with(&token);
    let search = |source: usize| json!({"plugin": "bfs", "graph": "shared", "parameters": {"source": source}});
    let result = |caller: super::Caller, job: &str| {
        caller.wait(job);
        caller.expect(&format!("GET {job}/result"), (), 200)
    };

    // One thread keeps a queue of jobs, and another uploads and deletes, for as long as backups run.
    let is_done = AtomicBool::new(false);
    let mut kept = vec![first];
    let mut acknowledged = Vec::new();
    std::thread::scope(|scope| {
        scope.spawn(|| {
            while !is_done.load(Relaxed) {
                alice.expect("PUT /v1/graphs/passing", "1 2\n2 3\n", 200);
                let job = alice.submit(json!({"plugin": "wcc", "graph": "passing"}));
                alice.wait(&job);
                alice.expect(&format!("DELETE {job}"), (), 204);
                alice.expect("DELETE /v1/graphs/passing", (), 204);
            }
        });
        for backup in 0..4 {
            kept.extend((0..6).map(|source| alice.submit(search(6 * backup + source))));
            acknowledged.push(kept.len());
            let run = server.scratch.run(&format!("admin backup backup-{backup}"));
            is_done.store(backup == 3 || run.status != Some(0), Relaxed);
            run.succeeds();
        }
    });
    server.scratch.run("admin backup backup-0").fails(1, &["not empty"]);
    server.scratch.run("admin backup pramble-data/jobs/x").fails(1, &["within"]);

    for (backup, count) in acknowledged.into_iter().enumerate() {
        server.scratch.run(&format!("admin check backup-{backup}")).succeeds();
        let scratch = Scratch::new();
        fs::rename(server.scratch.path(&format!("backup-{backup}")), scratch.path("pramble-data"))
            .unwrap();
        let restored = Server::start_in(scratch, "");
        let there = restored.with(&token);
        for job in &kept[..count] {
            assert_eq!(result(there, job), result(alice, job));
        }
        assert_eq!(there.expect("GET /v1/graphs/mine", (), 200)["edges"], 1);
        let count = |state: &str| {
            there.expect(&format!("GET /v1/jobs?state={state}"), (), 200).as_array().unwrap().len()
        };
        wait_until(|| count("queued") + count("running") == 0);
        assert_eq!(count("failed"), 0);
    }
}

#[test]
fn a_client_that_resumes_does_not_get_a_damaged_result_whole() {
    let (server, token, _) = with_data();
    let alice = server.with(&token);
    let pairs = String::from_iter((0..50_000).map(|at| format!("{at} {}\n", at + 50_000)));
    alice.expect("PUT /v1/graphs/large", pairs, 200);
    let job = alice.submit(json!({"plugin": "wcc", "graph": "large"}));
    alice.wait(&job);
    let result = format!("{}/result", folder_of(&job));
    let mut flipped = server.scratch.read(&result);
    flipped[20] ^= 1;
    server.scratch.write(&result, flipped);

    let id = job.rsplit('/').next().unwrap();
    let fetch = format!("remote fetch {id} -o result.tsv --server {}", server.url);
    let run = Run::of(server.scratch.command(&fetch).env("PRAMBLE_TOKEN", &token));
    assert!(run.status != Some(0) && !server.scratch.path("result.tsv").exists(), "{run:?}");
}

#[test]
fn data_that_is_not_there_is_not_backed_up() {
    let scratch = Scratch::with("pramble.toml", "");
    scratch.run("admin backup copy").fails(1, &["server.db is missing"]);
    assert_eq!(scratch.files(), ["pramble.toml"]);
}

#[test]
fn a_resumed_tenant_has_the_usual_time_to_fetch_its_results() {
    let (mut server, token, job) = with_data();
    server.scratch.run("tenant suspend alice").succeeds();
    server.stop();
    let database = rusqlite::Connection::open(server.scratch.path("pramble-data/server.db"));
    database.unwrap().execute("UPDATE jobs SET finished = 1", []).unwrap();
    server.scratch.run("tenant resume alice").succeeds();

    // The sweep that deletes the jobs of a removed tenant shows that old ones had their turn too.
    server.restart();
    let bob = server.add_tenant("bob");
    let passing = server.with(&bob).submit(wcc());
    server.with(&bob).wait(&passing);
    server.scratch.run("tenant remove bob").succeeds();
    wait_until(|| !server.scratch.path(&folder_of(&passing)).exists());
    assert_eq!(server.with(&token).call(&format!("GET {job}/result")).0, 200);
}
