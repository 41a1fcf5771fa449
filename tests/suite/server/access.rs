//! Tokens, names and sizes: what a caller must not reach.

use serde_json::json;

use super::{Server, wcc};
use crate::support::Scratch;

/// Every route of the server's own document that needs a token.
fn routes(server: &Server) -> Vec<String> {
    let document = server.with("").expect("GET /openapi.json", (), 200);
    let paths =
        document["paths"].as_object().unwrap().iter().filter(|(path, _)| *path != "/health");
    let routes = paths.flat_map(|(path, methods)| {
        methods
            .as_object()
            .unwrap()
            .keys()
            .map(move |method| format!("{} {path}", method.to_uppercase()))
    });
    routes.collect()
}

#[test]
fn every_route_needs_the_right_token_and_hides_what_is_another_tenants() {
    let server = Server::start("[graphs.secret]\npath = 'store'\ntenants = ['owner']");
    let [owner, other, monitor] =
        ["owner", "other", "watcher --monitor"].map(|name| server.add_tenant(name));
    let owner = server.with(&owner);
    let other = server.with(&other);
    owner.upload_hostile();
    owner.expect("PUT /v1/graphs/hostile", "1 2\n", 200);
    let job = owner.submit(wcc());
    owner.wait(&job);
    let id = job.rsplit('/').next().unwrap();
    let no_id = "0".repeat(32);

    let routes = routes(&server);
    assert_eq!(routes.len(), 17);
    for route in routes {
        let theirs = route.replace("{name}", "hostile").replace("{id}", id);
        for token in ["", "pramble_wrong", &owner.token[..owner.token.len() - 1]] {
            server.with(token).refuses(&theirs, (), 401, "token");
        }
        if route == "GET /metrics" {
            other.refuses(&route, (), 403, "monitor");
            assert!(
                server
                    .with(&monitor)
                    .call(&route)
                    .1
                    .contains("pramble_jobs_ended_total{state=\"done\"} 1")
            );
            continue;
        }
        server.with(&monitor).refuses(&theirs, (), 403, "monitor");
        if route.starts_with("PUT") {
            other.refuses(&theirs, "", 400, "empty");
            continue;
        }
        let (status, answer) = other.call(&theirs);
        let nobodys = other.call(&route.replace("{name}", "nothing").replace("{id}", &no_id));
        assert_eq!(
            (status, answer.replace("hostile", "nothing").replace(id, &no_id)),
            nobodys,
            "{route}"
        );
        assert_eq!(status == 404, route.contains('{'), "{route}");
        assert!(
            route.contains('{')
                || !["hostile", "secret", id].iter().any(|name| answer.contains(name)),
            "{route}"
        );
    }
    other.refuses("GET /v1/graphs/secret", (), 404, "no graph");
    for (plugin, graph) in [("hostile", "shared"), ("wcc", "hostile"), ("wcc", "secret")] {
        other.refuses(
            "POST /v1/jobs",
            json!({"plugin": plugin, "graph": graph}).to_string(),
            404,
            "you have no",
        );
    }
    assert_eq!(owner.show(&job)["state"], "done");
    assert_eq!(owner.expect("GET /v1/graphs/hostile", (), 200)["edges"], 1);
    assert_eq!(owner.expect("GET /v1/graphs", (), 200).as_array().unwrap().len(), 3);
    owner.expect("GET /v1/plugins/hostile", (), 200);
    server.with("").expect("GET /health", (), 200);
}

