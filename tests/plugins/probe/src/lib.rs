//! Exercises one part of the interface, or misbehaves in one way, as the parameter `case` says.

use std::hint::black_box;

use pramble_sdk::{
    Algorithm, Atomic, Frontier, Graph, Plugin, Result, Sequence, Snapshot, Summary, TextFile,
    Vertex, log,
};

struct Probe {
    case: String,
    file: Option<TextFile>,
    vertex: Option<Vertex>,
    rounds: u32,
    atomic: Atomic<u32>,
    snapshot: Snapshot<i64>,
    queue: Sequence<u32>,
}

impl Probe {
    fn carry_on(&self, graph: Graph) {
        if graph.round() + 1 < self.rounds {
            graph.request_round();
        }
    }
}

impl Algorithm for Probe {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin.name("probe", "Tests the host");
        let atomic = plugin.atomic("atomic", 0);
        let snapshot = plugin.snapshot("snapshot", -1);
        plugin.column(atomic).column(snapshot);
        Self {
            case: plugin.text("case", "nothing", "What to do"),
            file: plugin.optional_file("file", "A file to show in the summary"),
            vertex: plugin.optional_vertex("vertex", "A vertex to show in the summary"),
            rounds: plugin.number("rounds", 1, 1..=100, "The rounds to ask for"),
            atomic,
            snapshot,
            queue: plugin.sequence("queue"),
        }
    }

    fn peval(&self, graph: Graph) -> Result {
        let atomic = self.atomic;
        let snapshot = self.snapshot;
        let vertices = graph.vertices();
        match &*self.case {
            "nothing" => {}
            "count" => vertices.out_edges().for_each(move |edge| {
                atomic.add(edge.target, 1);
            }),
            "shift" => {
                vertices.for_each(move |v| snapshot.set(v, graph.id(v).rank().into()));
                vertices
                    .out_edges()
                    .for_each(move |edge| snapshot.set(edge.target, snapshot.get(edge.source)));
            }
            "sequential" => {
                for v in vertices.filter(move |v| graph.id(v).rank().is_multiple_of(3)).to_vec() {
                    snapshot.set(v, 7);
                    atomic.set(v, snapshot.get(v) as u32);
                }
            }
            "numbers" => vertices.for_each(move |v| atomic.set(v, v.index() as u32)),
            "log" => log("hello \x1b[2J"),
            "error" => return Err("no answer exists".into()),
            "panic" => panic!("the driver gave up"),
            "panic-in-batch" => vertices.for_each(move |v| assert!(v.index() != 5, "vertex five")),
            "index" => _ = self.queue.get(3),
            "trap" => std::process::abort(),
            "recursion" => vertices.for_each(|v| recurse(v.index() as u64)),
            "spin" => spin(),
            "spin-in-batch" => vertices.for_each(|_| spin()),
            "nested" => vertices.for_each(move |_| graph.vertices().for_each(|_| ())),
            "frontier-in-batch" => vertices.for_each(move |v| drop(graph.frontier([v]))),
            "undeclared" => vertices.in_edges().for_each(|_| ()),
            "heap" => drop(black_box(vec![1u8; 1 << 30])),
            "flood" => loop {
                log("flood ".repeat(100));
            },
            other => return Err(format!("there is no case {other}").into()),
        }
        self.carry_on(graph);
        Ok(())
    }

    fn inc_eval(&self, graph: Graph, changed: Frontier) -> Result {
        assert!(changed.is_empty(), "one fragment has no border");
        let atomic = self.atomic;
        graph.vertices().for_each(move |v| atomic.set(v, atomic.get(v) + 1));
        self.carry_on(graph);
        Ok(())
    }

    fn assemble(&self, graph: Graph, summary: &mut Summary) -> Result {
        summary.add("arcs", graph.vertices().out_edges().sum(|_| 1u64));
        self.file.iter().for_each(|file| summary.add("file", file.text()));
        self.vertex.iter().for_each(|&vertex| summary.add("vertex", vertex));
        Ok(())
    }
}

fn spin() {
    while black_box(true) {}
}

fn recurse(depth: u64) {
    if black_box(true) {
        recurse(depth + 1);
    }
    black_box(depth);
}

pramble_sdk::export!(Probe);
