//! VApply: locksteps over vertices.

use std::ops::Add;

use crate::bindings::pramble::plugin::lockstep::{self, Direction, Operator};
use crate::kernel::{Lockstep, fold_members};
use crate::selection::select_members;
use crate::{Edges, Frontier, Graph, Lists, Portable, Vertex};

/// The vertices of the graph or of a frontier, to run a lockstep over.
#[derive(Clone, Copy)]
pub struct Vertices<'a> {
    pub(crate) graph: Graph,
    pub(crate) among: Among<'a>,
}

#[derive(Clone, Copy)]
pub(crate) enum Among<'a> {
    Owned,
    Local,
    Frontier(&'a lockstep::Frontier),
    /// Not vertices at all; see [`Lockstep::over_positions`].
    Positions {
        count: u32,
        cost: u32,
    },
}

impl<'a> Vertices<'a> {
    /// Visits every vertex.
    pub fn for_each(self, visit: impl Fn(Vertex) + Portable) {
        self.reduce((), visit, |(), ()| ());
    }

    /// Adds up a value of every vertex.
    pub fn sum<T>(self, value: impl Fn(Vertex) -> T + Portable) -> T
    where
        T: Add<Output = T> + Default + Portable,
    {
        self.reduce(T::default(), value, T::add)
    }

    /// Combines a value of every vertex, of at most 32 bytes. `combine` must be associative, and
    /// leave a value unchanged when the other is `identity`.
    pub fn reduce<T: Portable>(
        self,
        identity: T,
        value: impl Fn(Vertex) -> T + Portable,
        combine: impl Fn(T, T) -> T + Portable,
    ) -> T {
        self.vertex_step().reduce(
            identity,
            combine,
            #[inline(always)]
            move |pass, batch| {
                fold_members(pass.members, batch, identity, |total, vertex| {
                    combine(total, value(vertex))
                })
            },
        )
    }

    /// The vertices that `keep` accepts.
    pub fn filter(self, keep: impl Fn(Vertex) -> bool + Portable) -> Frontier {
        let graph = self.graph;
        self.vertex_step().select(
            #[inline(always)]
            move |pass, batch| select_members(graph, pass, batch, keep),
        )
    }

    /// The edges that leave these vertices.
    pub fn out_edges(self) -> Edges<'a> {
        Edges(self.step(Operator::Edges, Direction::Outgoing))
    }

    /// The edges that enter these vertices, reversed: `source` is the vertex in this set.
    pub fn in_edges(self) -> Edges<'a> {
        Edges(self.step(Operator::Edges, Direction::Incoming))
    }

    /// These vertices, each with the targets of its edges.
    pub fn out_lists(self) -> Lists<'a> {
        Lists(self.step(Operator::Lists, Direction::Outgoing))
    }

    /// These vertices, each with the sources of the edges that enter it.
    pub fn in_lists(self) -> Lists<'a> {
        Lists(self.step(Operator::Lists, Direction::Incoming))
    }

    pub(crate) fn vertex_step(self) -> Lockstep<'a> {
        self.step(Operator::Vertices, Direction::Outgoing)
    }

    fn step(self, operator: Operator, direction: Direction) -> Lockstep<'a> {
        Lockstep { over: self, operator, direction }
    }
}