#[test]
fn paths_in_names_and_parameters_and_oversized_bodies_are_refused() {
    let server = Server::start("[quota]\nstorage = '1M'");
    let token = server.add_tenant("one");
    let one = server.with(&token);
    for route in routes(&server).into_iter().filter(|route| route.contains('{')) {
        for name in
            ["..", "%2e%2e", "..%2F..%2Fstore", "a%2Fb", "a%5Cb", "a%00", "-p", &"a".repeat(65)]
        {
            one.refuses(&route.replace("{name}", name).replace("{id}", name), (), 400, "a name is");
        }
    }
    one.refuses("PUT /v1/graphs/a/b", "1 2", 404, "routes");
    let path = server.scratch.path("graph");
    for (job, phrase) in [
        (json!({"plugin": "wcc", "graph": "../../../store"}), "a name is"),
        (json!({"plugin": "./x.wasm", "graph": "shared"}), "a name is"),
        (
            json!({"plugin": "spmv", "graph": "shared", "parameters": {"vector": path}}),
            "give its text",
        ),
        (json!({"plugin": "spmv", "graph": "shared", "files": {"../x": ""}}), "no file parameter"),
        (json!({"plugin": "wcc", "graph": "shared", "output": "x"}), "unknown field"),
    ] {
        one.refuses("POST /v1/jobs", job.to_string(), 400, phrase);
    }
    let large = vec![b'\n'; 2 << 20];
    for route in ["PUT /v1/plugins/large", "PUT /v1/graphs/large"] {
        one.refuses(route, &large, 413, "larger than 1MiB");
    }
    // Neither of these says its length, or waits to be asked, so the server may hang up on them.
    for (route, bytes) in [("PUT /v1/graphs/large", 2 << 20), ("POST /v1/jobs", 17 << 20)] {
        let mut endless = std::io::Read::take(std::io::repeat(b'\n'), bytes);
        let answer = one.try_send(route, ureq::SendBody::from_reader(&mut endless));
        assert!(matches!(answer, Ok((413, _)) | Err(ureq::Error::Io(_))), "{answer:?}");
    }
    assert_eq!(one.expect("GET /v1/graphs", (), 200), json!([{"name": "shared", "bytes": null}]));
}

#[test]
fn a_token_is_stored_as_a_digest_and_can_be_revoked_at_once() {
    let server = Server::start("keep_results = '200ms'");
    let first = server.add_tenant("one");
    let database = ["server.db", "server.db-wal"]
        .map(|name| server.scratch.read(&format!("pramble-data/{name}")))
        .concat();
    assert!(!String::from_utf8_lossy(&database).contains(&first[8..]));
    server.scratch.run("tenant add one").fails(2, &["exists"]);
    server.with(&first).expect("PUT /v1/graphs/mine", "1 2", 200);

    let second = server.scratch.run("tenant rotate one").succeeds();
    server.with(&first).refuses("GET /v1/graphs/mine", (), 401, "token");
    server.with(second.trim()).expect("GET /v1/graphs/mine", (), 200);
    server.scratch.run("tenant remove one").succeeds();
    server.with(second.trim()).refuses("GET /v1/graphs/mine", (), 401, "token");
    server.with(&server.add_tenant("one")).refuses("GET /v1/graphs/mine", (), 404, "no graph");
    crate::support::wait_until(|| !server.scratch.path("pramble-data/tenants/1").exists());
}

#[test]
fn a_faulty_configuration_is_refused_with_its_line_or_its_remedy() {
    let scratch = Scratch::with("edges", "1 2\n");
    scratch.run("serve").fails(1, &["pramble.toml"]);
    for (text, phrases) in [
        ("\nlisen = 'x'", &["pramble.toml", "line 2", "lisen"][..]),
        ("[quota]\nmemory = 12", &["line 2", "512M"]),
        ("[quota]\nrunning = 0", &["at least 1"]),
        ("[graphs.g]\npath = 'edges'\ntenants = []", &["`g`", "pramble import"]),
        ("listen = '127.0.0.1:0'\n[tls]\ncertificate = 'edges'\nkey = 'edges'", &["PEM"]),
    ] {
        scratch.write("pramble.toml", text);
        scratch.run("serve").fails(1, phrases);
    }
    let server = Server::start("");
    server.scratch.run("serve").fails(1, &["another server"]);
}
