//! The sets that a fragment's edges form, and the labels that their members share.

use pramble_sdk::{Atomic, DisjointSets, Edge, Graph, Id, Portable, Vertex};

#[derive(Clone, Copy)]
pub struct Labels {
    pub sets: DisjointSets,
    /// The least id that is known to be in each vertex's component.
    pub component: Atomic<Id>,
}

impl Labels {
    /// Joins the ends of all edges. None can be skipped, since the other end may be a mirror,
    /// which has no list.
    pub fn graft(self, graph: Graph, in_edges_too: bool) {
        let sets = self.sets;
        let unite = move |edge: Edge| _ = sets.unite(edge.source, edge.target);
        sets.separate();
        graph.vertices().out_edges().for_each(unite);
        if in_edges_too {
            graph.vertices().in_edges().for_each(unite);
        }
    }

    /// Replaces the edges with ones between each vertex and its root. Mirrors follow the owned
    /// vertices, so a root is always owned.
    pub fn contract(self, graph: Graph) {
        let sets = self.sets;
        let edges = graph.replace_edges();
        graph.vertices_and_mirrors().for_each(move |v| {
            let root = sets.root(v);
            if root != v {
                edges.add(Edge { source: root, target: v, weight: 1.0 });
                if graph.owns(v) {
                    edges.add(Edge { source: v, target: root, weight: 1.0 });
                }
            }
        });
    }

    /// Gives every vertex of a set the least `label` in it. Returns how often a label fell.
    pub fn relabel(self, graph: Graph, label: impl Fn(Vertex) -> Id + Portable) -> u64 {
        let Self { sets, component } = self;
        let everyone = graph.vertices_and_mirrors();
        let at_roots = everyone.sum(move |v| u64::from(component.min(sets.root(v), label(v))));
        let at_members = everyone.sum(move |v| {
            let least = component.get(sets.root(v));
            let has_fallen = least < component.get(v);
            component.set(v, least);
            u64::from(has_fallen)
        });
        at_roots + at_members
    }
}
