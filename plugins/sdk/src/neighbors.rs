//! One vertex's list of neighbours.

use std::ops::{Add, Deref};

use crate::bindings::pramble::plugin::windows::{self, Batch, Members, Pass, WeightType};
use crate::spans::{Span, Spans};
use crate::window::Window;
use crate::{Edge, Graph, Vertex};

/// The neighbours of a vertex, in ascending order. It dereferences to a slice.
#[derive(Clone, Copy)]
pub struct Neighbors<'a> {
    source: Vertex,
    vertices: &'a [Vertex],
    pub(crate) first_arc: u32,
    weights: u32,
    weight_type: WeightType,
    constant_weight: f64,
}

impl<'a> Neighbors<'a> {
    #[inline(always)]
    pub(crate) fn of(vertex: Vertex, lists: windows::Lists, graph: Graph) -> Self {
        Self::spanning(Span::of(vertex, lists), lists, graph)
    }

    #[inline(always)]
    fn spanning(span: Span, lists: windows::Lists, graph: Graph) -> Self {
        Self {
            source: span.source,
            vertices: Window::at(lists.targets).slice(span.first_arc, span.len),
            first_arc: span.first_arc,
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

    /// The neighbours that precede `vertex`. Visiting only these sees each undirected edge once.
    /// Where vertices come by falling degree, that is from the end with fewer edges.
    #[inline(always)]
    pub fn before(self, vertex: Vertex) -> Self {
        let count = self.partition_point(|&neighbor| neighbor < vertex);
        Self { vertices: &self.vertices[..count], ..self }
    }

    /// Whether `vertex` is among them, by binary search.
    #[inline(always)]
    pub fn contains(self, vertex: Vertex) -> bool {
        self.binary_search(&vertex).is_ok()
    }

    /// Their number without the vertex itself: its degree in a graph without self loops.
    #[inline(always)]
    pub fn simple_degree(self) -> u32 {
        self.len() as u32 - u32::from(self.contains(self.source))
    }

    /// The edge to the neighbour at `position`, which is in range.
    #[inline(always)]
    pub(crate) fn edge(self, position: usize) -> Edge {
        self.edge_as(self.weight_type, position, self.vertices[position])
    }

    /// As [`Self::edge`], where the type of the weights is known when it compiles.
    #[inline(always)]
    pub(crate) fn edge_as(self, weights: WeightType, position: usize, target: Vertex) -> Edge {
        Edge { source: self.source, target, weight: self.weight_as(weights, position) }
    }

    /// The weight of the edge to the neighbour at `position`.
    ///
    /// # Panics
    /// If there are not that many neighbours.
    #[inline(always)]
    #[track_caller]
    pub fn weight(self, position: usize) -> f64 {
        let degree = self.len();
        assert!(
            position < degree,
            "index {position} is out of range for the weights of {degree} neighbours"
        );
        self.weight_as(self.weight_type, position)
    }

    #[inline(always)]
    pub(crate) fn weight_as(self, weight_type: WeightType, position: usize) -> f64 {
        let arc = self.first_arc.wrapping_add(position as u32);
        read_weight(weight_type, self.weights, arc, self.constant_weight)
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
        let (four, rest) = rest.split_first_chunk().map_or((None, rest), |it| (Some(it.0), it.1));
        if let Some(&[a, b, c, d]) = four {
            total = total + ((value(a) + value(b)) + (value(c) + value(d)));
        }
        let (two, rest) = rest.split_first_chunk().map_or((None, rest), |it| (Some(it.0), it.1));
        if let Some(&[a, b]) = two {
            total = total + (value(a) + value(b));
        }
        match rest.first() {
            Some(&last) => total + value(last),
            None => total,
        }
    }
}

/// The weight of `arc`, from the array at the address `weights` unless all weigh `constant`.
#[inline(always)]
pub(crate) fn read_weight(weight_type: WeightType, weights: u32, arc: u32, constant: f64) -> f64 {
    match weight_type {
        WeightType::Constant => constant,
        WeightType::Uint8 => Window::<u8>::at(weights).read(arc).into(),
        WeightType::Uint16 => Window::<u16>::at(weights).read(arc).into(),
        WeightType::Uint32 => Window::<u32>::at(weights).read(arc).into(),
        WeightType::Float32 => Window::<f32>::at(weights).read(arc).into(),
        WeightType::Float64 => Window::<f64>::at(weights).read(arc),
    }
}

/// Folds over the lists of a batch's vertices.
#[inline(always)]
pub(crate) fn fold_lists<T>(
    graph: Graph,
    pass: &Pass,
    batch: Batch,
    mut total: T,
    mut visit: impl FnMut(T, Vertex, Neighbors) -> T,
) -> T {
    let near = pass.near;
    if let Members::All = pass.members {
        for vertex in (batch.first..batch.end).map(Vertex) {
            total = visit(total, vertex, Neighbors::of(vertex, near, graph));
        }
        return total;
    }
    let mut spans = Spans::new();
    let mut rest = Batch { skip: 0, take: u32::MAX, ..batch };
    while rest.first < rest.end {
        for &span in spans.look_up(pass.members, near, &mut rest).iter() {
            total = visit(total, span.source, Neighbors::spanning(span, near, graph));
        }
    }
    total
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
