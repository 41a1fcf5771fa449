//! What an operator sees and does while the server runs.

use rustix::process::Signal;
use serde_json::{Value, json};

use super::{Server, misdeed, wcc};
use crate::machine::without_call;
use crate::support::{Run, Scratch, children_of, eventually, wait_until};

impl Server {
    fn log(&self) -> String {
        String::from_utf8(self.scratch.read("log")).unwrap()
    }

    fn admin(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.scratch.run(&format!("admin {arguments} --json")).succeeds())
            .unwrap()
    }

    fn wait_until_idle(&self) {
        wait_until(|| children_of(self.process.id()).is_empty());
    }
}

#[test]
fn any_tenants_job_can_be_seen_held_cancelled_and_removed() {
    let server = Server::start("[quota]\nrunning = 1");
    let token = server.add_tenant("one");
    let one = server.with(&token);
    one.upload_hostile();
    let jobs = [(); 2].map(|()| one.submit(misdeed("spin", "10m")));
    let first = jobs[0].rsplit('/').next().unwrap();
    one.wait_until_running(&jobs[0]);
    assert_eq!(server.admin("jobs --tenant one --state running")[0]["id"], first);
    assert!(
        server.scratch.run("admin jobs").succeeds().contains(&format!("{first}  one     running"))
    );
    let usage = &server.admin("usage")[0];
    assert_eq!([&usage["queued"], &usage["running"], &usage["plugins"]], [1, 1, 1]);

    server.scratch.run("tenant suspend one").succeeds();
    one.refuses("GET /v1/jobs", (), 403, "suspended");
    wait_until(|| server.admin("usage")[0]["queued"] == 2);
    server.wait_until_idle();
    server.scratch.run("tenant resume one").succeeds();
    one.wait_until_running(&jobs[0]);

    server.scratch.run(&format!("admin cancel {first}")).succeeds();
    assert_eq!(one.show(&jobs[0])["error"], "the operator cancelled it");
    one.wait_until_running(&jobs[1]);
    server.scratch.run("admin cancel nothing").fails(2, &["no job"]);

    server.scratch.run("tenant remove one").succeeds();
    server.wait_until_idle();
    wait_until(|| server.scratch.path("pramble-data/jobs").read_dir().unwrap().count() == 0);
}

#[test]
fn sighup_puts_a_sound_configuration_in_force_and_no_other() {
    let server = Server::start("[tenants.nobody]\nrunning = 1");
    assert!(server.log().contains("unknown tenant") && server.log().contains("\"nobody\""));
    let token = server.add_tenant("one");
    let one = server.with(&token);
    let before = String::from_utf8(server.scratch.read("pramble.toml")).unwrap();
    let grant = "\n[graphs.more]\npath = 'store'\ntenants = ['one']";

    for (config, logged, status) in [
        (format!("nonsense\n{before}{grant}"), "line 1", 404),
        (format!("data = 'elsewhere'\n{before}{grant}"), "`data` takes a restart", 404),
        (format!("{before}{grant}"), "reloaded", 200),
    ] {
        server.scratch.write("pramble.toml", config);
        server.signal(Signal::HUP);
        wait_until(|| server.log().contains(logged));
        one.expect("GET /v1/graphs/more", (), status);
    }
}

#[test]
fn the_log_has_requests_jobs_refused_tokens_and_recovery_as_json() {
    let mut server = Server::start("log_format = 'json'");
    let token = server.add_tenant("one");
    server.with(&token).upload_hostile();
    let job = server.with(&token).submit(misdeed("spin", "10m"));
    server.signal(Signal::KILL);
    server.restart();
    server.with("pramble_wrong").expect("GET /v1/jobs", (), 401);
    server.with(&token).wait_until_running(&job);
    server.with(&token).expect(&format!("POST {job}/cancel"), "", 200);

    let log = server.log();
    assert!(!log.contains(&token) && !log.contains("pramble_wrong"));
    let events =
        Vec::from_iter(log.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()));
    let id = job.rsplit('/').next().unwrap();
    for expected in [
        json!({"message": "job recovered", "job": id}),
        json!({"message": "token refused", "level": "WARN"}),
        json!({"message": "job started", "tenant": "one", "job": id}),
        json!({"message": "job ended", "state": "cancelled"}),
        json!({"message": "request", "tenant": "one", "method": "POST", "status": 200}),
    ] {
        let matches = |event: &Value| {
            expected.as_object().unwrap().iter().all(|(key, value)| event[key] == *value)
        };
        assert!(
            events.iter().any(|event| matches(event) && event["timestamp"].is_string()),
            "{expected}"
        );
    }
}

