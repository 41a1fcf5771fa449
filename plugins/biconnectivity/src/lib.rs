//! Biconnected components: two edges are in the same one if a simple cycle has both. Each edge is
//! labelled with the id of a vertex of its component. Direction and self loops are ignored.
//!
//! Tarjan and Vishkin (1985) on a breadth-first forest, as in GBBS and Sage. A tree edge is
//! *critical* if no edge leads from below it to outside its parent's subtree. Without the critical
//! edges, the graph falls into the biconnected components, each less its highest vertex. An edge
//! then takes the label of its lower end, so O(n) words stand for all m labels.

mod levels;

use levels::Levels;
use pramble_sdk::{
    Aggregator, Algorithm, Atomic, DisjointSets, Graph, Id, Plugin, Result, Summary, Table, Total,
    Vertex,
};

#[derive(Clone, Copy)]
struct Biconnectivity {
    sets: DisjointSets,
    levels: Levels,
    parent: Atomic<Vertex>,
    /// A subtree has the numbers from its `first` up to `first + size`, in preorder.
    size: Atomic<u32>,
    first: Atomic<u32>,
    /// The least and the greatest number that a subtree has an edge to.
    low: Atomic<u32>,
    high: Atomic<u32>,
    label: Atomic<Id>,
    edges: Table<(Id, Id, Id)>,
    components: Total<u32>,
}

impl Biconnectivity {
    /// Gives the root of each set the least id in it.
    fn label_sets(self, graph: Graph) {
        let Self { sets, label, .. } = self;
        graph.vertices().for_each(move |v| label.set(v, Id::NONE));
        graph.vertices().for_each(move |v| _ = label.min(sets.root(v), graph.id(v)));
        graph.vertices().for_each(move |v| label.set(v, label.get(sets.root(v))));
    }

    /// Grows a tree from the least id of each component, and returns where its levels start.
    fn grow_forest(self, graph: Graph) -> Vec<u32> {
        let Self { levels: Levels { depth, .. }, parent, label, .. } = self;
        common::connect(graph, self.sets, |_, _| ());
        self.label_sets(graph);
        let starts =
            self.levels.search(graph.vertices().filter(move |v| label.get(v) == graph.id(v)));
        graph.vertices().out_lists().for_each(move |v, neighbors| {
            let own = depth.get(v);
            parent.set(v, neighbors.into_iter().find(|&u| depth.get(u) < own).unwrap_or(v));
        });
        starts
    }

    fn number_in_preorder(self, graph: Graph, starts: &[u32]) {
        let Self { levels, parent, size, first, .. } = self;
        // What a child finds in its parent's size is the room that earlier children took.
        for level in levels.each(&starts[1..]).rev() {
            level.vertices().for_each(move |v| first.set(v, size.add(parent.get(v), size.get(v))));
        }
        let is_root = move |v| parent.get(v) == v;
        graph.scan(
            move |v| if is_root(v) { size.get(v).into() } else { 0 },
            move |v, before| {
                if is_root(v) {
                    first.set(v, before as u32)
                }
            },
        );
        for level in levels.each(&starts[1..]) {
            level
                .vertices()
                .for_each(move |v| first.set(v, first.get(v) + first.get(parent.get(v))));
        }
    }

    fn find_reach(self, graph: Graph, starts: &[u32]) {
        let Self { levels, parent, first, low, high, .. } = self;
        graph.vertices().out_lists().for_each(move |v, neighbors| {
            let numbers = neighbors.into_iter().map(|u| first.get(u));
            let own = (first.get(v), first.get(v));
            let reach =
                numbers.fold(own, |(low, high), number| (low.min(number), high.max(number)));
            low.set(v, reach.0);
            high.set(v, reach.1);
        });
        for level in levels.each(&starts[1..]).rev() {
            level.vertices().for_each(move |v| {
                low.min(parent.get(v), low.get(v));
                high.max(parent.get(v), high.get(v));
            });
        }
    }

    fn is_critical(self, child: Vertex) -> bool {
        let parent = self.parent.get(child);
        let start = self.first.get(parent);
        self.low.get(child) >= start && self.high.get(child) < start + self.size.get(parent)
    }
}

impl Algorithm for Biconnectivity {
    fn declare(plugin: &mut Plugin) -> Self {
        plugin
            .name("biconnectivity", "The biconnected component of every edge")
            .any_order()
            .undirected();
        Self {
            sets: plugin.disjoint_sets("sets"),
            levels: Levels::declare(plugin),
            parent: plugin.atomic("parent", Vertex::default()),
            size: plugin.atomic("size", 1),
            first: plugin.atomic("first", 0),
            low: plugin.atomic("low", 0),
            high: plugin.atomic("high", 0),
            label: plugin.atomic("label", Id::NONE),
            edges: plugin.table(["source", "target", "component"]),
            components: plugin.total("components", Aggregator::Owner),
        }
    }

    fn peval(&self, graph: Graph) -> Result {
        let this @ Self { sets, parent, label, edges, .. } = *self;
        let starts = self.grow_forest(graph);
        self.number_in_preorder(graph, &starts);
        self.find_reach(graph, &starts);

        let is_cut = move |child, above| parent.get(child) == above && this.is_critical(child);
        common::connect_over(graph, sets, move |u, v| !is_cut(u, v) && !is_cut(v, u), |_, _| ());
        self.label_sets(graph);
        self.components.give(graph.vertices().out_lists().sum(move |v, neighbors| {
            // From their earlier ends, the rows of a graph in the order of its ids need no sorting.
            let above = parent.get(v);
            for &u in &neighbors[neighbors.partition_point(|&u| u <= v)..] {
                // Both ends have one label, unless one is the other's parent.
                let (source, target) = graph.ends(u, v);
                edges.emit((source, target, label.get(if u == above { v } else { u })));
            }
            u32::from(sets.root(v) == v && parent.get(v) != v)
        }));
        Ok(())
    }

    fn assemble(&self, _: Graph, summary: &mut Summary) -> Result {
        summary.add("components", self.components.last().unwrap_or(0));
        Ok(())
    }
}

pramble_sdk::export!(Biconnectivity);
