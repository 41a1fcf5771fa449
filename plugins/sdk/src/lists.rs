//! Locksteps in which each vertex sees its whole list of neighbours.

use std::ops::Add;

use crate::bindings::pramble::plugin::lockstep::Operator;
use crate::bindings::pramble::plugin::windows;
use crate::kernel::Lockstep;
use crate::neighbors::fold_lists;
use crate::selection::select_members;
use crate::{Frontier, Graph, Neighbors, Portable, Selection, Vertex};

/// Access to the lists of a vertex's neighbours; see [`Lists::for_each_two_hops`].
#[derive(Clone, Copy)]
pub struct SecondHop<'a> {
    lists: &'a windows::Lists,
    graph: Graph,
}

impl<'a> SecondHop<'a> {
    /// The neighbours of `vertex`, if its list is at hand during this visit.
    #[inline(always)]
    pub fn neighbors(self, vertex: Vertex) -> Option<Neighbors<'a>> {
        let at_hand = (self.lists.first..self.lists.end).contains(&vertex.0);
        at_hand.then(|| Neighbors::of(vertex, *self.lists, self.graph))
    }
}

/// Vertices with their lists, to run a lockstep over. One thread handles the whole of a list.
#[derive(Clone, Copy)]
pub struct Lists<'a>(pub(crate) Lockstep<'a>);

impl Lists<'_> {
    /// Visits every vertex.
    pub fn for_each(self, visit: impl Fn(Vertex, Neighbors) + Portable) {
        self.reduce((), visit, |(), ()| ());
    }

    /// Adds up a value of every vertex.
    pub fn sum<T>(self, value: impl Fn(Vertex, Neighbors) -> T + Portable) -> T
    where
        T: Add<Output = T> + Default + Portable,
    {
        self.reduce(T::default(), value, T::add)
    }

    /// Combines a value of every vertex, as [`Vertices::reduce`](crate::Vertices::reduce) does.
    pub fn reduce<T: Portable>(
        self,
        identity: T,
        value: impl Fn(Vertex, Neighbors) -> T + Portable,
        combine: impl Fn(T, T) -> T + Portable,
    ) -> T {
        let graph = self.0.over.graph;
        self.0.reduce(
            identity,
            combine,
            #[inline(always)]
            move |pass, batch| {
                fold_lists(graph, pass, batch, identity, |total, vertex, neighbors| {
                    combine(total, value(vertex, neighbors))
                })
            },
        )
    }

    /// The vertices that `keep` accepts.
    pub fn filter(self, keep: impl Fn(Vertex, Neighbors) -> bool + Portable) -> Frontier {
        let graph = self.0.over.graph;
        self.0.select(
            #[inline(always)]
            move |pass, batch| {
                let near = pass.near;
                select_members(graph, pass, batch, |vertex| {
                    keep(vertex, Neighbors::of(vertex, near, graph))
                });
            },
        )
    }

    /// Visits every vertex, and returns the neighbours that the visits add to the selection.
    pub fn select(self, visit: impl Fn(Vertex, Neighbors, &mut Selection) + Portable) -> Frontier {
        let graph = self.0.over.graph;
        Lockstep { operator: Operator::ListsMap, ..self.0 }.select(
            #[inline(always)]
            move |pass, batch| {
                Selection::with(graph, pass, |selection| {
                    fold_lists(graph, pass, batch, (), |(), vertex, neighbors| {
                        visit(vertex, neighbors, selection);
                    });
                });
            },
        )
    }

    /// Visits every vertex with access to other vertices' lists, as triangle counting needs.
    ///
    /// When the edges do not all fit in the window, a vertex is visited several times. The list of
    /// each of its neighbours is at hand in exactly one of those visits.
    pub fn for_each_two_hops(self, visit: impl Fn(Vertex, Neighbors, SecondHop) + Portable) {
        let graph = self.0.over.graph;
        let step = Lockstep { operator: Operator::TwoHops, ..self.0 };
        step.for_each(
            #[inline(always)]
            move |pass, batch| {
                let far = pass.far;
                fold_lists(graph, pass, batch, (), |(), vertex, neighbors| {
                    visit(vertex, neighbors, SecondHop { lists: &far, graph });
                });
            },
        );
    }
}
