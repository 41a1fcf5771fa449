//! PageRank by deltas, as in Maiter and Argan. Each vertex that a jump lands on starts with a
//! residual of 1. A vertex moves its residual into its rank, and passes `damping` times as much on
//! along its edges. Ranks only rise, and the order does not matter.
//!
//! What dangling vertices lose would land as a jump does, so it only scales the ranks, and
//! normalising them at the end makes up for it.

use pramble_sdk::{
    Aggregator, Atomic, Graph, Iteration, Plugin, Result, Staleness, Total, Vertex, refuse,
};

use crate::method::{Parameters, strength};

/// With fewer active vertices than one in this many, only their targets are looked at.
const SPARSE_FRACTION: u32 = 256;

pub struct Deltas {
    given: Parameters,
    rank: Atomic<f64>,
    residual: Atomic<f64>,
    mass: Total<f64>,
    iteration: Iteration,
}

impl Deltas {
    pub fn declare(plugin: &mut Plugin, given: Parameters) -> Self {
        let rank = plugin.atomic("rank", 0.0);
        let residual = plugin.atomic("residual", 0.0);
        let iteration = plugin.column(rank).fixpoint(residual, Aggregator::Sum, Staleness::Always);
        let mass = plugin.total("mass", Aggregator::Sum);
        Self { given, rank, residual, mass, iteration: iteration.converging_in(rank) }
    }

    pub fn peval(&self, graph: Graph) -> Result {
        let Parameters { damping, iterations, source, .. } = self.given;
        let residual = self.residual;
        if iterations.is_some() || damping == 1.0 {
            refuse(
                "without barriers, PageRank runs to `tolerance`; leave out `iterations`, and keep `damping` below 1",
            );
        }
        graph.vertices().for_each(move |v| residual.set(v, source.is_none_or(|it| it == v).into()));
        self.inc_eval(graph)
    }

    pub fn inc_eval(&self, graph: Graph) -> Result {
        let Self { given, rank, residual, .. } = *self;
        let Parameters { damping, tolerance, source, is_weighted, .. } = given;
        // Another iteration would change the normalised ranks by at most twice the residuals over
        // the mass. A vertex may keep a share of those that follows the work to pass it on.
        let vertices = f64::from(graph.vertex_count());
        let arcs = graph.arc_count() as f64;
        let least = tolerance * source.map_or(vertices, |_| 1.0) / (3.0 * (vertices + arcs));
        let is_active =
            move |v: Vertex| residual.get(v) > least * f64::from(graph.out_degree(v) + 1);
        self.iteration.run(graph.vertices().filter(is_active), |active| {
            active.vertices().out_lists().for_each(move |v, targets| {
                let delta = residual.update(v, |_| Some(0.0)).unwrap_or_default();
                rank.set(v, rank.get(v) + delta);
                if is_weighted {
                    let share = damping * delta / strength(targets);
                    for (u, weight) in targets.weighted().filter(|&(_, weight)| weight > 0.0) {
                        residual.add(u, weight * share);
                    }
                } else {
                    let share = damping * delta / targets.len() as f64;
                    targets.into_iter().for_each(|u| _ = residual.add(u, share));
                }
            });
            match active.len() < graph.vertex_count() / SPARSE_FRACTION {
                true => {
                    active.vertices().out_edges().select_targets(move |it| is_active(it.target))
                }
                false => graph.vertices_and_mirrors().filter(is_active),
            }
        });
        self.mass.give(graph.vertices().sum(move |v| rank.get(v)));
        Ok(())
    }

    pub fn normalize(&self, graph: Graph) {
        let rank = self.rank;
        let mass = self.mass.last().unwrap_or(1.0);
        graph.vertices().for_each(move |v| rank.set(v, rank.get(v) / mass));
    }
}
