//! Brandes' algorithm where a path's length is the sum of its weights, as in NetworkX.
//!
//! Delta-stepping first finds the distances from the source. An edge u -> v is *tight* if it lies on
//! a shortest path, which is so if `distance(u) + weight = distance(v)`. The tight edges have no
//! cycle, so they divide the vertices into levels: a vertex joins the level after the last of its
//! predecessors. Paths are then counted down those levels, and dependencies added up them.

use pramble_sdk::{Atomic, Buckets, Edge, Graph, Neighbors, Sequence, Vertex, refuse};

use crate::count::{Count, Scaled};

/// The arrays of a search.
#[derive(Clone, Copy)]
pub struct WeightedSearch {
    pub distance: Atomic<f64>,
    /// The vertices that the search reached, level by level.
    pub order: Sequence<Vertex>,
    /// At first, how many tight edges into a vertex come from no level yet. Then its paths, and on
    /// the way back its term of the sum for its predecessors' dependencies.
    pub paths: Atomic<u64>,
    pub centrality: Atomic<f64>,
}

impl WeightedSearch {
    /// Adds each vertex's dependency on `source`, times `scale`.
    pub fn add_source(self, graph: Graph, source: Vertex, scale: f64) {
        self.find_distances(graph, source);
        let starts = self.divide_into_levels(graph, source);
        if self.descend::<f64>(source, &starts) {
            self.ascend::<f64>(&starts, scale);
        } else {
            self.descend::<Scaled>(source, &starts);
            self.ascend::<Scaled>(&starts, scale);
        }
    }

    fn find_distances(self, graph: Graph, source: Vertex) {
        let distance = self.distance;
        graph.vertices().for_each(move |v| distance.set(v, f64::INFINITY));
        distance.set(source, 0.0);

        let mean_degree = (graph.arc_count() as f64 / f64::from(graph.vertex_count())).max(1.0);
        let width = (4.0 * graph.mean_weight() / mean_degree).max(f64::MIN_POSITIVE);
        let mut buckets = Buckets::new(graph, distance, width);
        buckets.insert(&graph.frontier([source]));
        while let Some(nearest) = buckets.pop() {
            let through = move |edge: Edge| distance.get(edge.source) + edge.weight;
            buckets.insert(&nearest.vertices().out_edges().lower(distance, through));
        }
    }

    #[inline(always)]
    fn is_tight(self, from: Vertex, weight: f64, to: Vertex) -> bool {
        from != to && self.distance.get(from) + weight == self.distance.get(to)
    }

    /// Fills the order, and returns where each level starts in it and where the last one ends.
    fn divide_into_levels(self, graph: Graph, source: Vertex) -> Vec<u32> {
        let Self { distance, order, paths, .. } = self;
        let reached = graph.vertices().filter(move |v| distance.get(v).is_finite());
        reached.vertices().in_lists().for_each(move |v, sources| {
            let tight = sources.weighted().filter(|&(u, weight)| self.is_tight(u, weight, v));
            let mut predecessors = 0;
            for (u, _) in tight {
                if distance.get(u) == distance.get(v) {
                    refuse(
                        "an edge weighs 0, or too little to lengthen a path, so paths of one \
                         length cannot be counted; make every weight positive",
                    );
                }
                predecessors += 1;
            }
            paths.set(v, predecessors);
        });

        order.clear();
        let mut starts = vec![0];
        let mut level = graph.frontier([source]);
        while !level.is_empty() {
            order.extend(level.vertices(), |v| v);
            starts.push(order.len());
            level = level.vertices().out_edges().select_targets(move |edge| {
                self.is_tight(edge.source, edge.weight, edge.target)
                    && paths.update(edge.target, |waiting| waiting.checked_sub(1)) == Some(1)
            });
        }
        starts
    }

    /// The sum of the entries of those `neighbors` for which the edge `is_tight`.
    #[inline(always)]
    fn sum<C: Count>(self, neighbors: Neighbors, is_tight: impl Fn(Vertex, f64) -> bool) -> C {
        let tight = neighbors.weighted().filter(|&(u, weight)| is_tight(u, weight));
        tight.fold(C::default(), |sum, (u, _)| sum + C::from_entry(self.paths.get(u)))
    }

    /// Counts the paths to each vertex. Returns false as soon as they outgrow `C`.
    fn descend<C: Count>(self, source: Vertex, starts: &[u32]) -> bool {
        let Self { order, paths, .. } = self;
        paths.set(source, C::of(1.0).to_entry());
        starts.windows(2).skip(1).all(|ends| {
            let count = move |v, above: Neighbors| {
                let count: C = self.sum(above, |u, weight| self.is_tight(u, weight, v));
                paths.set(v, count.to_entry());
                !count.is_too_many()
            };
            let level = order.frontier(ends[0]..ends[1]);
            level.vertices().in_lists().reduce(true, count, |one, other| one & other)
        })
    }

    fn ascend<C: Count>(self, starts: &[u32], scale: f64) {
        let Self { order, paths, centrality, .. } = self;
        for ends in starts.windows(2).skip(1).rev() {
            order.frontier(ends[0]..ends[1]).vertices().out_lists().for_each(move |v, below| {
                let count = C::from_entry(paths.get(v));
                let terms = self.sum(below, |w, weight| self.is_tight(v, weight, w));
                let dependency = count.times(terms);
                centrality.set(v, centrality.get(v) + scale * dependency);
                paths.set(v, C::of(1.0 + dependency).over(count).to_entry());
            });
        }
    }
}
