//! The API's conveniences: typed parameters, filters, ranges, import options and advice.

use serde_json::json;

use super::{Server, misdeed, wcc};

#[test]
fn parameters_can_be_numbers_and_booleans_and_a_job_shows_them() {
    let server = Server::start("");
    let token = server.add_tenant("one");
    let one = server.with(&token);
    let walks = one.submit(
        json!({"plugin": "k-paths", "graph": "shared", "parameters": {"k": 5, "walks": true}}),
    );
    assert_eq!(one.wait(&walks)["parameters"], json!({"k": "5", "walks": "true"}));

    // This id has more digits than a float keeps.
    one.expect("PUT /v1/graphs/wide", "123456789012345678901234567 1\n", 200);
    let search = r#"{"plugin": "bfs", "graph": "wide", "parameters": {"source": 123456789012345678901234567}}"#;
    let search =
        format!("/v1/jobs/{}", one.expect("POST /v1/jobs", search, 202)["id"].as_str().unwrap());
    assert_eq!(one.wait(&search)["state"], "done");
    let listed = json!({"plugin": "bfs", "graph": "wide", "parameters": {"source": [1]}});
    one.refuses("POST /v1/jobs", listed.to_string(), 400, "`source` must be");

    let failed = one.submit(json!({"plugin": "bfs", "graph": "wide", "parameters": {"source": 2}}));
    one.wait(&failed);
    for (state, count) in [("done", 2), ("failed", 1), ("queued", 0)] {
        assert_eq!(
            one.expect(&format!("GET /v1/jobs?state={state}"), (), 200).as_array().unwrap().len(),
            count
        );
    }
    one.refuses("GET /v1/jobs?state=over", (), 400, "`cancelled`");
}

#[test]
fn a_result_comes_in_ranges_and_a_full_queue_says_when_to_return() {
    let server = Server::start("[tenants.full]\nqueued = 0");
    let [one, full] = ["one", "full"].map(|name| server.add_tenant(name));
    let one = server.with(&one);
    let job = one.submit(wcc());
    one.wait(&job);
    let whole = one.call(&format!("GET {job}/result")).1;
    let length = whole.len();
    for (range, status, first, end) in [
        ("bytes=3-9", 206, 3, 10),
        ("bytes=100-", 206, 100, length),
        ("bytes=-5", 206, length - 5, length),
        ("bytes=7-999999", 206, 7, length),
        ("bytes=0-1,5-6", 200, 0, length),
        ("rows=1", 200, 0, length),
    ] {
        let mut response =
            one.request(&format!("GET {job}/result"), &[("Range", range)], ()).unwrap();
        assert_eq!(response.status(), status, "{range}");
        assert_eq!(response.body_mut().read_to_string().unwrap(), whole[first..end], "{range}");
        let described =
            response.headers().get("Content-Range").map(|it| it.to_str().unwrap().to_owned());
        assert_eq!(
            described,
            (status == 206).then(|| format!("bytes {first}-{}/{length}", end - 1))
        );
    }
    let beyond = format!("bytes={length}-");
    assert_eq!(
        one.request(&format!("GET {job}/result"), &[("Range", &beyond)], ()).unwrap().status(),
        416
    );

    let refusal = server.with(&full).request("POST /v1/jobs", &[], wcc().to_string()).unwrap();
    assert!(refusal.status() == 429 && refusal.headers()["Retry-After"] == "5");
}

#[test]
fn an_upload_takes_every_option_of_import() {
    let server = Server::start("");
    let token = server.add_tenant("one");
    let one = server.with(&token);
    let document = one.expect("GET /openapi.json", (), 200);
    let documented =
        document["paths"]["/v1/graphs/{name}"]["put"]["parameters"].as_array().unwrap();
    let help = server.scratch.run("import -h").succeeds();
    let flags = help.lines().filter_map(|line| line.strip_prefix("      --")?.split(' ').next());
    let flags = Vec::from_iter(flags.filter(|flag| !["force", "vertices"].contains(flag)));
    assert_eq!(flags.len(), documented.len() - 1, "{flags:?}");
    for flag in flags {
        assert!(documented.iter().any(|it| it["name"] == flag.replace('-', "_")), "{flag}");
    }

    let query = "delimiter=%7C&skip_lines=1&header=no&source_column=2&target_column=1&weight_column=3\
                 &decimal=comma&duplicates=sum&compression=delta&memory=64M&threads=2";
    let info = one.expect(&format!("PUT /v1/graphs/mine?{query}"), "junk\na|b|1,5\na|b|2\n", 200);
    assert_eq!(info["max_weight"], 3.5);
    one.refuses("PUT /v1/graphs/mine?duplicates=mean", "1 2", 422, "possible values");
    one.refuses("PUT /v1/graphs/mine?comments=%00", "1 2", 400, "NUL");
    one.refuses("PUT /v1/graphs/mine?memory=9G", "1 2", 422, "your quota");
    let noted = one.expect("PUT /v1/graphs/mine?ignore_counts=true", "1 2", 200);
    assert!(
        noted["notes"][0].as_str().unwrap().contains("`ignore_counts` has no effect"),
        "{noted}"
    );

    let part = |name: &str, text: &str| {
        format!("--b\r\nContent-Disposition: form-data; name=\"{name}\"\r\n\r\n{text}\r\n")
    };
    let form = [part("edges", "1 2\n"), part("vertices", "1 a\n9 z\n"), part("edges", "2 3\n")]
        .concat()
        + "--b--\r\n";
    let content_type = [("Content-Type", "multipart/form-data; boundary=b")];
    assert_eq!(one.request("PUT /v1/graphs/form", &content_type, form).unwrap().status(), 200);
    let info = one.expect("GET /v1/graphs/form", (), 200);
    assert!(info["vertices"] == 4 && info["edges"] == 2 && info["labelled"] == true, "{info}");
}

#[test]
fn errors_advise_what_the_api_has() {
    let server = Server::start("");
    let token = server.add_tenant("one");
    let one = server.with(&token);
    let small = json!({"plugin": "wcc", "graph": "shared", "memory": "1M"});
    one.refuses("POST /v1/jobs", small.to_string(), 422, "needs `memory`");
    one.upload_hostile();
    let job = one.wait(&one.submit(misdeed("spin", "300ms")));
    assert!(job["error"].as_str().unwrap().contains("raise `timeout`"), "{job}");
    assert!(job["command_error"].as_str().unwrap().contains("raise --timeout"), "{job}");
}
