//! A low-diameter decomposition: connected clusters, each within 2 ln(n + 1) / beta hops of its
//! centre, with at most a share 2 beta of the edges between them. Direction is ignored.
//!
//! Clusters grow from exponential start times, which cuts an edge with a chance below beta. So at
//! least every other attempt keeps the bound, and one that does not is repeated, as in Sage.

use common::Clusters;
use pramble_sdk::{
    Aggregator, Algorithm, Atomic, Graph, Id, Plugin, Random, Result, Summary, Total,
};

struct Ldd {
    beta: f64,
    random: Random,
    clusters: Clusters,
    cluster: Atomic<Id>,
    cut_edges: Total<i64>,
}

impl Algorithm for Ldd {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin
            .name("ldd", "Clusters of low diameter with few edges between them")
            .any_order()
            .undirected();
        let cluster = plugin.atomic("cluster", Id::NONE);
        plugin.column(cluster);
        Self {
            beta: plugin.number(
                "beta",
                0.2,
                0.001..=1.0,
                "About the share of edges that may be cut",
            ),
            random: plugin.random(),
            clusters: Clusters::declare(plugin),
            cluster,
            cut_edges: plugin.total("cut_edges", Aggregator::Owner),
        }
    }

    fn peval(&self, graph: Graph) -> Result {
        let Self { beta, random, clusters, cluster, .. } = *self;
        let radius = (2.0 * (f64::from(graph.vertex_count()) + 1.0).ln() / beta) as u32;
        for attempt in 0u64.. {
            clusters.grow(graph, random.fork(attempt), beta, f64::from(radius));
            graph.vertices().for_each(move |v| cluster.set(v, graph.id(clusters.center(graph, v))));
            let cut_arcs = graph.vertices().out_lists().sum(move |v, neighbors| {
                let own = cluster.get(v);
                i64::from(neighbors.sum(|u| u32::from(cluster.get(u) != own)))
            });
            if cut_arcs as f64 <= 2.0 * beta * graph.arc_count() as f64 {
                self.cut_edges.give(cut_arcs / 2);
                break;
            }
        }
        Ok(())
    }

    fn assemble(&self, graph: Graph, summary: &mut Summary) -> Result {
        let cluster = self.cluster;
        summary.add(
            "clusters",
            graph.vertices().sum(move |v| u32::from(cluster.get(v) == graph.id(v))),
        );
        summary.add("cut_edges", self.cut_edges.last().unwrap_or(0));
        Ok(())
    }
}

pramble_sdk::export!(Ldd);
