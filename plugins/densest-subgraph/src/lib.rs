//! A subgraph whose density, its edges over its vertices, is within 2 (1 + epsilon) of the best.
//! Direction and self loops are ignored.
//!
//! Bahmani, Kumar and Vassilvitskii (2012), as in Sage: each step peels all vertices whose degree is
//! at most 1 + epsilon times the mean, and the densest of the subgraphs on the way is the answer.

use pramble_sdk::{Aggregator, Algorithm, Atomic, Graph, Plugin, Result, Summary, Total};

/// The step of a vertex that has not been peeled.
const PRESENT: u32 = u32::MAX;

struct DensestSubgraph {
    epsilon: f64,
    degree: Atomic<u32>,
    lost: Atomic<u32>,
    /// The step that peeled each vertex, and in the end 1 for a member and 0 for the others.
    member: Atomic<u32>,
    edges: Total<i64>,
}

impl Algorithm for DensestSubgraph {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin
            .name("densest-subgraph", "A subgraph at least about half as dense as the densest")
            .any_order();
        let member = plugin.undirected().atomic("member", PRESENT);
        plugin.label_column(member);
        Self {
            epsilon: plugin.number(
                "epsilon",
                0.001,
                0.001..=1.0,
                "More takes fewer, coarser steps",
            ),
            degree: plugin.atomic("degree", 0),
            lost: plugin.atomic("lost", 0),
            member,
            edges: plugin.total("edges", Aggregator::Owner),
        }
    }

    fn peval(&self, graph: Graph) -> Result {
        let Self { degree, lost, member: peeled_in, .. } = *self;
        let mut present = graph.vertices().out_lists().filter(move |v, neighbors| {
            degree.set(v, neighbors.simple_degree());
            true
        });
        let mut step = 0;
        let mut best_step = 0;
        let mut best_mean = -1.0;
        while !present.is_empty() {
            let arcs = present.vertices().sum(move |v| {
                degree.set(v, degree.get(v) - lost.get(v));
                lost.set(v, 0);
                i64::from(degree.get(v))
            });
            let mean = arcs as f64 / f64::from(present.len());
            if mean > best_mean {
                (best_step, best_mean) = (step, mean);
                self.edges.give(arcs / 2);
            }
            let limit = ((1.0 + self.epsilon) * mean) as u32;
            let peeled = present
                .vertices()
                .filter(move |v| degree.get(v) <= limit && peeled_in.min(v, step));
            let is_present = move |v| peeled_in.get(v) == PRESENT;
            peeled.vertices().out_edges().histogram(lost, is_present);
            (present, step) = (present.vertices().filter(is_present), step + 1);
        }
        graph
            .vertices()
            .for_each(move |v| peeled_in.set(v, u32::from(peeled_in.get(v) >= best_step)));
        Ok(())
    }

    fn assemble(&self, graph: Graph, summary: &mut Summary) -> Result {
        let member = self.member;
        let edges = self.edges.last().unwrap_or(0);
        let members = graph.vertices().sum(move |v| member.get(v));
        summary.add("density", edges as f64 / f64::from(members.max(1)));
        summary.add("members", members);
        summary.add("edges", edges);
        Ok(())
    }
}

pramble_sdk::export!(DensestSubgraph);
