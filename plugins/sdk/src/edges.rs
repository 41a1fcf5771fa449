//! EApply: locksteps over edges, and edge maps from one frontier to the next.

use std::ops::Add;

use crate::bindings::pramble::plugin::lockstep::Operator;
use crate::bindings::pramble::plugin::windows::{Batch, Pass, WeightType};
use crate::expansion::{Group, expand, weight_type};
use crate::kernel::Lockstep;
use crate::neighbors::fold_lists;
use crate::pull::{pull, push_to_mirrors};
use crate::selection::{Selection, select_members};
use crate::window::Window;
use crate::{Atomic, Element, Frontier, Graph, Neighbors, Portable, Vertex};

/// An edge. An undirected one is visited from each of its ends. It will never have other fields.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Edge {
    /// The end in the set of vertices that the lockstep runs over.
    pub source: Vertex,
    /// The other end.
    pub target: Vertex,
    /// 1, unless the plugin declared a view with weights.
    pub weight: f64,
}

const UNWEIGHTED: u8 = WeightType::Constant as u8;

/// Compiles `$body` once for each type of weight, so that no edge loop branches on it. The copies
/// are identical where the weight is unused, and the compiler merges them.
macro_rules! for_weight_type {
    ($graph:expr, $name:ident, $body:expr) => {
        for_weight_type!($graph, $name, $body, Constant Uint8 Uint16 Uint32 Float32 Float64)
    };
    ($graph:expr, $name:ident, $body:expr, $($type:ident)+) => {
        match $graph.weight_type() {
            $(WeightType::$type => {
                const $name: u8 = WeightType::$type as u8;
                $body
            })+
        }
    };
}

pub(crate) use for_weight_type;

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
            self.0.reduce(
                identity,
                combine,
                #[inline(always)]
                move |pass, batch| {
                    let visit = |total, edge| combine(total, value(edge));
                    fold_edges(graph, weight_type(WEIGHTS), pass, batch, identity, visit)
                },
            )
        })
    }

    /// Visits every edge, and returns the targets of those for which `update` is true.
    pub fn select_targets(self, update: impl Fn(Edge) -> bool + Portable) -> Frontier {
        self.push(|_| true, update)
    }

    /// Lowers each target's entry in `array` to the `value` of its edge, and returns the targets
    /// that changed. It does what `min` in [`select_targets`](Self::select_targets) would, faster.
    pub fn lower<T: Element>(
        self,
        array: Atomic<T>,
        value: impl Fn(Edge) -> T + Portable,
    ) -> Frontier {
        self.push(
            move |edge| value(edge) < array.get(edge.target),
            move |edge| array.min(edge.target, value(edge)),
        )
    }

    /// As [`lower`](Self::lower), with `max`.
    pub fn raise<T: Element>(
        self,
        array: Atomic<T>,
        value: impl Fn(Edge) -> T + Portable,
    ) -> Frontier {
        self.push(
            move |edge| value(edge) > array.get(edge.target),
            move |edge| array.max(edge.target, value(edge)),
        )
    }

    fn push(
        self,
        is_candidate: impl Fn(Edge) -> bool + Portable,
        update: impl Fn(Edge) -> bool + Portable,
    ) -> Frontier {
        let graph = self.0.over.graph;
        for_weight_type!(graph, WEIGHTS, {
            self.0.select(
                #[inline(always)]
                move |pass, batch| push::<WEIGHTS>(graph, pass, batch, is_candidate, update),
            )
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
            step.select(
                #[inline(always)]
                move |pass, batch| match pass.pull_from {
                    0 => push::<WEIGHTS>(
                        graph,
                        pass,
                        batch,
                        move |edge| wanted(edge.target),
                        move |edge| wanted(edge.target) && update(edge),
                    ),
                    _ => pull::<WEIGHTS>(graph, pass, batch, wanted, update),
                },
            )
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
        Lockstep { operator: Operator::EdgeMap, ..self.0 }.select(
            #[inline(always)]
            move |pass, batch| {
                let is_first =
                    move |edge: Edge| wanted(edge.target) && counts.add(edge.target, 1) == 0;
                if pass.pull_from == 0 {
                    return push::<UNWEIGHTED>(
                        graph,
                        pass,
                        batch,
                        move |edge| wanted(edge.target),
                        is_first,
                    );
                }
                let near = pass.near;
                let set = Window::<u64>::at(pass.pull_from);
                select_members(graph, pass, batch, |target| {
                    wanted(target) && {
                        let sources = Neighbors::of(target, near, graph);
                        let count = sources.sum(|source| u32::from(set.bit(source.0)));
                        counts.set(target, count);
                        count > 0
                    }
                });
                push_to_mirrors::<UNWEIGHTED>(graph, pass, batch, is_first);
            },
        )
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
    fold_lists(graph, pass, batch, identity, |mut total, _, neighbors| {
        let neighbors = neighbors.part(batch.skip, batch.take);
        for (position, &target) in neighbors.iter().enumerate() {
            total = visit(total, neighbors.edge_as(weights, position, target));
        }
        total
    })
}

/// Runs `update` on the candidates among the edges of a batch, and selects the targets for which it
/// is true. A candidate is chosen before the updates of the edges just ahead of it have run.
#[inline(always)]
fn push<const WEIGHTS: u8>(
    graph: Graph,
    pass: &Pass,
    batch: Batch,
    is_candidate: impl Fn(Edge) -> bool + Copy,
    update: impl Fn(Edge) -> bool + Copy,
) {
    Selection::with(graph, pass, |selection| {
        expand(graph, pass.members, pass.near, batch, &mut |group: Group| {
            selection.extend(group.candidates::<WEIGHTS>(is_candidate).update::<WEIGHTS>(update));
        });
    });
}
