//! A concurrent union-find.

use crate::{Atomic, Graph, Plugin, Vertex};

/// Disjoint sets of vertices, which any number of threads can join at once. They last for one phase.
///
/// A set is a tree in which a parent never follows its child, so no race can form a cycle, and the
/// root is the set's first [`Vertex`].
#[derive(Clone, Copy)]
pub struct DisjointSets {
    graph: Graph,
    parent: Atomic<Vertex>,
}

impl Plugin {
    /// Disjoint sets, in a status array of this name. [Separate](DisjointSets::separate) them first.
    pub fn disjoint_sets(&mut self, name: &str) -> DisjointSets {
        let parent = self.atomic(name, Vertex::default());
        DisjointSets { graph: self.scratch(parent).graph, parent }
    }
}

impl DisjointSets {
    /// Makes each vertex and mirror a set of its own, in a lockstep.
    pub fn separate(self) {
        let parent = self.parent;
        self.graph.vertices_and_mirrors().for_each(move |v| parent.set(v, v));
    }

    /// The root of the set that has `vertex`. It halves the path on the way.
    #[inline(always)]
    pub fn root(self, mut vertex: Vertex) -> Vertex {
        loop {
            let parent = self.parent.get(vertex);
            let grandparent = self.parent.get(parent);
            if parent == grandparent {
                return parent;
            }
            self.parent.set(vertex, grandparent);
            vertex = grandparent;
        }
    }

    /// Joins two sets, and says whether they were apart. Of threads that race, one hears so.
    #[inline(always)]
    pub fn unite(self, mut one: Vertex, mut other: Vertex) -> bool {
        loop {
            (one, other) = (self.root(one), self.root(other));
            let low = one.min(other);
            let high = one.max(other);
            if low == high || self.parent.compare_and_set(high, high, low) {
                return low != high;
            }
        }
    }
}
