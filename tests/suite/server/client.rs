//! `pramble run --server` does what a local run does.

use rustix::process::{Pid, Signal, kill_process};

use super::Server;
use crate::support::{Run, Scratch, wait_until};

impl Server {
    fn command(&self, token: &str, arguments: &str) -> std::process::Command {
        let mut command = self.scratch.command(&format!("run {arguments} --server {}", self.url));
        command.env("PRAMBLE_TOKEN", token).env_remove("SSL_CERT_FILE");
        command
    }
}

#[test]
fn results_errors_and_exit_statuses_are_those_of_a_local_run() {
    let server = Server::start("");
    let scratch = &server.scratch;
    let token = server.add_tenant("one");
    let remote = |arguments: &str| Run::of(&mut server.command(&token, arguments));
    scratch.write("vector", "\u{feff}id;x\r\n3;1,5\r\n");
    for arguments in
        ["@plain-bfs graph --undirected -p source=3", "spmv store -p vector=vector --mode subgraph"]
    {
        let first = remote(arguments);
        let second = remote(arguments);
        assert!(
            first.stderr.contains("uploaded") && first.stderr.contains("computed in"),
            "{first:?}"
        );
        assert!(!second.stderr.contains("uploaded"), "{second:?}");
        assert_eq!(second.succeeds(), scratch.run(&format!("run {arguments}")).succeeds());
    }
    remote("kcore shared -o remote.parquet --stats stats").succeeds();
    scratch.run("run kcore store -o local.parquet").succeeds();
    assert!(scratch.read("remote.parquet") == scratch.read("local.parquet"));
    assert!(scratch.json("stats")["summary"]["max_core"].is_u64());
    assert_eq!(server.with(&token).expect("GET /v1/jobs", (), 200), serde_json::json!([]));

    remote("bfs shared -p source=nowhere").fails(1, &["shared has no vertex `nowhere`"]);
    remote("bfs missing").fails(1, &["no graph `missing`"]);
    remote("bfs missing.txt").fails(1, &["neither a file here"]);
    remote("bfs shared -p depth=1").fails(2, &["no parameter `depth`"]);
    remote("nothing shared").fails(2, &["no plugin `nothing`"]);
    remote("@hostile shared -p case=recursion").fails(3, &["stack exhausted", "Wasm backtrace"]);
    remote("@hostile shared -p case=spin --timeout 500ms")
        .fails(4, &["time limit of 500ms", "--timeout"]);
    remote("bfs shared --verify").fails(2, &["--server"]);
    Run::of(&mut server.command("", "bfs shared")).fails(2, &["PRAMBLE_TOKEN"]);
    Run::of(&mut server.command("wrong", "@hostile shared"))
        .fails(2, &["token is missing or wrong"]);
}

#[test]
fn ctrl_c_cancels_the_job() {
    let server = Server::start("");
    let token = server.add_tenant("one");
    let state = || server.with(&token).expect("GET /v1/jobs", (), 200)[0].clone();
    let mut client = server.command(&token, "@hostile shared -p case=spin");
    let mut client =
        client.stderr(std::fs::File::create(server.scratch.path("said")).unwrap()).spawn().unwrap();
    wait_until(|| String::from_utf8_lossy(&server.scratch.read("said")).contains("plan:"));
    kill_process(Pid::from_child(&client), Signal::INT).unwrap();
    assert!(!client.wait().unwrap().success());
    assert_eq!(state()["state"], "cancelled");
}

#[test]
fn tls_serves_only_a_client_that_trusts_its_certificate() {
    let scratch = Scratch::new();
    let issued = rcgen::generate_simple_self_signed(["127.0.0.1".into()]).unwrap();
    let certificate = scratch.write("certificate.pem", issued.cert.pem());
    scratch.write("key.pem", issued.signing_key.serialize_pem());
    let server =
        Server::start_in(scratch, "[tls]\ncertificate = 'certificate.pem'\nkey = 'key.pem'");
    assert!(server.url.starts_with("https://"));
    let mut command = server.command(&server.add_tenant("one"), "wcc shared");
    Run::of(&mut command).fails(1, &["certificate", "SSL_CERT_FILE"]);
    let result = Run::of(command.env("SSL_CERT_FILE", certificate)).succeeds();
    assert_eq!(result, server.scratch.run("run wcc store").succeeds());
}

#[test]
fn a_certificate_that_is_marked_as_an_authority_gets_its_remedy() {
    let scratch = Scratch::new();
    let key = rcgen::KeyPair::generate().unwrap();
    let mut parameters = rcgen::CertificateParams::new(["127.0.0.1".into()]).unwrap();
    parameters.is_ca = rcgen::IsCa::Ca(rcgen::BasicConstraints::Unconstrained);
    let certificate = scratch.write("certificate.pem", parameters.self_signed(&key).unwrap().pem());
    scratch.write("key.pem", key.serialize_pem());
    let server =
        Server::start_in(scratch, "[tls]\ncertificate = 'certificate.pem'\nkey = 'key.pem'");
    let mut command = server.command(&server.add_tenant("one"), "wcc shared");
    Run::of(command.env("SSL_CERT_FILE", certificate)).fails(1, &["CA:FALSE"]);
}

#[test]
fn a_detached_job_can_be_listed_fetched_and_deleted() {
    let server = Server::start("");
    let token = server.add_tenant("one");
    let remote = |arguments: &str| {
        let mut command =
            server.scratch.command(&format!("remote {arguments} --server {}", server.url));
        Run::of(command.env("PRAMBLE_TOKEN", &token))
    };
    let detach = |arguments: &str| {
        Run::of(&mut server.command(&token, &format!("{arguments} --detach")))
            .succeeds()
            .trim()
            .to_owned()
    };

    let job = detach("bfs graph -p source=3 --write-as csv");
    remote(&format!("fetch {job} -o depths.parquet")).fails(2, &["is csv"]);
    remote(&format!("fetch {job} -o depths.csv")).succeeds();
    let local = server.scratch.run("run bfs graph -p source=3 --write-as csv").succeeds();
    assert_eq!(String::from_utf8(server.scratch.read("depths.csv")).unwrap(), local);

    let endless = detach("@hostile shared -p case=spin");
    remote(&format!("cancel {endless}")).succeeds();
    remote(&format!("fetch {endless}")).fails(1, &["cancelled"]);
    let done = remote("jobs --state done").succeeds();
    assert!(done.contains(&job) && done.contains("source") && !done.contains(&endless), "{done}");

    let graphs = remote("graphs").succeeds();
    let uploaded = graphs.split_whitespace().find(|name| name.starts_with("graph_")).unwrap();
    remote(&format!("delete graph {uploaded}")).succeeds();
    remote(&format!("delete job {job} {endless}")).succeeds();
    remote("delete graph shared").fails(1, &["no graph"]);
    assert!(!remote("graphs").succeeds().contains(uploaded));
    assert_eq!(remote("jobs --json").succeeds(), "[]\n");
}
