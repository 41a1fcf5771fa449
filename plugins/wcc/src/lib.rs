//! Weakly connected components: each vertex is labelled with the least id in its component.
//!
//! The whole graph goes through the sampling union-find in `common`, which skips most edges of a
//! giant component.
//!
//! By subgraph it follows Planar: PEval grafts along every edge of the fragment, jumps pointers to
//! the roots, and contracts each tree to a star, so later rounds read an edge or two a vertex.
//! IncEval passes a lowered label to the centre of its star, and from there to the rest.

use pramble_sdk::{
    Aggregator, Algorithm, Atomic, DisjointSets, Edge, Execution, Frontier, Graph, Id, Plugin,
    Portable, Result, Staleness, Summary, Vertex,
};

/// A label crosses a star in two steps. One that takes many more has met a chain of stars.
const SPREADING_STEPS: u32 = 8;

#[derive(Clone, Copy)]
struct Wcc {
    sets: DisjointSets,
    component: Atomic<Id>,
}

impl Wcc {
    /// Joins the ends of all edges. None can be skipped, since the other end may be a mirror,
    /// which has no list.
    fn graft(&self, graph: Graph, in_edges_too: bool) {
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
    fn contract(&self, graph: Graph) {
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

    /// Gives every vertex of a set the least `label` in it.
    fn relabel(&self, graph: Graph, label: impl Fn(Vertex) -> Id + Portable) {
        let Self { sets, component } = *self;
        let everyone = graph.vertices_and_mirrors();
        everyone.for_each(move |v| _ = component.min(sets.root(v), label(v)));
        everyone.for_each(move |v| component.set(v, component.get(sets.root(v))));
    }
}

impl Algorithm for Wcc {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin
            .name("wcc", "Weakly connected components, by sampling union-find")
            .any_order()
            .in_edges();
        plugin.execution(Execution::Monotone(Staleness::AcrossFragments)).mutation(Aggregator::Min);
        let sets = plugin.disjoint_sets("parent");
        let component = plugin.atomic("component", Id::NONE);
        plugin.column(component).aggregate(component, Aggregator::Min);
        Self { sets, component }
    }

    fn peval(&self, graph: Graph) -> Result {
        if graph.is_whole() {
            common::connect(graph, self.sets, |_, _| ());
        } else {
            self.graft(graph, graph.is_directed());
            self.contract(graph);
        }
        self.relabel(graph, move |v| graph.id(v));
        Ok(())
    }

    fn inc_eval(&self, graph: Graph, mut changed: Frontier) -> Result {
        let component = self.component;
        for _ in 0..SPREADING_STEPS {
            changed = changed.vertices().out_edges().select_targets(move |edge| {
                component.min(edge.target, component.get(edge.source)) && graph.owns(edge.target)
            });
            if changed.is_empty() {
                return Ok(());
            }
        }
        self.graft(graph, false);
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