#[test]
fn a_tenant_cannot_forge_a_line_of_the_text_log() {
    let server = Server::start("");
    let token = server.add_tenant("one");
    let one = server.with(&token);
    one.upload_hostile();
    one.wait(&one.submit(misdeed("recursion", "10m")));
    wait_until(|| server.log().contains("job ended"));
    assert!(server.log().contains("\\nWasm backtrace"));
    assert!(server.log().lines().all(|line| line.starts_with("20")), "{}", server.log());
}

#[test]
fn metrics_tell_tenants_apart() {
    let server = Server::start("[quota]\nstorage = '1M'");
    let [one, _, monitor] = ["one", "two", "watcher --monitor"].map(|name| server.add_tenant(name));
    server.with(&one).wait(&server.with(&one).submit(wcc()));
    let metrics = eventually(|| {
        Some(server.with(&monitor).call("GET /metrics").1)
            .filter(|text| text.contains("state=\"done\""))
    });
    let stored = &server.admin("usage")[0]["storage_bytes"];
    for line in [
        "pramble_tenant_jobs_ended_total{tenant=\"one\",state=\"done\"} 1\n",
        "pramble_tenant_queue_seconds_count{tenant=\"one\"} 1\n",
        &format!("pramble_tenant_storage_bytes{{tenant=\"one\"}} {stored}\n"),
        "pramble_tenant_storage_bytes{tenant=\"two\"} 0\n",
        "pramble_tenant_storage_quota_bytes{tenant=\"two\"} 1048576\n",
        "pramble_disk_free_bytes ",
    ] {
        assert!(metrics.contains(line), "{line} is not in {metrics}");
    }
}

#[test]
fn a_missing_wall_or_lock_stops_the_server_unless_the_wall_is_waived() {
    let scratch = Scratch::with("pramble.toml", "listen = '127.0.0.1:0'");
    for (call, error, phrases) in [
        (libc::SYS_landlock_create_ruleset, libc::ENOSYS, ["\"landlock\"", "allow_missing_walls"]),
        (libc::SYS_seccomp, libc::ENOSYS, ["\"seccomp\"", "allow_missing_walls"]),
        (libc::SYS_flock, libc::ENOLCK, ["has no locks", "local disk"]),
    ] {
        Run::of(without_call(&mut scratch.command("serve"), call, error)).fails(1, &phrases);
    }

    let server =
        Server::start_with(Scratch::new(), "allow_missing_walls = ['landlock']", |command| {
            without_call(command, libc::SYS_landlock_create_ruleset, libc::ENOSYS);
        });
    assert!(server.log().contains("no Landlock"));
    let token = server.add_tenant("one");
    assert_eq!(server.with(&token).wait(&server.with(&token).submit(wcc()))["state"], "done");
}

#[test]
fn the_process_that_parses_an_upload_has_a_seccomp_filter() {
    let server = Server::start("");
    let token = server.add_tenant("one");
    let edges = String::from_iter((0..200_000).map(|at| format!("a{at} b{at}\n")));
    let read = |process: u32, file: &str| {
        std::fs::read_to_string(format!("/proc/{process}/{file}")).unwrap_or_default()
    };
    // A container may have given every process a filter.
    let filters = |process| {
        let status = read(process, "status");
        status.lines().find_map(|line| line.strip_prefix("Seccomp_filters:\t")?.parse::<u32>().ok())
    };
    let is_filtered = |process: u32| {
        read(process, "cmdline").contains("import")
            && filters(process) > filters(server.process.id())
    };
    std::thread::scope(|scope| {
        scope.spawn(|| server.with(&token).expect("PUT /v1/graphs/large", &edges, 200));
        wait_until(|| children_of(server.process.id()).into_iter().any(is_filtered));
    });
}
