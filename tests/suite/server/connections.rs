//! Connections that idle or stall, on either side.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::os::unix::process::CommandExt;

use rustix::process::{Resource, Rlimit, setrlimit};

use super::{Server, wcc};
use crate::support::{Run, Scratch};

fn connect(server: &Server) -> TcpStream {
    TcpStream::connect(server.url.trim_start_matches("http://")).unwrap()
}

#[test]
fn idle_connections_cannot_take_all_descriptors() {
    // Only the limit on their number can close these in time.
    let server = Server::start_with(Scratch::new(), "idle_timeout = '1h'", |command| {
        let limit =
            || Ok(setrlimit(Resource::Nofile, Rlimit { current: Some(64), maximum: Some(64) })?);
        // SAFETY: between fork and exec, this only makes a system call.
        unsafe { command.pre_exec(limit) };
    });
    let token = server.add_tenant("one");
    let _idle = Vec::from_iter((0..100).map(|_| connect(&server)));
    let one = server.with(&token);
    one.expect("GET /health", (), 200);
    assert_eq!(one.wait(&one.submit(wcc()))["state"], "done");
}

#[test]
fn a_connection_without_a_whole_request_is_closed_and_a_busy_one_is_not() {
    let server = Server::start("idle_timeout = '500ms'");
    let whole = "GET /health HTTP/1.1\r\nHost: x\r\n\r\n";
    for sent in ["", &whole[..25], whole] {
        let mut connection = connect(&server);
        connection.write_all(sent.as_bytes()).unwrap();
        let mut answer = String::new();
        connection.read_to_string(&mut answer).unwrap();
        assert_eq!(answer.contains("200 OK"), sent == whole);
    }

    let token = server.add_tenant("one");
    let one = server.with(&token);
    one.upload_hostile();
    let job = one.submit(super::misdeed("spin", "10m"));
    one.expect(&format!("GET {job}?wait=2"), (), 200);
}

/// A stand-in for a server, which sends what `answer` makes of each request's head and then stalls.
fn stalling_server(answer: fn(&str) -> String) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        let mut open = Vec::new();
        for mut connection in listener.incoming().flatten() {
            let lines = BufReader::new(&connection).lines().map_while(Result::ok);
            let head = String::from_iter(lines.take_while(|line| !line.is_empty()));
            connection.write_all(answer(&head.to_lowercase()).as_bytes()).unwrap();
            open.push(connection);
        }
    });
    url
}

fn response(status: u16, length: usize, body: &str) -> String {
    format!("HTTP/1.1 {status} X\r\nConnection: close\r\nContent-Length: {length}\r\n\r\n{body}")
}

fn run_client(arguments: &str, url: &str) -> Run {
    let scratch = Scratch::new();
    let mut command = scratch.command(&format!("{arguments} --server {url}"));
    Run::of(command.env("PRAMBLE_TOKEN", "x").env("PRAMBLE_SERVER_TIMEOUT", "1s"))
}

#[test]
fn the_client_gives_up_on_a_body_that_stalls() {
    let url = stalling_server(|_| response(200, 100, "{"));
    for arguments in ["run wcc graph", "remote jobs", "remote fetch abc"] {
        run_client(arguments, &url).fails(1, &["cannot reach", "timeout"]);
    }
}

#[test]
fn the_client_resumes_a_result_that_stalls() {
    let url = stalling_server(|head| match head {
        _ if head.contains("range: bytes=4-") => response(206, 4, "half"),
        _ if head.contains("/result") => response(200, 8, "one "),
        _ if head.contains("/log") => response(200, 0, ""),
        _ => response(200, 16, r#"{"state":"done"}"#),
    });
    assert_eq!(run_client("remote fetch abc", &url).succeeds(), "one half");
}
