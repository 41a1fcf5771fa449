//! Repeats one lockstep operator. `benches/operators.rs` has the same loops in native Rust.

use pramble_sdk::{Algorithm, Atomic, Graph, Plugin, Result, Snapshot};

struct Operators {
    operator: String,
    repeats: u32,
    value: Atomic<f64>,
    total: Atomic<f64>,
    mark: Atomic<u32>,
    snapshot: Snapshot<f64>,
}

impl Algorithm for Operators {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin.name("operators", "Repeats a lockstep").any_order().undirected();
        Self {
            operator: plugin.text("operator", "", "Which one"),
            repeats: plugin.number("repeats", 1, 0..=u32::MAX, "How often"),
            value: plugin.atomic("value", 1.0),
            total: plugin.atomic("total", 0.0),
            mark: plugin.atomic("mark", u32::MAX),
            snapshot: plugin.snapshot("snapshot", 1.0),
        }
    }

    fn peval(&self, graph: Graph) -> Result {
        let Self { value, total, mark, snapshot, .. } = *self;
        let vertices = graph.vertices();
        let half = vertices.filter(|v| v.index() % 2 == 0);
        let few = vertices.filter(|v| v.index() % 100 == 99);
        for repeat in 0..self.repeats {
            // Marks fall with each repeat, so every repeat does the same work.
            let stamp = u32::MAX - 1 - repeat;
            let wanted = move |v| mark.get(v) > stamp;
            let update = move |edge: pramble_sdk::Edge| mark.min(edge.target, stamp);
            match &*self.operator {
                "vapply" => vertices.for_each(move |v| total.set(v, total.get(v) + value.get(v))),
                "vapply-runs" => vertices.for_each_run(move |run| {
                    for (total, value) in run.entries(total).iter().zip(run.entries(value)) {
                        total.set(total.get() + value.get());
                    }
                }),
                "vapply-snapshot" => {
                    vertices.for_each(move |v| snapshot.set(v, snapshot.get(v) + 1.0))
                }
                "reduce" => _ = vertices.sum(move |v| value.get(v)),
                "eapply" => vertices.out_edges().for_each(move |edge| _ = update(edge)),
                "gather" => vertices
                    .out_lists()
                    .for_each(move |v, list| total.set(v, list.sum(|u| value.get(u)))),
                "edge-map-push" => _ = few.edge_map(wanted, update),
                "edge-map-pull" => _ = half.edge_map(wanted, update),
                other => return Err(format!("there is no operator {other}").into()),
            }
        }
        Ok(())
    }
}

pramble_sdk::export!(Operators);
