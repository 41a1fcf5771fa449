//! A maximal matching: edges that share no vertex, to which no other can be added. Direction,
//! weights and self loops are ignored.
//!
//! In each step the edges draw new random priorities, and one that is first at both of its ends
//! joins. That removes half of the edges in expectation (Birn and others, 2013). As in Sage, a
//! filter packs them out, so the work is O(m) and the graph is never written.

use pramble_sdk::{
    Algorithm, Atomic, EdgeFilter, Graph, Id, Plugin, Random, Result, Summary, Table, Vertex,
};

struct Matching {
    random: Random,
    filter: EdgeFilter,
    /// The other end of the first edge at each vertex.
    choice: Atomic<Vertex>,
    /// The id of a vertex that is not matched, which saves an edge a second cache miss.
    free: Atomic<Id>,
    edges: Table<(Id, Id)>,
}

impl Algorithm for Matching {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin.name("matching", "A maximal matching").undirected();
        Self {
            random: plugin.random(),
            filter: plugin.edge_filter(),
            choice: plugin.atomic("choice", Vertex::default()),
            free: plugin.atomic("free", Id::NONE),
            edges: plugin.table(["source", "target"]),
        }
    }

    fn peval(&self, graph: Graph) -> Result {
        let Self { filter, choice, free, edges, .. } = *self;
        let mut active = graph.vertices().filter(move |v| {
            free.set(v, graph.id(v));
            true
        });
        let mut step = 0u64;
        while !active.is_empty() {
            let random = self.random.fork(step);
            let choosing = active.vertices().out_lists().filter(move |v, list| {
                let (own, mut first) = (free.get(v), (u64::MAX, v));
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
