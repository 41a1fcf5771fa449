//! EApply: locksteps over edges, and edge maps from one frontier to the next.

use std::ops::Add;

use crate::bindings::pramble::plugin::lockstep::Operator;
use crate::bindings::pramble::plugin::windows::{Batch, Pass, WeightType};
use crate::kernel::{Lockstep, fold_members};
use crate::selection::{Selection, select_members};
use crate::window::Window;
use crate::{Atomic, Frontier, Graph, Neighbors, Portable, Vertex};

/// An edge. An undirected one is visited from each of its ends.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Edge {
    /// The end in the set of vertices that the lockstep runs over.
    pub source: Vertex,
    /// The other end.
    pub target: Vertex,
    /// 1, unless the plugin declared a view with weights.
    pub weight: f64,
}

/// Compiles `$body` once for each type of weight, so that no edge loop branches on it. The copies
/// are identical where the weight is unused, and the compiler merges them.
macro_rules! for_weight_type {
    ($graph:expr, $name:ident, $body:expr) => {
        for_weight_type!($graph, $name, $body, Constant Uint8 Uint16 Uint32 Float32 Float64)
    };
    ($graph:expr, $name:ident, $body:expr, $($type:ident)+) => {
        match $graph.weight_type() {
            $(WeightType::$type => {
                const $name: WeightType = WeightType::$type;
                $body
            })+
        }
    };
}

/// The edges of a set of vertices, to run a lockstep over. A hub's edges are shared among threads.
#[derive(Clone, Copy)]
pub struct Edges<'a>(pub(crate) Lockstep<'a>);

impl Edges<'_> {
    /// Visits every edge.
    pub fn for_each(self, visit: impl Fn(Edge) + Portable) {
        self.reduce((), visit, |(), ()| ());
    }

    /// Adds up a value of every edge.
    pub fn sum<T>(self, value: impl Fn(Edge) -> T + Portable) -> T
    where
        T: Add<Output = T> + Default + Portable,
    {
        self.reduce(T::default(), value, T::add)
    }

    /// Combines a value of every edge, as [`Vertices::reduce`](crate::Vertices::reduce) does.
    pub fn reduce<T: Portable>(
        self,
        identity: T,
        value: impl Fn(Edge) -> T + Portable,
        combine: impl Fn(T, T) -> T + Portable,
    ) -> T {
        let graph = self.0.over.graph;
        for_weight_type!(graph, WEIGHTS, {
            self.0.reduce(identity, combine, move |pass, batch| {
                let visit = |total, edge| combine(total, value(edge));
                fold_edges(graph, WEIGHTS, pass, batch, identity, visit)
            })
        })
    }

    /// Visits every edge, and returns the targets of those for which `update` is true.
    pub fn select_targets(self, update: impl Fn(Edge) -> bool + Portable) -> Frontier {
        let graph = self.0.over.graph;
        for_weight_type!(graph, WEIGHTS, {
            self.0.select(move |pass, batch| push(graph, WEIGHTS, pass, batch, update))
        })
    }

    /// Like [`select_targets`](Self::select_targets), but skips the edges whose target is not
    /// `wanted`, which lets the host search from the targets when the set is large.
    pub fn edge_map(
        self,
        wanted: impl Fn(Vertex) -> bool + Portable,
        update: impl Fn(Edge) -> bool + Portable,
    ) -> Frontier {
        let graph = self.0.over.graph;
        let step = Lockstep { operator: Operator::EdgeMap, ..self.0 };
        for_weight_type!(graph, WEIGHTS, {
            step.select(move |pass, batch| match pass.pull_from {
                0 => push(graph, WEIGHTS, pass, batch, |edge| wanted(edge.target) && update(edge)),
                _ => pull(graph, WEIGHTS, pass, batch, wanted, update),
            })
        })
    }

    /// Counts the edges that lead to each `wanted` vertex in `counts`, which must be zero for
    /// those, and returns the vertices that have any.
    ///
    /// For a large set this is Sage's dense histogram: each target counts for itself, with no
    /// atomic operation.
    pub fn histogram(
        self,
        counts: Atomic<u32>,
        wanted: impl Fn(Vertex) -> bool + Portable,
    ) -> Frontier {
        let graph = self.0.over.graph;
        Lockstep { operator: Operator::EdgeMap, ..self.0 }.select(move |pass, batch| {
            if pass.pull_from == 0 {
                let is_first = |edge: Edge| wanted(edge.target) && counts.add(edge.target, 1) == 0;
                return push(graph, WeightType::Constant, pass, batch, is_first);
            }
            let (near, set) = (pass.near, Window::<u64>::at(pass.pull_from));
            select_members(pass, batch, |target| {
                wanted(target) && {
                    let sources = Neighbors::of(target, near, graph);
                    let count = sources.sum(|source| u32::from(set.bit(source.0)));
                    counts.set(target, count);
                    count > 0
                }
            });
        })
    }
}

#[inline(always)]
fn fold_edges<T>(
    graph: Graph,
    weights: WeightType,
    pass: &Pass,
    batch: Batch,
    identity: T,
    mut visit: impl FnMut(T, Edge) -> T,
) -> T {
    let near = pass.near;
    fold_members(pass, batch, identity, |mut total, source| {
        let neighbors = Neighbors::of(source, near, graph).part(batch.skip, batch.take);
        for (position, &target) in neighbors.iter().enumerate() {
            let weight = neighbors.weight_as(weights, position);
            total = visit(total, Edge { source, target, weight });
        }
        total
    })
}

#[inline(always)]
fn push(
    graph: Graph,
    weights: WeightType,
    pass: &Pass,
    batch: Batch,
    update: impl Fn(Edge) -> bool,
) {
    Selection::with(pass, |selection| {
        fold_edges(graph, weights, pass, batch, (), |(), edge| {
            if update(edge) {
                selection.insert(edge.target);
            }
        });
    });
}

#[inline(always)]
fn pull(
    graph: Graph,
    weights: WeightType,
    pass: &Pass,
    batch: Batch,
    wanted: impl Fn(Vertex) -> bool,
    update: impl Fn(Edge) -> bool,
) {
    let (near, frontier) = (pass.near, Window::<u64>::at(pass.pull_from));
    select_members(pass, batch, |target| {
        if !wanted(target) {
            return false;
        }
        let mut selected = false;
        let neighbors = Neighbors::of(target, near, graph);
        for (position, &source) in neighbors.iter().enumerate() {
            if frontier.bit(source.0) {
                let weight = neighbors.weight_as(weights, position);
                selected |= update(Edge { source, target, weight });
                if !wanted(target) {
                    break;
                }
            }
        }
        selected
    });
}
