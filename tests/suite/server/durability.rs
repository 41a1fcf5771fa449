//! Crashes, drains and expiry.

use rustix::process::Signal;
use serde_json::{Value, json};

use super::{Server, misdeed, wcc};
use crate::support::wait_until;

#[test]
fn sigterm_lets_running_jobs_end_and_keeps_the_rest_for_the_next_start() {
    let mut server = Server::start("drain = '5s'");
    let token = server.add_tenant("one");
    let one = server.with(&token);
    one.upload_hostile();
    let endless = one.submit(misdeed("spin", "10m"));
    let brief = one.submit(misdeed("spin", "1s"));
    let waiting = one.submit(wcc());
    one.wait_until_running(&endless);
    server.signal(Signal::TERM);
    wait_until(|| one.call("GET /health").0 == 503);
    one.refuses("POST /v1/jobs", wcc().to_string(), 503, "shutting down");
    assert_eq!(server.restart(), Some(0));

    let one = server.with(&token);
    assert_eq!(one.show(&brief)["state"], "failed");
    assert_eq!(one.wait(&waiting)["state"], "done");
    one.wait_until_running(&endless);
}

#[test]
fn a_job_that_is_running_at_every_crash_is_given_up() {
    let mut server = Server::start("");
    let token = server.add_tenant("one");
    server.with(&token).upload_hostile();
    let job = server.with(&token).submit(misdeed("spin", "10m"));
    for _ in 0..3 {
        server.with(&token).wait_until_running(&job);
        server.signal(Signal::KILL);
        server.restart();
    }
    assert!(server.with(&token).show(&job)["error"].as_str().unwrap().contains("crashed 3 times"));
}

#[test]
fn old_results_expire_and_a_newer_database_is_left_alone() {
    let server = Server::start("keep_results = '300ms'");
    let token = server.add_tenant("one");
    let job = server.with(&token).submit(wcc());
    wait_until(|| server.with(&token).call(&format!("GET {job}")).0 == 404);
    wait_until(|| server.scratch.path("pramble-data/jobs").read_dir().unwrap().count() == 0);

    let database =
        rusqlite::Connection::open(server.scratch.path("pramble-data/server.db")).unwrap();
    database.pragma_update(None, "user_version", 99).unwrap();
    server.scratch.run("tenant list").fails(1, &["version 99", "upgrade"]);
}

/// The server's private memory in KiB, and its descriptors, once no job runs.
fn footprint(server: &Server) -> [usize; 2] {
    let process = server.process.id();
    wait_until(|| crate::support::children_of(process).is_empty());
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).unwrap();
    let memory = status.split("RssAnon:").nth(1).unwrap().split_whitespace().next().unwrap();
    [memory.parse().unwrap(), std::fs::read_dir(format!("/proc/{process}/fd")).unwrap().count()]
}

/// Every tenth misbehaves. Returns the job, and the result that it should have, if any.
fn job_number(number: usize, distances: &[String]) -> (Value, Option<&str>) {
    const CASES: [&str; 10] = [
        "spin",
        "rounds",
        "recursion",
        "heap",
        "fill-windows",
        "out-of-bounds",
        "handle",
        "members",
        "log-flood",
        "spin-in-batch",
    ];
    let source = number % distances.len();
    match number % 10 {
        9 => (misdeed(CASES[number / 10 % 10], "500ms"), None),
        _ => (
            json!({
                "plugin": "sssp",
                "graph": "shared",
                "parameters": {"source": source.to_string()},
            }),
            Some(&distances[source]),
        ),
    }
}

#[test]
fn a_thousand_jobs_of_eight_tenants_all_end_rightly_through_a_crash() {
    let mut server = Server::start("");
    let tokens =
        Vec::from_iter((0..8).map(|tenant| server.add_tenant(&format!("tenant-{tenant}"))));
    for token in &tokens {
        server.with(token).upload_hostile();
    }
    let distances = (0..7).map(|source| {
        server.scratch.run(&format!("run sssp store -p source={source} --verify")).succeeds()
    });
    let distances = Vec::from_iter(distances);

    // Each tenant submits every eighth of these numbers, from a thread of its own.
    let submit = |server: &Server, numbers: std::ops::Range<usize>| {
        std::thread::scope(|scope| {
            let threads = Vec::from_iter((0..8).map(|tenant| {
                let caller = server.with(&tokens[tenant]);
                let own = numbers.clone().filter(move |number| number % 8 == tenant);
                let distances = &distances;
                scope.spawn(move || {
                    Vec::from_iter(
                        own.map(|number| (number, caller.submit(job_number(number, distances).0))),
                    )
                })
            }));
            Vec::from_iter(threads.into_iter().flat_map(|thread| thread.join().unwrap()))
        })
    };
    let check = |server: &Server, jobs: &[(usize, String)]| {
        for (number, job) in jobs {
            let caller = server.with(&tokens[number % 8]);
            let record = caller.wait(job);
            match job_number(*number, &distances).1 {
                Some(expected) => {
                    assert!(caller.call(&format!("GET {job}/result")).1 == expected, "{record}")
                }
                None => {
                    assert!(record["exit_status"] == 3 || record["exit_status"] == 4, "{record}")
                }
            }
        }
    };

    let mut jobs = submit(&server, 0..200);
    check(&server, &jobs);
    jobs.extend(submit(&server, 200..500));
    assert!(
        jobs.iter()
            .rev()
            .any(|(number, job)| server.with(&tokens[number % 8]).show(job)["state"] == "queued")
    );
    server.signal(Signal::KILL);
    server.restart();
    jobs.extend(submit(&server, 500..600));
    check(&server, &jobs);
    let before = footprint(&server);
    check(&server, &submit(&server, 600..1000));
    let after = footprint(&server);
    eprintln!("KiB and descriptors after 600 jobs: {before:?}; after 1,000: {after:?}");
    assert!(
        after[0] < before[0] + 8192 && after[1] <= before[1] + 4,
        "{before:?} grew to {after:?}"
    );
    assert_eq!(server.scratch.path("pramble-data/work").read_dir().unwrap().count(), 0);
}
