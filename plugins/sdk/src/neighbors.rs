//! One vertex's list of neighbours.

use std::ops::{Add, Deref};

use crate::bindings::pramble::plugin::windows::{self, Batch, Members, Pass, WeightType};
use crate::kernel::fold_members;
use crate::window::Window;
use crate::{Edge, Graph, Vertex};

/// The scattered lists that are fetched together.
const LISTS_AHEAD: u32 = 32;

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
        let index = Window::<u32>::at(lists.index);
        let first_arc = index.read(vertex.0);
        let degree = index.read(vertex.0 + 1).wrapping_sub(first_arc);
        Self {
            source: vertex,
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

/// Folds over the lists of a batch's vertices.
///
/// The lists of a frontier lie anywhere, and each would stall its loop on a miss in the cache. Wasm
/// cannot prefetch, so they are touched a group at a time, which lets those misses overlap.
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
    let (mut group, mut first) = ([Vertex(0); 2 * LISTS_AHEAD as usize], batch.first);
    while first < batch.end {
        for &vertex in touch_lists(
            graph.weight_type(),
            (pass.members, near),
            &mut first,
            batch.end,
            &mut group,
        ) {
            total = visit(total, vertex, Neighbors::of(vertex, near, graph));
        }
    }
    total
}

/// Takes the next members from position `first` on, and loads the ends of their lists.
#[inline(never)]
fn touch_lists<'a>(
    weights: WeightType,
    (members, near): (Members, windows::Lists),
    first: &mut u32,
    end: u32,
    group: &'a mut [Vertex; 2 * LISTS_AHEAD as usize],
) -> &'a [Vertex] {
    let mut filled = 0;
    while *first < end && filled < LISTS_AHEAD as usize {
        let part_end = end.min(first.saturating_add(LISTS_AHEAD));
        let part =
            Batch { first: std::mem::replace(first, part_end), end: part_end, skip: 0, take: 0 };
        filled = fold_members(members, part, filled, |filled, vertex| {
            group[filled % group.len()] = vertex;
            filled + 1
        });
    }
    let members = &group[..filled];
    let (index, targets) = (Window::<u32>::at(near.index), Window::<u32>::at(near.targets));
    let weight_bytes = match weights {
        WeightType::Constant => 0,
        WeightType::Uint8 => 1,
        WeightType::Uint16 => 2,
        WeightType::Uint32 | WeightType::Float32 => 4,
        WeightType::Float64 => 8,
    };
    for vertex in members {
        let (start, end) = (index.read(vertex.0), index.read(vertex.0 + 1));
        if start != end {
            let last = start.wrapping_add(end.wrapping_sub(start).min(32) - 1);
            _ = (targets.load(start), targets.load(last));
            if weight_bytes != 0 {
                Window::<u8>::at(near.weights).load(start.wrapping_mul(weight_bytes));
            }
        }
    }
    members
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
