//! A spanner: some of the edges, over which no two vertices are more than 2k - 1 times as many hops
//! apart as in the graph. Direction and weights are ignored.
//!
//! After Miller, Peng, Vladu and Xu (2015), with the start times capped so that the stretch always
//! holds. Clusters of radius k - 1 grow from exponential start times. Each vertex keeps one edge to
//! each cluster that reached a neighbour before it was reached itself; in its own cluster, that is
//! the edge to its parent. An edge that is left out is then replaced by a path over a centre. The
//! expected number of edges is O(n^(1 + 1/k)).

use std::cell::RefCell;

use common::Clusters;
use pramble_sdk::{
    Aggregator, Algorithm, Atomic, Graph, Id, Plugin, Random, Result, Summary, Table, Total,
};

thread_local! {
    /// For each earlier neighbour: the id of its centre, its arrival, and its own id.
    static EARLIER: RefCell<Vec<(u32, u64, Id)>> = const { RefCell::new(Vec::new()) };
}

struct Spanner {
    k: u32,
    random: Random,
    clusters: Clusters,
    arrival: Atomic<u64>,
    edges: Table<(Id, Id)>,
    count: Total<i64>,
}

impl Algorithm for Spanner {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin
            .name("spanner", "A sparse subgraph that nearly keeps all distances")
            .any_order()
            .undirected();
        let arrival = plugin.atomic("arrival", 0);
        plugin.scratch(arrival);
        Self {
            k: plugin.number("k", 4, 1..=1000, "Distances grow by a factor of at most 2k - 1"),
            random: plugin.random(),
            clusters: Clusters::declare(plugin),
            arrival,
            edges: plugin.table(["source", "target"]),
            count: plugin.total("edges", Aggregator::Owner),
        }
    }

    fn peval(&self, graph: Graph) -> Result {
        let Self { k, clusters, arrival, edges, .. } = *self;
        let beta = f64::from(graph.vertex_count().max(2)).ln() / f64::from(k);
        // The last start is just short of k hops. That keeps the radius to k - 1, and with an
        // earlier one, too many vertices of a dense graph would start clusters of their own.
        clusters.grow(graph, self.random, beta, f64::from(k).next_down());
        graph.vertices().for_each(move |v| arrival.set(v, clusters.arrival(graph, v)));
        self.count.give(graph.vertices().out_lists().sum(move |v, neighbors| {
            EARLIER.with_borrow_mut(|earlier| {
                let own = arrival.get(v);
                let id = graph.id(v);
                let before = neighbors.into_iter().filter(|&u| arrival.get(u) < own);
                earlier.clear();
                earlier
                    .extend(before.map(|u| (arrival.get(u) as u32, arrival.get(u), graph.id(u))));
                earlier.sort_unstable();
                earlier.dedup_by_key(|&mut (center, ..)| center);
                earlier.iter().for_each(|&(.., other)| edges.emit((id.min(other), id.max(other))));
                earlier.len() as i64
            })
        }));
        Ok(())
    }

    fn assemble(&self, _: Graph, summary: &mut Summary) -> Result {
        summary.add("edges", self.count.last().unwrap_or(0));
        summary.add("stretch", 2 * self.k - 1);
        Ok(())
    }
}

pramble_sdk::export!(Spanner);
