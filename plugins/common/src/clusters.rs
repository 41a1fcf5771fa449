//! Clusters by exponential start times (Miller, Peng and Xu, 2013).
//!
//! Each vertex starts a breadth-first search at a random time, and belongs to the search that
//! reaches it first. Few start early, so the clusters are large; none starts after a given time,
//! so no cluster is deeper than the whole hops in that time.

use pramble_sdk::{Atomic, Buckets, Graph, Plugin, Random, Vertex};

/// One hop of time in a claim, which has 16 bits of hops, 16 of a fraction, and then its centre.
const HOP: u64 = 1 << 48;

/// Which search reached each vertex first, and when.
#[derive(Clone, Copy)]
pub struct Clusters {
    claim: Atomic<u64>,
}

impl Clusters {
    /// Declares the array.
    pub fn declare(plugin: &mut Plugin) -> Self {
        let claim = plugin.atomic("claim", 0);
        plugin.scratch(claim);
        Self { claim }
    }

    /// Grows the clusters, with head starts of mean 1 / `beta`. `last_start` is below 65,535.
    pub fn grow(self, graph: Graph, random: Random, beta: f64, last_start: f64) {
        let claim = self.claim;
        let everyone = graph.vertices().filter(move |v| {
            let head_start = -(1.0 - random.unit(graph.id(v))).ln() / beta;
            let start = (last_start - head_start).max(0.0);
            claim.set(v, ((start * 65536.0) as u64) << 32 | v.index() as u64);
            true
        });
        let mut waves = Buckets::new(graph, claim, HOP as f64);
        waves.insert(&everyone);
        while let Some(wave) = waves.pop() {
            waves.insert(&wave.vertices().out_edges().select_targets(move |edge| {
                let offer = claim.get(edge.source) + HOP;
                let is_earlier = |old| (self.precedes(graph, offer, old)).then_some(offer);
                claim.update(edge.target, is_earlier).is_some()
            }));
        }
    }

    /// The vertex that started the cluster of `v`.
    #[inline(always)]
    pub fn center(self, graph: Graph, v: Vertex) -> Vertex {
        graph.vertex(self.claim.get(v) as u32)
    }

    /// When `v` was reached, with ties between clusters broken by their centres' ids.
    #[inline(always)]
    pub fn arrival(self, graph: Graph, v: Vertex) -> u64 {
        with_id(graph, self.claim.get(v))
    }

    #[inline(always)]
    fn precedes(self, graph: Graph, one: u64, other: u64) -> bool {
        let is_tie = one >> 32 == other >> 32 && one != other;
        if is_tie { with_id(graph, one) < with_id(graph, other) } else { one < other }
    }
}

#[inline(always)]
fn with_id(graph: Graph, claim: u64) -> u64 {
    claim >> 32 << 32 | u64::from(graph.id(graph.vertex(claim as u32)))
}
