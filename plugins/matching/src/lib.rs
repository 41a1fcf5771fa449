//! A maximal matching: edges that share no vertex, to which no other can be added. Direction,
//! weights and self loops are ignored.
//!
//! In each step the edges draw new random priorities, and one that is first at both of its ends
//! joins. That removes half of the edges in expectation (Birn and others, 2013). As in Sage, a
//! filter packs them out, so the work is O(m) and the graph is never written.
//!
//! Before that, vertices with few edges bid for a neighbour. They take most hubs, whose long lists
//! are then never read, and going first makes the matching larger.

use pramble_sdk::{
    Algorithm, Atomic, EdgeFilter, Frontier, Graph, Id, Plugin, Random, Result, Summary, Table,
    Vertex,
};

/// In each step of bidding, the most edges that a bidder has.
const BIDDING_DEGREES: [u32; 2] = [8, 64];

#[derive(Clone, Copy)]
struct Matching {
    random: Random,
    filter: EdgeFilter,
    /// The other end of the first edge at each vertex.
    choice: Atomic<Vertex>,
    /// The id of a vertex that is not matched, which saves an edge a second cache miss.
    free: Atomic<Id>,
    /// The first bid that a vertex made or got.
    bid: Atomic<u32>,
    edges: Table<(Id, Id)>,
}

impl Matching {
    /// Matches bidders whose bid is first at both ends, and returns the vertices that stay free.
    fn bid(self, graph: Graph, active: &Frontier, degree: u32) -> Frontier {
        let Self { choice, free, bid, edges, .. } = self;
        let random = self.random.fork(!u64::from(degree));
        let few_edges = active.vertices().filter(move |v| {
            bid.set(v, u32::MAX);
            graph.out_degree(v) <= degree
        });
        let bidders = few_edges.vertices().out_lists().filter(move |v, neighbors| {
            let own = random.priority(free.get(v));
            let taste = random.fork(free.get(v));
            let open = neighbors.into_iter().filter(|&u| u != v && free.get(u) != Id::NONE);
            let Some(wanted) = open.min_by_key(|&u| taste.priority(free.get(u))) else {
                return false;
            };
            choice.set(v, wanted);
            bid.min(v, own);
            bid.min(wanted, own);
            true
        });
        bidders.vertices().for_each(move |v| {
            let own = random.priority(graph.id(v));
            let wanted = choice.get(v);
            if bid.get(v) == own && bid.get(wanted) == own {
                free.set(v, Id::NONE);
                free.set(wanted, Id::NONE);
                edges.emit(graph.ends(v, wanted));
            }
        });
        active.vertices().filter(move |v| free.get(v) != Id::NONE)
    }
}

impl Algorithm for Matching {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin.name("matching", "A maximal matching").any_order().undirected();
        Self {
            random: plugin.random(),
            filter: plugin.edge_filter(),
            choice: plugin.atomic("choice", Vertex::default()),
            free: plugin.atomic("free", Id::NONE),
            bid: plugin.atomic("bid", 0),
            edges: plugin.table(["source", "target"]),
        }
    }

    fn peval(&self, graph: Graph) -> Result {
        let Self { filter, choice, free, edges, .. } = *self;
        let mut active = graph.vertices().filter(move |v| {
            free.set(v, graph.id(v));
            true
        });
        for degree in BIDDING_DEGREES {
            active = self.bid(graph, &active, degree);
        }
        let mut step = 0u64;
        while !active.is_empty() {
            let random = self.random.fork(step);
            let choosing = active.vertices().out_lists().filter(move |v, list| {
                let own = free.get(v);
                let mut first = (u64::MAX, v);
                let left = filter.pack(list, |edge| {
                    let other = free.get(edge.target);
                    let stays = other != Id::NONE && other != own;
                    let priority =
                        random.bits(u64::from(own.min(other)) << 32 | u64::from(own.max(other)));
                    if stays && priority <= first.0 {
                        first = (priority, edge.target);
                    }
                    stays
                });
                choice.set(v, first.1);
                left > 0
            });
            active = choosing.vertices().filter(move |v| {
                let is_matched = choice.get(choice.get(v)) == v;
                if is_matched {
                    free.set(v, Id::NONE);
                    (v < choice.get(v)).then(|| edges.emit(graph.ends(v, choice.get(v))));
                }
                !is_matched
            });
            step += 1;
        }
        Ok(())
    }

    fn assemble(&self, graph: Graph, summary: &mut Summary) -> Result {
        let free = self.free;
        summary.add("edges", graph.vertices().sum(move |v| u32::from(free.get(v) == Id::NONE)) / 2);
        Ok(())
    }
}

pramble_sdk::export!(Matching);
