//! Adds up the ranks of the ids of each vertex's out-neighbours, with the operators over runs.

use pramble_sdk::{Algorithm, Atomic, Graph, Plugin, Result, Run};

#[derive(Clone, Copy)]
struct Runs {
    rank: Atomic<f32>,
    sum: Atomic<f64>,
}

impl Algorithm for Runs {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin.name("runs", "Tests the SDK").any_order();
        let sum = plugin.atomic("sum", 0.0);
        plugin.column(sum);
        Self { rank: plugin.atomic("rank", 0.0), sum }
    }

    fn peval(&self, graph: Graph) -> Result {
        let Self { rank, sum } = *self;
        graph.vertices().for_each_run(move |run| {
            for (v, entry) in run.vertices().zip(run.entries(rank)) {
                entry.set(graph.id(v).rank() as f32);
            }
        });

        // Two frontiers share the vertices, so that each vertex is visited once more by them.
        let even = graph.vertices().filter(move |v| v.index().is_multiple_of(2));
        let odd = graph.vertices().filter(move |v| !v.index().is_multiple_of(2));
        let mut arcs = 0;
        for vertices in [graph.vertices(), even.vertices(), odd.vertices()] {
            arcs += vertices.out_lists().sum_runs(move |run, lists| {
                let mut sums = [0.0; Run::MAX_LEN];
                lists.sum_neighbors(rank, &mut sums);
                for (entry, found) in run.entries(sum).iter().zip(sums) {
                    entry.set(entry.get() + f64::from(found) / 2.0);
                }
                run.out_degrees().map(u64::from).sum::<u64>()
            });
        }
        assert_eq!(arcs, 2 * graph.arc_count());
        Ok(())
    }
}

pramble_sdk::export!(Runs);
