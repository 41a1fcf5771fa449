//! A disk that fills up, and a server that is killed at any moment.

use std::collections::BTreeMap;
use std::time::Duration;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rustix::process::Signal;
use serde_json::json;

use super::{Caller, Server, wcc};
use crate::small_disk::{SmallDisk, in_own_namespace};
use crate::support::{Scratch, wait_until};

fn start_on_small_disk() -> (Server, SmallDisk) {
    let scratch = Scratch::new();
    let disk = SmallDisk::mount(scratch.path("pramble-data"), "6m");
    (Server::start_in(scratch, ""), disk)
}

#[test]
fn on_a_full_disk_jobs_fail_deletes_work_and_health_says_so() {
    in_own_namespace(|| {
        let (mut server, disk) = start_on_small_disk();
        let token = server.add_tenant("one");
        let one = server.with(&token);
        one.expect("PUT /v1/graphs/mine", "1 2\n", 200);
        let done = one.submit(wcc());
        one.wait(&done);

        // The disk has room for this star, but not for its rows of three ids, nor for a larger one.
        let star =
            |leaves| String::from_iter((1..leaves).map(|id| format!("{id:x>1000} {:x>1000}\n", 0)));
        one.expect("PUT /v1/graphs/star", star(1400), 200);
        let flooded = one.wait(&one.submit(json!({"plugin": "biconnectivity", "graph": "star"})));
        assert!(flooded["error"].as_str().unwrap().contains("disk is full"), "{flooded}");
        for leaves in [1400, 9000] {
            let answer = one.try_send("PUT /v1/graphs/large", star(leaves));
            assert!(matches!(answer, Ok((507, _))), "{answer:?}");
        }
        one.expect("GET /health", (), 200);

        let endless = json!({"plugin": "pagerank", "graph": "shared", "parameters": {"iterations": 4_000_000_000u32}});
        let [running, queued] = [(); 2].map(|()| one.submit(endless.clone()));
        for restarts in [false, true] {
            if restarts {
                server.signal(Signal::KILL);
                disk.fill(0);
                server.restart();
            }
            disk.fill(0);
            let one = server.with(&token);
            assert_eq!(one.call("GET /health"), (503, "the disk is full\n".into()));
            one.refuses("PUT /v1/graphs/other", "1 2\n", 507, "disk is full");
            one.refuses("POST /v1/jobs", wcc().to_string(), 507, "disk is full");
            one.expect(&format!("GET {done}/result"), (), 200);
        }

        let one = server.with(&token);
        one.expect(&format!("POST {running}/cancel"), "", 200);
        for route in [&running, &queued, &done, "/v1/graphs/mine"] {
            disk.fill(0);
            one.expect(&format!("DELETE {route}"), (), 204);
        }
        server.stop();
        disk.fill(0);
        server.restart();

        disk.free();
        let one = server.with(&token);
        one.expect("GET /health", (), 200);
        assert_eq!(one.wait(&one.submit(wcc()))["state"], "done");
    });
}

/// What one tenant knows that the server has. Each of its graphs is a path, whose ids start with
/// the tenant's name and whose length tells its versions apart.
struct Model {
    name: &'static str,
    token: String,
    random: Xoshiro256PlusPlus,
    /// The edges of each graph.
    graphs: BTreeMap<String, usize>,
    /// The edges of the graph that each job runs on.
    jobs: BTreeMap<String, usize>,
    /// The request that got no answer, which may or may not have been carried out.
    in_doubt: Option<Request>,
    acknowledged: usize,
    refused_as_full: usize,
    results_checked: usize,
    /// The jobs whose deletion was cut short.
    perhaps_cancelled: Vec<String>,
}

#[derive(Clone, Debug)]
enum Request {
    Upload(String, usize),
    DeleteGraph(String),
    Submit(String),
    DeleteJob(String),
}

impl Model {
    fn draw(&mut self) -> Request {
        let graph = format!("g{}", self.random.random_range(0..3));
        let job = self.jobs.keys().nth(self.random.random_range(0..6)).cloned();
        match (self.random.random_range(0..8), job) {
            (0..3, Some(job)) => Request::DeleteJob(job),
            (3, _) if self.graphs.contains_key(&graph) => Request::DeleteGraph(graph),
            (4..8, _) if self.graphs.contains_key(&graph) && self.jobs.len() < 6 => {
                Request::Submit(graph)
            }
            _ => Request::Upload(graph, self.random.random_range(1..2000)),
        }
    }

    /// Makes requests until the server is gone, or the tenant `has_enough`.
    fn work(&mut self, url: &str, has_enough: impl Fn(&Self) -> bool) {
        let token = self.token.clone();
        let caller = Caller { url, token: &token };
        while !has_enough(self) {
            let request = self.draw();
            let name = self.name;
            let answer = match &request {
                Request::Upload(graph, edges) => {
                    let path = (0..*edges).map(|at| format!("{name}{at:04} {name}{:04}\n", at + 1));
                    caller.try_send(&format!("PUT /v1/graphs/{graph}"), String::from_iter(path))
                }
                Request::DeleteGraph(graph) => {
                    caller.try_send(&format!("DELETE /v1/graphs/{graph}"), ())
                }
                Request::Submit(graph) => caller.try_send(
                    "POST /v1/jobs",
                    json!({"plugin": "wcc", "graph": graph}).to_string(),
                ),
                Request::DeleteJob(job) => caller.try_send(&format!("DELETE /v1/jobs/{job}"), ()),
            };
            match answer {
                Ok((200..300, body)) => {
                    let answer = serde_json::from_str(&body).unwrap_or(json!({}));
                    self.apply(request, answer["id"].as_str().unwrap_or_default());
                    self.acknowledged += 1;
                }
                // A job needs the graph.
                Ok((409, _)) => {}
                Ok((507, _)) if matches!(request, Request::Upload(..) | Request::Submit(_)) => {
                    self.refused_as_full += 1;
                }
                Ok(other) => panic!("{request:?} got {other:?}"),
                Err(_) => {
                    if let Request::DeleteJob(job) = &request {
                        self.perhaps_cancelled.push(format!("/v1/jobs/{job}"));
                    }
                    self.in_doubt = Some(request);
                    return;
                }
            }
        }
    }

