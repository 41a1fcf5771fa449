//! Weakly connected components: each vertex is labelled with the least id in its component.
//!
//! Afforest (Sutton, Ben-Nun and Barak, 2018): a concurrent union-find first links only a couple
//! of edges of each vertex, which in most graphs already forms the giant component. A sample
//! identifies it, and its members skip the rest of their edges: any that leads outside is seen
//! from the other end.
//!
//! By subgraph it follows Planar: PEval grafts along every edge of the fragment, jumps pointers to
//! the roots, and contracts each tree to a star, so later rounds read an edge or two a vertex.
//! IncEval passes a lowered label to the centre of its star, and from there to the rest.

use pramble_sdk::{
    Aggregator, Algorithm, Atomic, Edge, Execution, Frontier, Graph, Id, Plugin, Portable, Result,
    Staleness, Summary, Vertex, Vertices,
};

const SAMPLED_EDGES: usize = 2;
const SAMPLED_VERTICES: u32 = 1024;

/// A label crosses a star in two steps. One that takes many more has met a chain of stars.
const SPREADING_STEPS: u32 = 8;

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

    /// Makes each vertex a tree of its own.
    fn plant(self, graph: Graph) {
        graph.vertices_and_mirrors().for_each(move |v| self.parent.set(v, v));
    }

    /// Joins the ends of the edges that leave `vertices`, and of those that enter if `both_ways`.
    fn graft(self, vertices: Vertices, both_ways: bool) {
        let unite = move |edge: Edge| self.unite(edge.source, edge.target);
        vertices.out_edges().for_each(unite);
        if both_ways {
            vertices.in_edges().for_each(unite);
        }
    }

    /// Replaces the edges with ones between each vertex and its root. Mirrors follow the owned
    /// vertices, so a root is always owned.
    fn contract(self, graph: Graph) {
        let edges = graph.replace_edges();
        graph.vertices_and_mirrors().for_each(move |v| {
            let root = self.root(v);
            if root != v {
                edges.add(Edge { source: root, target: v, weight: 1.0 });
                if graph.owns(v) {
                    edges.add(Edge { source: v, target: root, weight: 1.0 });
                }
            }
        });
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

impl Wcc {
    /// Gives every vertex of a tree the least `label` in it.
    fn relabel(&self, graph: Graph, label: impl Fn(Vertex) -> Id + Portable) {
        let Self { forest, component } = *self;
        graph.vertices_and_mirrors().for_each(move |v| _ = component.min(forest.root(v), label(v)));
        graph.vertices_and_mirrors().for_each(move |v| {
            component.set(v, component.get(forest.root(v)));
        });
    }
}

impl Algorithm for Wcc {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin.name("wcc", "Weakly connected components, by sampling union-find").in_edges();
        plugin.execution(Execution::Monotone(Staleness::AcrossFragments)).mutation(Aggregator::Min);
        let parent = plugin.atomic("parent", Vertex::default());
        let component = plugin.atomic("component", Id::NONE);
        plugin.scratch(parent).column(component).aggregate(component, Aggregator::Min);
        Self { forest: Forest { parent }, component }
    }

    fn peval(&self, graph: Graph) -> Result {
        let forest = self.forest;
        forest.plant(graph);
        if graph.is_whole() {
            graph.vertices().out_lists().for_each(move |v, neighbors| {
                neighbors.into_iter().take(SAMPLED_EDGES).for_each(|u| forest.unite(u, v));
            });
            let giant = forest.giant(graph);
            let outside = graph.vertices().filter(move |v| Some(forest.root(v)) != giant);
            forest.graft(outside.vertices(), graph.is_directed());
        } else {
            // No edge can be skipped, since its other end may be a mirror, which has no list.
            forest.graft(graph.vertices(), graph.is_directed());
            forest.contract(graph);
        }
        self.relabel(graph, move |v| graph.id(v));
        Ok(())
    }

    fn inc_eval(&self, graph: Graph, mut changed: Frontier) -> Result {
        let Self { forest, component } = *self;
        for _ in 0..SPREADING_STEPS {
            changed = changed.vertices().out_edges().select_targets(move |edge| {
                component.min(edge.target, component.get(edge.source)) && graph.owns(edge.target)
            });
            if changed.is_empty() {
                return Ok(());
            }
        }
        forest.plant(graph);
        forest.graft(graph.vertices(), false);
        self.relabel(graph, move |v| component.get(v));
        Ok(())
    }

    fn assemble(&self, graph: Graph, summary: &mut Summary) -> Result {
        let component = self.component;
        let components = graph.vertices().sum(move |v| u32::from(component.get(v) == graph.id(v)));
        summary.merge("components", components, Aggregator::Sum);
        Ok(())
    }
}

pramble_sdk::export!(Wcc);
