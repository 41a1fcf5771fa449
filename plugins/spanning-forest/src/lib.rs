//! A spanning forest: a tree of edges for each connected component. Direction is ignored.
//!
//! The edges are those that join two sets of a concurrent union-find. Threads race to do that, so
//! which forest it is can differ from run to run; `mst` always gives the same.

use pramble_sdk::{
    Aggregator, Algorithm, DisjointSets, Graph, Id, Plugin, Result, Summary, Table, Total,
    Variation,
};

struct SpanningForest {
    sets: DisjointSets,
    edges: Table<(Id, Id)>,
    trees: Total<u32>,
}

impl Algorithm for SpanningForest {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin
            .name("spanning-forest", "A tree of edges for each connected component")
            .any_order()
            .in_edges();
        plugin.varies_with(Variation::Timing);
        Self {
            sets: plugin.disjoint_sets("parent"),
            edges: plugin.table(["source", "target"]),
            trees: plugin.total("trees", Aggregator::Owner),
        }
    }

    fn peval(&self, graph: Graph) -> Result {
        let Self { sets, edges, trees } = *self;
        common::connect(graph, sets, move |u, v| edges.emit(graph.ends(u, v)));
        trees.give(graph.vertices().sum(move |v| u32::from(sets.root(v) == v)));
        Ok(())
    }

    fn assemble(&self, graph: Graph, summary: &mut Summary) -> Result {
        let trees = self.trees.last().unwrap_or(0);
        summary.add("edges", graph.vertex_count() - trees);
        summary.add("trees", trees);
        Ok(())
    }
}

pramble_sdk::export!(SpanningForest);
