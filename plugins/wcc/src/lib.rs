//! Weakly connected components: each vertex is labelled with the least id in its component.
//!
//! Afforest (Sutton, Ben-Nun and Barak, 2018): a concurrent union-find first links only a couple
//! of edges of each vertex, which in most graphs already forms the giant component. A sample
//! identifies it, and its members skip the rest of their edges: any that leads outside is seen
//! from the other end.

use pramble_sdk::{Algorithm, Atomic, Edge, Graph, Id, Plugin, Result, Summary, Vertex};

const SAMPLED_EDGES: usize = 2;
const SAMPLED_VERTICES: u32 = 1024;

/// A union-find forest in which a parent never follows its child, so no race can form a cycle.
#[derive(Clone, Copy)]
struct Forest {
    parent: Atomic<Vertex>,
}

impl Forest {
    /// Finds the root, halving the path on the way.
    fn root(self, mut v: Vertex) -> Vertex {
        loop {
            let parent = self.parent.get(v);
            let grandparent = self.parent.get(parent);
            if parent == grandparent {
                return parent;
            }
            self.parent.set(v, grandparent);
            v = grandparent;
        }
    }

    fn unite(self, mut u: Vertex, mut v: Vertex) {
        loop {
            (u, v) = (self.root(u), self.root(v));
            let (low, high) = (u.min(v), u.max(v));
            if low == high || self.parent.compare_and_set(high, high, low) {
                return;
            }
        }
    }

    /// The most common root among evenly spaced vertices.
    fn giant(self, graph: Graph) -> Option<Vertex> {
        let count = graph.vertex_count();
        let sample = (0..count).step_by(count.div_ceil(SAMPLED_VERTICES).max(1) as usize);
        let mut roots: Vec<_> = sample.map(|index| self.root(graph.vertex(index))).collect();
        roots.sort_unstable();
        roots.chunk_by(Vertex::eq).max_by_key(|run| run.len()).map(|run| run[0])
    }
}

struct Wcc {
    forest: Forest,
    component: Atomic<Id>,
}

impl Algorithm for Wcc {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin.name("wcc", "Weakly connected components, by sampling union-find").in_edges();
        let parent = plugin.atomic("parent", Vertex::default());
        let component = plugin.atomic("component", Id::NONE);
        plugin.column(component);
        Self { forest: Forest { parent }, component }
    }

    fn peval(&mut self, graph: Graph) -> Result {
        let forest = self.forest;
        graph.vertices().for_each(move |v| forest.parent.set(v, v));
        graph.vertices().out_lists().for_each(move |v, neighbors| {
            neighbors.into_iter().take(SAMPLED_EDGES).for_each(|u| forest.unite(u, v));
        });

        let giant = forest.giant(graph);
        let outside = graph.vertices().filter(move |v| Some(forest.root(v)) != giant);
        let unite = move |edge: Edge| forest.unite(edge.source, edge.target);
        outside.vertices().out_edges().for_each(unite);
        if graph.is_directed() {
            outside.vertices().in_edges().for_each(unite);
        }
        Ok(())
    }

    fn assemble(&mut self, graph: Graph, summary: &mut Summary) -> Result {
        let Self { forest, component } = *self;
        let components = graph.vertices().sum(move |v| {
            let root = forest.root(v);
            component.min(root, graph.id(v));
            u32::from(root == v)
        });
        graph.vertices().for_each(move |v| {
            let root = forest.root(v);
            if root != v {
                component.set(v, component.get(root));
            }
        });
        summary.add("components", components);
        Ok(())
    }
}

pramble_sdk::export!(Wcc);
