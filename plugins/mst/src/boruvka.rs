//! Borůvka's algorithm on the edges at hand: those of the whole graph, or of one fragment.

use pramble_sdk::{
    Aggregator, Atomic, DisjointSets, Edge, EdgeFilter, Graph, Plugin, Portable, Vertex,
};

use crate::Found;

/// Stands for the ends of no edge.
pub const NONE: u64 = u64::MAX;

/// The ids of an edge's ends as one number, which orders the edges of equal weight.
#[inline(always)]
pub fn name(graph: Graph, one: Vertex, other: Vertex) -> u64 {
    let (low, high) = graph.ends(one, other);
    u64::from(low) << 32 | u64::from(high)
}

#[derive(Clone, Copy)]
pub struct Forest {
    pub sets: DisjointSets,
    /// The root that each vertex had when the step began.
    pub tree: Atomic<Vertex>,
    /// The lightest edge that leaves each tree.
    pub weight: Atomic<f64>,
    pub ends: Atomic<u64>,
    filter: EdgeFilter,
}

impl Forest {
    pub fn declare(plugin: &mut Plugin) -> Self {
        let sets = plugin.disjoint_sets("parent");
        let tree = plugin.atomic("tree", Vertex::default());
        let weight = plugin.atomic("weight", f64::INFINITY);
        let ends = plugin.atomic("ends", NONE);
        plugin
            .scratch(tree)
            .aggregate(weight, Aggregator::Owner)
            .aggregate(ends, Aggregator::Owner);
        Self { sets, tree, weight, ends, filter: plugin.edge_filter() }
    }

    /// Joins the sets by the lightest edges that can, and hands each of those to `take`.
    pub fn grow(self, graph: Graph, take: impl Fn(Edge) + Portable) -> Found {
        let Self { sets, tree, weight, ends, filter } = self;
        // One arc of each edge will do, since it is offered to the trees at both ends.
        let is_first_arc = move |edge: Edge| edge.target < edge.source || !graph.owns(edge.target);
        let mut active = graph.vertices().filter(|_| true);
        let mut found = Found::default();
        loop {
            graph.vertices_and_mirrors().for_each(move |v| {
                tree.set(v, sets.root(v));
                weight.set(v, f64::INFINITY);
                ends.set(v, NONE);
            });
            active = active.vertices().out_lists().filter(move |v, list| {
                let own = tree.get(v);
                let mut least = f64::INFINITY;
                let left = filter.pack(list, |edge| {
                    let leaves = is_first_arc(edge) && tree.get(edge.target) != own;
                    if leaves {
                        weight.min(tree.get(edge.target), edge.weight);
                        least = if edge.weight < least { edge.weight } else { least };
                    }
                    leaves
                });
                weight.min(own, least);
                left > 0
            });
            if active.is_empty() {
                return found;
            }
            active.vertices().out_lists().for_each(move |_, list| {
                filter.for_each(list, |edge| {
                    self.break_tie(graph, tree.get(edge.source), edge);
                    self.break_tie(graph, tree.get(edge.target), edge);
                });
            });
            // Two trees may pick one edge. Summing it at the first keeps the rounding the same.
            found = found
                + graph.vertices_and_mirrors().sum(move |root| {
                    let (source, target) = match ends.get(root) {
                        NONE => return Found::default(),
                        pair => unpack(graph, pair),
                    };
                    let first = tree.get(source).min(tree.get(target));
                    if root != first && ends.get(first) == ends.get(root) {
                        return Found::default();
                    }
                    sets.unite(source, target);
                    take(Edge { source, target, weight: weight.get(root) });
                    Found(weight.get(root), 1.0)
                });
        }
    }

    /// Makes `edge` the pick of `root` if it is among the lightest, and has the least name so far.
    #[inline(always)]
    fn break_tie(self, graph: Graph, root: Vertex, Edge { source, target, weight }: Edge) {
        if weight == self.weight.get(root) {
            let pair = (source.index() as u64) << 32 | target.index() as u64;
            let name_of = |(one, other)| name(graph, one, other);
            let wins = |old| old == NONE || name_of((source, target)) < name_of(unpack(graph, old));
            self.ends.update(root, |old| wins(old).then_some(pair));
        }
    }
}

#[inline(always)]
fn unpack(graph: Graph, pair: u64) -> (Vertex, Vertex) {
    (graph.vertex((pair >> 32) as u32), graph.vertex(pair as u32))
}
