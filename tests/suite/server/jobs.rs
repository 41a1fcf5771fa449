//! A job from its submission to its result, and the quotas on the way.

use serde_json::json;

use super::{Server, misdeed, wcc};
use crate::support::{children_of, wait_until};

#[test]
fn a_job_on_an_uploaded_graph_has_its_result_log_and_statistics() {
    let server = Server::start("");
    let token = server.add_tenant("one");
    let one = server.with(&token);
    assert_eq!(
        one.expect("PUT /v1/graphs/mine?undirected=true", "from,to\na,b\nb,c\n", 200)["directed"],
        false
    );
    let job = one.submit(
        json!({"plugin": "spmv", "graph": "mine", "files": {"vector": "b 2"}, "format": "csv"}),
    );
    assert_eq!(one.wait(&job)["exit_status"], 0);
    assert_eq!(one.call(&format!("GET {job}/result")).1, "id,product\na,2.0\nb,0.0\nc,2.0\n");
    assert_eq!(one.show(&format!("{job}/stats"))["summary"]["sum"], 4.0);
    let log = one.call(&format!("GET {job}/log")).1;
    assert!(log.starts_with("graph: 3 vertices") && !log.contains("progress:"), "{log}");
    assert_eq!(one.call(&format!("GET {job}/log?from=7")).1, log[7..]);

    let failed =
        one.submit(json!({"plugin": "bfs", "graph": "mine", "parameters": {"source": "z"}}));
    let record = one.wait(&failed);
    assert!(
        record["exit_status"] == 1
            && record["error"].as_str().unwrap().starts_with("mine has no vertex `z`"),
        "{record}"
    );
    one.refuses(&format!("GET {failed}/result"), (), 409, "failed");
    one.refuses(
        "POST /v1/jobs",
        json!({"plugin": "bfs", "graph": "mine", "parameters": {"k": "1"}}).to_string(),
        422,
        "no parameter `k`",
    );
    one.refuses("PUT /v1/graphs/bad", "1 2 3\n4 5 6\n7 8 x\n", 422, "bad, line 3");
    one.refuses(
        "PUT /v1/plugins/bad",
        "hello",
        422,
        "cannot load bad: it is not a WebAssembly component",
    );
    let mut damaged = server.scratch.read("store");
    damaged[5000] ^= 1;
    one.refuses("PUT /v1/graphs/bad", &damaged, 422, "damaged");

    assert_eq!(one.expect("GET /v1/jobs", (), 200).as_array().unwrap().len(), 2);
    for route in [&job, "/v1/graphs/mine"] {
        one.expect(&format!("DELETE {route}"), (), 204);
        one.expect(&format!("GET {route}"), (), 404);
    }
}

#[test]
fn a_backlog_holds_up_only_its_own_tenant_and_cancelling_ends_the_processes() {
    let server = Server::start("[quota]\nrunning = 1\nqueued = 2");
    let [busy, other] = ["busy", "other"].map(|name| server.add_tenant(name));
    let busy = server.with(&busy);
    let other = server.with(&other);
    busy.upload_hostile();
    let jobs = [(); 3].map(|()| busy.submit(misdeed("spin", "10m")));
    busy.refuses("POST /v1/jobs", wcc().to_string(), 429, "2 jobs queued");
    busy.refuses("DELETE /v1/plugins/hostile", (), 409, "cancel it");
    busy.wait_until_running(&jobs[0]);
    assert_eq!(other.wait(&other.submit(wcc()))["state"], "done");
    assert_eq!(busy.show(&jobs[1])["state"], "queued");
    for job in jobs.iter().rev() {
        assert_eq!(busy.expect(&format!("POST {job}/cancel"), "", 200)["state"], "cancelled");
    }
    wait_until(|| children_of(server.process.id()).is_empty());
    assert_eq!(busy.wait(&busy.submit(wcc()))["state"], "done");
    assert!(jobs.iter().all(|job| busy.show(job)["state"] == "cancelled"));
}

#[test]
fn each_quota_refuses_or_stops_a_job_by_name() {
    let quotas = "[quota]\nmemory = '200M'\nthreads = 1\ncpu_time = '1s'\nstorage = '600K'\n\
        [tenants.small]\nmemory = '20M'";
    let server = Server::start(quotas);
    let [one, small] = ["one", "small"].map(|name| server.add_tenant(name));
    let one = server.with(&one);
    server.with(&small).refuses("POST /v1/jobs", wcc().to_string(), 422, "at least");
    for (key, value) in [
        ("memory", json!("1G")),
        ("threads", json!(2)),
        ("timeout", json!("1day")),
        ("cpu_time", json!("1m")),
    ] {
        let mut job = wcc();
        job[key] = value;
        one.refuses("POST /v1/jobs", job.to_string(), 422, "your quota allows");
    }
    one.upload_hostile();
    for (case, phrase) in [
        ("spin", "CPU time"),
        ("heap", "memory limit of 100MiB"),
        ("result-flood", "result passed"),
    ] {
        let job = one.wait(&one.submit(misdeed(case, "5m")));
        assert!(
            job["exit_status"] == 4 && job["error"].as_str().unwrap().contains(phrase),
            "{job}"
        );
    }

    // As cells this result is small, but its ids are long.
    let long = "x".repeat(2000);
    let clique = (0..40 * 40).map(|pair| format!("{long}{} {long}{}\n", pair / 40, pair % 40));
    server.scratch.write("clique", String::from_iter(clique));
    server.scratch.run("import clique -o clique.pramble").succeeds();
    one.expect("PUT /v1/graphs/clique", &server.scratch.read("clique.pramble"), 200);
    let job = one.wait(&one.submit(json!({"plugin": "biconnectivity", "graph": "clique"})));
    assert!(job["error"].as_str().unwrap().contains("left of your storage"), "{job}");

    let flooded = one.submit(misdeed("log-flood", "5m"));
    one.wait(&flooded);
    assert!(!one.call(&format!("GET {flooded}/log")).1.contains('\x1b'));
    one.refuses("POST /v1/jobs", wcc().to_string(), 507, "storage is full");
    one.expect(&format!("DELETE {flooded}"), (), 204);
    one.submit(wcc());
}
