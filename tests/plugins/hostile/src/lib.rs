//! Goes around the SDK to misbehave in one way, as the parameter `case` says.

use std::hint::black_box;
use std::ptr::with_exposed_provenance_mut;

use pramble_sdk::bindings::pramble::plugin::lockstep::{
    self, Direction, Dispatch, Operator, Scope, Step,
};
use pramble_sdk::bindings::pramble::plugin::report;
use pramble_sdk::{Algorithm, Atomic, Frontier, Graph, Id, Plugin, Result, Summary, Table, log};

struct Hostile {
    case: String,
    rows: Table<(Id, u64)>,
    flag: Atomic<u32>,
}

/// Compiles to `memory.fill`, which runs as the host's code.
fn fill(address: u32, length: u32, byte: u8) {
    // SAFETY: none. Harming its own instance is what this plugin is for.
    unsafe {
        with_exposed_provenance_mut::<u8>(address as usize)
            .write_bytes(byte, black_box(length) as usize)
    }
}

fn store(address: u32, value: u32) {
    // SAFETY: as in `fill`.
    unsafe { with_exposed_provenance_mut::<u32>(address as usize).write_volatile(value) }
}

fn step(scope: Scope, kernel: Vec<u8>) -> Dispatch {
    let operator = Operator::Edges;
    let direction = Direction::Outgoing;
    lockstep::run(&Step { operator, direction, scope, selects: true, reduces: false, kernel })
}

/// Hands `spoil` the pass of a step that is small enough to run inline, and uses what that selects.
fn inline(spoil: impl FnOnce(lockstep::Pass)) {
    let last = lockstep::Frontier::new(&[100]);
    if let Dispatch::Inline((pass, _)) = step(Scope::Among(&last), Vec::new()) {
        spoil(pass);
        black_box(lockstep::finish((0, 0, 0, 0)).selected.map(|selected| selected.members()));
    }
}

fn recurse(depth: u64) {
    if black_box(true) {
        recurse(depth + 1);
    }
    black_box(depth);
}

fn spin() {
    while black_box(true) {}
}

impl Algorithm for Hostile {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin.name("hostile", "Tests the sandbox \x1b[2J<b>");
        Self {
            case: plugin.text("case", "nothing", "What to do"),
            flag: plugin.atomic("flag", 0),
            rows: plugin.table(["id", "value"]),
        }
    }

    fn peval(&self, graph: Graph) -> Result {
        let rows = self.rows;
        let vertices = graph.vertices();
        match &*self.case {
            "nothing" | "summary-flood" => {}
            "spin" => spin(),
            "spin-in-batch" => vertices.for_each(|_| spin()),
            "rounds" => graph.request_round(),
            "recursion" => recurse(0),
            "heap" => loop {
                black_box(vec![1u8; 1 << 20].leak());
            },
            "host-memory" => loop {
                let frontier = vertices.filter(|_| true);
                std::mem::forget(frontier);
            },
            "store-on-graph" => vertices.out_lists().for_each(|_, list| {
                list.iter().for_each(|v| store(std::ptr::from_ref(v).addr() as u32, 0))
            }),
            "fill-graph" => vertices
                .out_lists()
                .for_each(|_, list| fill(list.as_ptr().addr() as u32, 4 * list.len() as u32, 0xff)),
            "fill-windows" => inline(|pass| fill(pass.selection.bits, 1 << 30, 1)),
            "out-of-bounds" => store(u32::MAX - 3, 0),
            "fill-out-of-bounds" => fill(u32::MAX - 100, 1000, 0),
            // SAFETY: as in `fill`.
            "handle" => _ = unsafe { lockstep::Frontier::from_handle(999) }.size(),
            // SAFETY: as in `fill`.
            "length" => report::emit(unsafe {
                std::slice::from_raw_parts(with_exposed_provenance_mut(0xf000_0000), 0x0800_0000)
            }),
            // wasmtime counts the bytes of a call, whichever vertices they name.
            "large-frontier" => drop(lockstep::Frontier::new(&vec![0; 50_000_000])),
            "many-frontiers" => loop {
                std::mem::forget(graph.frontier([]));
            },
            "poll" => {
                let flag = self.flag;
                let first = graph.vertex(0);
                let last = graph.vertex(graph.vertex_count() - 1);
                vertices.for_each(move |v| {
                    if v == last {
                        flag.set(first, 1);
                    } else if v == first && flag.poll(v) == 0 {
                        while flag.poll(v) == 0 {}
                    }
                });
            }
            "cells" => report::emit(&[1, 2, 3]),
            "stranger" => report::emit(&[4_000_000, 0]),
            "kernel" => drop(step(Scope::Owned, vec![0; 5000])),
            "finish" => drop(lockstep::finish((0, 0, 0, 0))),
            "members" => drop(lockstep::Frontier::new(&[u32::MAX])),
            "listed-garbage" => inline(|pass| {
                store(pass.selection.length, 1);
                store(pass.selection.list, u32::MAX);
            }),
            "length-garbage" => inline(|pass| store(pass.selection.length, u32::MAX)),
            "log-flood" => loop {
                log("\x1b]0;flood\x07 <script>".repeat(30));
            },
            "result-flood" => loop {
                vertices.for_each(move |v| rows.emit((graph.id(v), 0)));
            },
            other => return Err(format!("there is no case {other}").into()),
        }
        Ok(())
    }

    fn inc_eval(&self, graph: Graph, _: Frontier) -> Result {
        graph.request_round();
        Ok(())
    }

    fn assemble(&self, _: Graph, summary: &mut Summary) -> Result {
        summary.add("text", &*"x".repeat(if self.case == "summary-flood" { 5 << 20 } else { 1 }));
        Ok(())
    }
}

pramble_sdk::export!(Hostile);
