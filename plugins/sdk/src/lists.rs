//! Locksteps in which each vertex sees its whole list of neighbours.

use std::ops::{Add, Deref};

use crate::bindings::pramble::plugin::lockstep::Operator;
use crate::bindings::pramble::plugin::windows::{self, WeightType};
use crate::kernel::{Lockstep, fold_members};
use crate::selection::select_members;
use crate::window::Window;
use crate::{Frontier, Graph, Portable, Vertex};

/// The neighbours of a vertex, in ascending order. It dereferences to a slice.
#[derive(Clone, Copy)]
pub struct Neighbors<'a> {
    vertices: &'a [Vertex],
    first_arc: u32,
    weights: u32,
    weight_type: WeightType,
    constant_weight: f64,
}

impl<'a> Neighbors<'a> {
    #[inline(always)]
    pub(crate) fn of(vertex: Vertex, lists: windows::Lists, graph: Graph) -> Self {
        let index = Window::<u32>::at(lists.index);
        let first_arc = index.read(vertex.0);
        let degree = index.read(vertex.0 + 1).wrapping_sub(first_arc);
        Self {
            vertices: Window::at(lists.targets).slice(first_arc, degree),
            first_arc,
            weights: lists.weights,
            weight_type: graph.weight_type(),
            constant_weight: graph.mean_weight(),
        }
    }

    /// At most `take` neighbours, after the first `skip`.
    #[inline(always)]
    pub(crate) fn part(self, skip: u32, take: u32) -> Self {
        let rest = &self.vertices[self.len().min(skip as usize)..];
        Self {
            vertices: &rest[..rest.len().min(take as usize)],
            first_arc: self.first_arc.wrapping_add(skip),
            ..self
        }
    }

    /// The neighbours that precede `vertex`. Visiting only these sees each undirected edge once,
    /// from the end with fewer edges.
    #[inline(always)]
    pub fn before(self, vertex: Vertex) -> Self {
        let count = self.partition_point(|&neighbor| neighbor < vertex);
        Self { vertices: &self.vertices[..count], ..self }
    }

    /// The weight of the edge to the neighbour at `position`.
    ///
    /// # Panics
    /// If there are not that many neighbours.
    #[inline(always)]
    #[track_caller]
    pub fn weight(self, position: usize) -> f64 {
        assert!(position < self.len(), "the position is past the last neighbour");
        self.weight_as(self.weight_type, position)
    }

    #[inline(always)]
    pub(crate) fn weight_as(self, weight_type: WeightType, position: usize) -> f64 {
        let arc = self.first_arc.wrapping_add(position as u32);
        match weight_type {
            WeightType::Constant => self.constant_weight,
            WeightType::Uint8 => Window::<u8>::at(self.weights).read(arc).into(),
            WeightType::Uint16 => Window::<u16>::at(self.weights).read(arc).into(),
            WeightType::Uint32 => Window::<u32>::at(self.weights).read(arc).into(),
            WeightType::Float32 => Window::<f32>::at(self.weights).read(arc).into(),
            WeightType::Float64 => Window::<f64>::at(self.weights).read(arc),
        }
    }

    /// Each neighbour with the weight of the edge to it.
    #[inline(always)]
    pub fn weighted(self) -> impl Iterator<Item = (Vertex, f64)> + use<'a> {
        let neighbors = self.vertices.iter().enumerate();
        neighbors.map(move |(at, &vertex)| (vertex, self.weight_as(self.weight_type, at)))
    }

    /// Adds up a value of every neighbour, faster than a plain loop: eight loads are in flight at
    /// once, and no addition waits for the one before.
    #[inline(always)]
    pub fn sum<T: Add<Output = T> + Default>(self, value: impl Fn(Vertex) -> T) -> T {
        let mut total = T::default();
        let (groups, rest) = self.vertices.as_chunks();
        for &[a, b, c, d, e, f, g, h] in groups {
            let low = (value(a) + value(b)) + (value(c) + value(d));
            let high = (value(e) + value(f)) + (value(g) + value(h));
            total = total + (low + high);
        }
        rest.iter().fold(total, |total, &vertex| total + value(vertex))
    }
}

impl Deref for Neighbors<'_> {
    type Target = [Vertex];

    #[inline(always)]
    fn deref(&self) -> &[Vertex] {
        self.vertices
    }
}

impl<'a> IntoIterator for Neighbors<'a> {
    type Item = Vertex;
    type IntoIter = std::iter::Copied<std::slice::Iter<'a, Vertex>>;

    #[inline(always)]
    fn into_iter(self) -> Self::IntoIter {
        self.vertices.iter().copied()
    }
}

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
        self.0.reduce(identity, combine, move |pass, batch| {
            let near = pass.near;
            fold_members(pass, batch, identity, |total, vertex| {
                combine(total, value(vertex, Neighbors::of(vertex, near, graph)))
            })
        })
    }

    /// The vertices that `keep` accepts.
    pub fn filter(self, keep: impl Fn(Vertex, Neighbors) -> bool + Portable) -> Frontier {
        let graph = self.0.over.graph;
        self.0.select(move |pass, batch| {
            let near = pass.near;
            select_members(pass, batch, |vertex| keep(vertex, Neighbors::of(vertex, near, graph)));
        })
    }

    /// Visits every vertex with access to other vertices' lists, as triangle counting needs.
    ///
    /// When the edges do not all fit in the window, a vertex is visited several times, and each
    /// list is at hand in exactly one of those visits.
    pub fn for_each_two_hops(self, visit: impl Fn(Vertex, Neighbors, SecondHop) + Portable) {
        let graph = self.0.over.graph;
        let step = Lockstep { operator: Operator::TwoHops, ..self.0 };
        step.reduce(
            (),
            |(), ()| (),
            move |pass, batch| {
                let (near, far) = (pass.near, pass.far);
                fold_members(pass, batch, (), |(), vertex| {
                    let second_hop = SecondHop { lists: &far, graph };
                    visit(vertex, Neighbors::of(vertex, near, graph), second_hop);
                });
            },
        );
    }
}