    fn apply(&mut self, request: Request, new_job: &str) {
        match request {
            Request::Upload(graph, edges) => self.graphs.insert(graph, edges),
            Request::DeleteGraph(graph) => self.graphs.remove(&graph),
            Request::Submit(graph) => self.jobs.insert(new_job.into(), self.graphs[&graph]),
            Request::DeleteJob(job) => self.jobs.remove(&job),
        };
    }

    /// The server must have just what was acknowledged, and perhaps what was in doubt.
    fn check(&mut self, caller: Caller) {
        let list = |route: &str, key: &str| {
            let entries = caller.expect(route, (), 200);
            let names = entries
                .as_array()
                .unwrap()
                .iter()
                .map(|entry| entry[key].as_str().unwrap().to_owned());
            let mut names = Vec::from_iter(names.filter(|name| name != "shared"));
            names.sort();
            names
        };
        let edges_of = |graph: &str| {
            caller.show(&format!("/v1/graphs/{graph}"))["edges"].as_u64().unwrap() as usize
        };
        let graphs = BTreeMap::from_iter(
            list("GET /v1/graphs", "name")
                .into_iter()
                .map(|graph| (graph.clone(), edges_of(&graph))),
        );
        let jobs = list("GET /v1/jobs", "id");

        let agrees = |model: &Self| graphs == model.graphs && jobs.iter().eq(model.jobs.keys());
        if let Some(request) = self.in_doubt.take().filter(|_| !agrees(self)) {
            let new_job = jobs.iter().find(|job| !self.jobs.contains_key(*job)).cloned();
            self.apply(request, &new_job.unwrap_or_default());
        }
        assert!(agrees(self), "{graphs:?} and {jobs:?}, not {:?} and {:?}", self.graphs, self.jobs);

        for (job, &edges) in &self.jobs {
            let job = format!("/v1/jobs/{job}");
            let record = caller.wait(&job);
            match record["state"].as_str().unwrap() {
                "done" => {
                    let rows = (0..=edges).map(|at| format!("{0}{at:04}\t{0}0000\n", self.name));
                    let expected = format!("id\tcomponent\n{}", String::from_iter(rows));
                    assert!(
                        caller.call(&format!("GET {job}/result")) == (200, expected),
                        "{record}"
                    );
                    self.results_checked += 1;
                }
                "failed" => {
                    assert!(record["error"].as_str().unwrap().contains("disk is full"), "{record}")
                }
                state => {
                    assert!(
                        state == "cancelled" && self.perhaps_cancelled.contains(&job),
                        "{record}"
                    )
                }
            }
        }
    }
}

#[test]
fn nothing_acknowledged_is_lost_through_200_full_disks_and_kills() {
    in_own_namespace(|| {
        let (mut server, disk) = start_on_small_disk();
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut models = ["alice", "bob"].map(|name| Model {
            name,
            token: server.add_tenant(name),
            random: Xoshiro256PlusPlus::from_rng(&mut random),
            graphs: BTreeMap::new(),
            jobs: BTreeMap::new(),
            in_doubt: None,
            acknowledged: 0,
            refused_as_full: 0,
            results_checked: 0,
            perhaps_cancelled: Vec::new(),
        });
        for model in &models {
            // This leaves the compiled code in the tenant's cache.
            server.with(&model.token).expect("GET /v1/plugins/wcc", (), 200);
        }

        for round in 0..200 {
            // On a busy machine few uploads outrun the kill, so some rounds start undisturbed.
            if round % 20 == 0 {
                for model in &mut models {
                    model.work(&server.url, |model| model.jobs.len() >= 2);
                    model.check(server.with(&model.token.clone()));
                }
            }

            let [before_filling, before_killing] =
                [200, 100].map(|most| Duration::from_millis(random.random_range(0..most)));
            let left_free = [0, 0, 20_000, 300_000][random.random_range(0..4)];
            std::thread::scope(|scope| {
                for model in &mut models {
                    scope.spawn(|| model.work(&server.url, |_| false));
                }
                std::thread::sleep(before_filling);
                disk.fill(left_free);
                std::thread::sleep(before_killing);
                server.signal(Signal::KILL);
            });

            if random.random() {
                disk.free();
            }
            server.restart();
            for model in &mut models {
                model.check(server.with(&model.token.clone()));
            }
            disk.free();
            wait_until(|| server.with("").call("GET /health").0 == 200);
        }

        server.scratch.run("admin check").succeeds();
        for Model { name, acknowledged, refused_as_full, results_checked, .. } in models {
            eprintln!(
                "{name}: {acknowledged} acknowledged, {refused_as_full} refused, {results_checked} results"
            );
            assert!(acknowledged > 0 && refused_as_full > 0 && results_checked > 0);
        }
    });
}
