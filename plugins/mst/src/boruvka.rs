//! Borůvka's algorithm on the edges at hand: those of the whole graph, or of one fragment.
//!
//! Each vertex remembers its *nearest* neighbour in another tree, and offers that edge to its own
//! tree in every step. It reads its list again only when that neighbour has joined the tree. Once a
//! tree is much the largest, it stops picking and its vertices rest, since the others will find it.

use pramble_sdk::{
    Aggregator, Atomic, DisjointSets, Edge, Frontier, Graph, Neighbors, Plugin, Portable, Vertex,
    Vertices,
};

use crate::Found;

/// Stands for the ends of no edge.
pub const NONE: u64 = u64::MAX;

/// A tree rests once it has more than one vertex in this many.
const RESTING_FRACTION: u32 = 8;

/// The ids of an edge's ends as one number, which orders the edges of equal weight.
#[inline(always)]
pub fn name(graph: Graph, one: Vertex, other: Vertex) -> u64 {
    let (low, high) = graph.ends(one, other);
    u64::from(low) << 32 | u64::from(high)
}

#[derive(Clone, Copy)]
pub struct Forest {
    pub sets: DisjointSets,
    /// The root that each active vertex had when the step began.
    pub tree: Atomic<Vertex>,
    /// The lightest edge that leaves each tree.
    pub weight: Atomic<f64>,
    pub ends: Atomic<u64>,
    /// The lightest edge from each vertex to another tree. A vertex that has none is its own nearest.
    nearest: Atomic<Vertex>,
    distance: Atomic<f64>,
}

impl Forest {
    pub fn declare(plugin: &mut Plugin) -> Self {
        let sets = plugin.disjoint_sets("parent");
        let tree = plugin.atomic("tree", Vertex::default());
        let weight = plugin.atomic("weight", 0.0);
        let ends = plugin.atomic("ends", 0);
        let nearest = plugin.atomic("nearest", Vertex::default());
        let distance = plugin.atomic("distance", 0.0);
        plugin.scratch(tree).scratch(nearest).scratch(distance);
        plugin.aggregate(weight, Aggregator::Owner).aggregate(ends, Aggregator::Owner);
        Self { sets, tree, weight, ends, nearest, distance }
    }

    /// Joins the sets by the lightest edges that can, and hands each of those to `take`.
    pub fn grow(self, graph: Graph, take: impl Fn(Edge) + Portable) -> Found {
        let Self { sets, nearest, distance, .. } = self;
        let mut roots = self.clear_roots(graph.vertices_and_mirrors());
        let mut active = graph.vertices().filter(move |v| {
            nearest.set(v, v);
            distance.set(v, f64::NEG_INFINITY);
            true
        });
        let mut resting = None;
        let mut found = Found::default();
        while !roots.is_empty() {
            resting = resting.map(|root| sets.root(root)).or_else(|| self.large_tree(graph));
            active = self.pick(graph, &active, resting);

            let picking = roots
                .vertices()
                .filter(move |root| Some(root) != resting && self.ends.get(root) != NONE);
            found =
                found + picking.vertices().sum(move |root| self.report(graph, root, resting, take));
            picking.vertices().for_each(move |root| {
                let (source, target) = unpack(graph, self.ends.get(root));
                sets.unite(source, target);
            });
            roots = self.clear_roots(picking.vertices());
        }
        found
    }

    /// Returns the roots among `vertices`, which are made to have no pick.
    fn clear_roots(self, vertices: Vertices) -> Frontier {
        vertices.filter(move |v| {
            self.weight.set(v, f64::INFINITY);
            self.ends.set(v, NONE);
            self.sets.root(v) == v
        })
    }

    /// The root of a tree that is large enough to rest, if there is one.
    fn large_tree(self, graph: Graph) -> Option<Vertex> {
        let largest = graph.is_whole().then(|| common::largest_set(graph, self.sets))??;
        (largest.share * f64::from(RESTING_FRACTION) > 1.0).then_some(largest.root)
    }

    /// Has each tree but the `resting` one pick its lightest edge. Returns the `active` vertices
    /// that still have an edge to another tree.
    fn pick(self, graph: Graph, active: &Frontier, resting: Option<Vertex>) -> Frontier {
        let Self { sets, tree, weight, nearest, distance, .. } = self;
        let outdated = active.vertices().filter(move |v| {
            let own = sets.root(v);
            tree.set(v, own);
            if Some(own) == resting {
                return false;
            }
            let is_outdated = sets.root(nearest.get(v)) == own;
            if !is_outdated {
                weight.min(own, distance.get(v));
            }
            is_outdated
        });
        outdated.vertices().out_lists().for_each(move |v, list| self.find_nearest(graph, v, list));

        // A mirror has no list, so its edges are offered from their other ends.
        let mirror_tree = move |edge: Edge| {
            let other = (!graph.owns(edge.target)).then(|| sets.root(edge.target))?;
            (other != tree.get(edge.source)).then_some(other)
        };
        if !graph.is_whole() {
            let edges = active.vertices().out_edges();
            edges.for_each(move |edge| {
                _ = mirror_tree(edge).map(|root| weight.min(root, edge.weight))
            });
            edges.for_each(move |edge| {
                _ = mirror_tree(edge).map(|root| self.break_tie(graph, root, edge))
            });
        }

        active.vertices().filter(move |v| {
            let edge = Edge { source: v, target: nearest.get(v), weight: distance.get(v) };
            let stays = edge.target != v && Some(tree.get(v)) != resting;
            if stays {
                self.break_tie(graph, tree.get(v), edge);
            }
            stays
        })
    }

    /// Finds the lightest edge from `v` to another tree, and offers its weight to the tree of `v`.
    #[inline(always)]
    fn find_nearest(self, graph: Graph, v: Vertex, list: Neighbors) {
        let own = self.tree.get(v);
        // Edges that are lighter than the last one found are already known to stay in the tree.
        let at_least = self.distance.get(v);
        let mut least = f64::INFINITY;
        let mut nearest = v;
        for (u, weight) in list.weighted() {
            if weight <= least && weight >= at_least {
                // Of two edges from one vertex, the one to the lesser id has the lesser name.
                let is_lighter = weight < least || graph.id(u) < graph.id(nearest);
                if is_lighter && self.sets.root(u) != own {
                    least = weight;
                    nearest = u;
                }
            }
        }
        self.nearest.set(v, nearest);
        self.distance.set(v, least);
        self.weight.min(own, least);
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

    /// Hands `take` the pick of `root`. An edge that two trees picked counts at the first of them,
    /// which keeps the rounding of the sum the same.
    #[inline(always)]
    fn report(
        self,
        graph: Graph,
        root: Vertex,
        resting: Option<Vertex>,
        take: impl Fn(Edge),
    ) -> Found {
        let pair = self.ends.get(root);
        let (source, target) = unpack(graph, pair);
        let first = self.sets.root(source).min(self.sets.root(target));
        let is_shared = [pair, pair.rotate_left(32)].contains(&self.ends.get(first));
        if root != first && Some(first) != resting && is_shared {
            return Found::default();
        }
        let weight = self.weight.get(root);
        take(Edge { source, target, weight });
        Found(weight, 1.0)
    }
}

#[inline(always)]
fn unpack(graph: Graph, pair: u64) -> (Vertex, Vertex) {
    (graph.vertex((pair >> 32) as u32), graph.vertex(pair as u32))
}
