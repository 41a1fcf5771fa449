//! `pramble serve`, on a port of the loopback interface that the kernel picks.

mod access;
mod api;
mod client;
mod connections;
mod data;
mod durability;
mod full_disk;
mod jobs;
mod operator;
mod releases;

use std::fs::File;
use std::process::{Child, Command};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};
use ureq::http::Response;
use ureq::{AsSendBody, Body};

use crate::support::{Scratch, eventually, plugin, wait_until};

/// A server in a folder of its own, which grants the graph `shared` to all.
struct Server {
    scratch: Scratch,
    process: Child,
    url: String,
}

impl Server {
    /// `settings` follow the top-level ones.
    fn start(settings: &str) -> Self {
        Self::start_in(Scratch::new(), settings)
    }

    fn start_in(scratch: Scratch, settings: &str) -> Self {
        Self::start_with(scratch, settings, |_| ())
    }

    /// `prepare` changes the command of the first start.
    fn start_with(scratch: Scratch, settings: &str, prepare: fn(&mut Command)) -> Self {
        scratch.run("generate uniform --scale 8 --degree 4 --weighted -o graph").succeeds();
        scratch.run("import graph -o store").succeeds();
        let shared = "[graphs.shared]\npath = 'store'\ntenants = ['*']";
        scratch.write(
            "pramble.toml",
            format!("listen = '127.0.0.1:0'\nthreads = 4\nmemory = '2G'\n{settings}\n{shared}"),
        );
        let (process, url) = spawn(&scratch, prepare);
        Self { scratch, process, url }
    }

    /// Ends the server in the orderly way.
    fn stop(&mut self) {
        self.signal(Signal::TERM);
        assert!(self.process.wait().unwrap().success());
    }

    fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.process), signal).unwrap();
    }

    /// Waits for the server to end, starts it again, and returns how it had ended.
    fn restart(&mut self) -> Option<i32> {
        let status = self.process.wait().unwrap().code();
        (self.process, self.url) = spawn(&self.scratch, |_| ());
        status
    }

    /// `arguments` are those of `tenant add`.
    fn add_tenant(&self, arguments: &str) -> String {
        self.scratch.run(&format!("tenant add {arguments}")).succeeds().trim().into()
    }

    fn with<'a>(&'a self, token: &'a str) -> Caller<'a> {
        Caller { url: &self.url, token }
    }
}

fn spawn(scratch: &Scratch, prepare: fn(&mut Command)) -> (Child, String) {
    let mut command = scratch.command("serve");
    prepare(&mut command);
    let mut process = command.stderr(File::create(scratch.path("log")).unwrap()).spawn().unwrap();
    let url = eventually(|| {
        let log = String::from_utf8(scratch.read("log")).unwrap();
        assert!(process.try_wait().unwrap().is_none(), "{log}");
        Some(log.split_once("listening on ")?.1.split_once(['\n', '"'])?.0.to_owned())
    });
    (process, url)
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
        eprint!("{}", String::from_utf8_lossy(&self.scratch.read("log")));
    }
}

#[derive(Clone, Copy)]
struct Caller<'a> {
    url: &'a str,
    token: &'a str,
}

impl Caller<'_> {
    /// `route` is a method and a path. Returns the status and the body.
    fn try_send(self, route: &str, body: impl AsSendBody) -> Result<(u16, String), ureq::Error> {
        let mut response = self.request(route, &[], body)?;
        Ok((response.status().as_u16(), response.body_mut().read_to_string()?))
    }

    fn request(
        self,
        route: &str,
        headers: &[(&str, &str)],
        body: impl AsSendBody,
    ) -> Result<Response<Body>, ureq::Error> {
        let (method, path) = route.split_once(' ').unwrap();
        let agent = ureq::Agent::from(
            ureq::Agent::config_builder().http_status_as_error(false).proxy(None).build(),
        );
        let mut request =
            ureq::http::Request::builder().method(method).uri(format!("{}{path}", self.url));
        if !self.token.is_empty() {
            request = request.header("Authorization", format!("Bearer {}", self.token));
        }
        if method == "PUT" {
            request = request.header("Expect", "100-continue");
        }
        for &(name, value) in headers {
            request = request.header(name, value);
        }
        agent.run(request.body(body)?)
    }

    fn call(self, route: &str) -> (u16, String) {
        self.try_send(route, ()).unwrap()
    }

    #[track_caller]
    fn expect(self, route: &str, body: impl AsSendBody, status: u16) -> Value {
        let (found, text) = self.try_send(route, body).unwrap();
        assert_eq!(found, status, "{route}: {text}");
        serde_json::from_str(&text).unwrap_or(text.into())
    }

    #[track_caller]
    fn refuses(self, route: &str, body: impl AsSendBody, status: u16, phrase: &str) {
        let refusal = self.expect(route, body, status);
        assert!(refusal["error"].as_str().unwrap().contains(phrase), "{route}: {refusal}");
    }

    fn upload_hostile(self) {
        self.expect("PUT /v1/plugins/hostile", &std::fs::read(plugin("hostile")).unwrap(), 200);
    }

    /// Returns the job's path.
    #[track_caller]
    fn submit(self, job: Value) -> String {
        format!(
            "/v1/jobs/{}",
            self.expect("POST /v1/jobs", job.to_string(), 202)["id"].as_str().unwrap()
        )
    }

    fn show(self, job: &str) -> Value {
        self.expect(&format!("GET {job}"), (), 200)
    }

    fn wait_until_running(self, job: &str) {
        wait_until(|| self.show(job)["progress"]["stage"] == "hostile");
    }

    fn wait(self, job: &str) -> Value {
        let ended =
            |_| Some(self.show(&format!("{job}?wait=60"))).filter(|job| !job["finished"].is_null());
        (0..5).find_map(ended).expect("the job ends")
    }
}

fn misdeed(case: &str, timeout: &str) -> Value {
    json!({
        "plugin": "hostile",
        "graph": "shared",
        "parameters": {"case": case},
        "timeout": timeout,
        "memory": "100M",
    })
}

fn wcc() -> Value {
    json!({"plugin": "wcc", "graph": "shared"})
}
