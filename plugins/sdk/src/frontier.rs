//! Sets of active vertices, and buckets that order them by priority.

use crate::bindings::pramble::plugin::lockstep;
use crate::vertices::Among;
use crate::{Edge, Graph, Number, Portable, Status, Vertex, Vertices};

/// A set of vertices. The host keeps it sparse or dense, whichever suits its size.
pub struct Frontier {
    graph: Graph,
    pub(crate) handle: lockstep::Frontier,
}

impl Frontier {
    pub(crate) fn new(graph: Graph, handle: lockstep::Frontier) -> Self {
        Self { graph, handle }
    }

    pub(crate) fn of(graph: Graph, members: impl IntoIterator<Item = Vertex>) -> Self {
        let members: Vec<u32> = members.into_iter().map(|vertex| vertex.0).collect();
        Self::new(graph, lockstep::Frontier::new(&members))
    }

    /// The number of members.
    pub fn len(&self) -> u32 {
        self.handle.size()
    }

    /// Whether there are no members.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The members, in no particular order, for sequential code.
    pub fn to_vec(&self) -> Vec<Vertex> {
        self.handle.members().into_iter().map(Vertex).collect()
    }

    /// The members, to run a lockstep over.
    pub fn vertices(&self) -> Vertices<'_> {
        Vertices { graph: self.graph, among: Among::Frontier(&self.handle) }
    }

    /// Ligra's edge map: calls `update` on each edge that leaves this frontier for a `wanted`
    /// vertex, and returns the targets for which it was true.
    ///
    /// The host pushes from a small frontier. For a large one it pulls if the view has in-edges,
    /// and a vertex stops looking as soon as it is no longer `wanted`.
    pub fn edge_map(
        &self,
        wanted: impl Fn(Vertex) -> bool + Portable,
        update: impl Fn(Edge) -> bool + Portable,
    ) -> Self {
        self.vertices().out_edges().edge_map(wanted, update)
    }
}

/// A priority queue from which vertices of nearly equal priority leave together, lowest first.
pub struct Buckets {
    graph: Graph,
    handle: lockstep::Buckets,
}

impl Buckets {
    /// An empty queue, in which a bucket spans `width` of the values in `priority`. A negative
    /// width turns the order around.
    pub fn new(graph: Graph, priority: impl Status<Element: Number>, width: f64) -> Self {
        Self::over(graph, priority.number(), width)
    }

    pub(crate) fn over(graph: Graph, status: u32, width: f64) -> Self {
        Self { graph, handle: lockstep::Buckets::new(status, width) }
    }

    /// Files vertices under their present priority. Insert a vertex again when that changes.
    pub fn insert(&mut self, vertices: &Frontier) {
        self.handle.insert(&vertices.handle);
    }

    /// Removes and returns the first bucket that is not empty.
    pub fn pop(&mut self) -> Option<Frontier> {
        self.handle.pop().map(|handle| Frontier::new(self.graph, handle))
    }
}
