//! The graph, its vertices and the user's ids.

use crate::bindings::pramble::plugin::windows::{Fragment, WeightType};
use crate::vertices::Among;
use crate::window::Window;
use crate::{Frontier, Vertices};

/// A vertex of the graph. Results show the user's id in its place.
///
/// Vertices are ordered as the host numbers them: by falling degree, unless the plugin takes
/// [any order](crate::Plugin::any_order). The order is chosen for speed, and an answer should not
/// depend on it: break ties on [`Id`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(transparent)]
pub struct Vertex(pub(crate) u32);

impl Vertex {
    /// A number below [`Graph::vertex_count`], for indexing scratch space.
    #[inline(always)]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// The user's id of a vertex. It compares as the ids do, and results show it as the user wrote it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(transparent)]
pub struct Id(pub(crate) u32);

impl Id {
    /// Follows every id, and is an empty cell in a result.
    pub const NONE: Self = Self(u32::MAX);

    /// The number of smaller ids in the graph.
    #[inline(always)]
    pub fn rank(self) -> u32 {
        self.0
    }
}

/// The graph in the view that the plugin declared. It is cheap to copy into closures.
///
/// For a plugin that [permits](crate::Plugin::execution) it, this may be a fragment: the vertices
/// that it *owns*, with all their edges, and a *mirror*, without edges, of each other vertex that
/// those edges or the parameters name.
#[derive(Clone, Copy)]
pub struct Graph {
    pub(crate) fragment: Fragment,
    pub(crate) round: u32,
}

impl Graph {
    /// Stands in while a plugin describes itself.
    pub(crate) const PLACEHOLDER: Self = Self {
        fragment: Fragment {
            vertices: 0,
            owned: 0,
            arcs: 0,
            all_vertices: 0,
            all_arcs: 0,
            directed: false,
            weight_type: WeightType::Constant,
            mean_weight: 1.0,
            out_index: 0,
            in_index: 0,
            ids: 0,
            labels: 0,
        },
        round: 0,
    };

    /// The number of vertices of the whole graph.
    #[inline(always)]
    pub fn vertex_count(self) -> u32 {
        self.fragment.all_vertices
    }

    /// Whether this is the whole graph, and not a fragment of it.
    #[inline(always)]
    pub fn is_whole(self) -> bool {
        self.fragment.owned == self.fragment.all_vertices
    }

    /// Whether `vertex` is here with its edges, and not as a mirror.
    #[inline(always)]
    pub fn owns(self, vertex: Vertex) -> bool {
        vertex.0 < self.fragment.owned
    }

    /// The sum of the whole graph's out-degrees, in which an undirected edge counts from both ends.
    #[inline(always)]
    pub fn arc_count(self) -> u64 {
        self.fragment.all_arcs
    }

    /// Whether a vertex's in-edges can differ from its out-edges.
    #[inline(always)]
    pub fn is_directed(self) -> bool {
        self.fragment.directed
    }

    /// The mean weight of the arcs.
    #[inline(always)]
    pub fn mean_weight(self) -> f64 {
        self.fragment.mean_weight
    }

    #[inline(always)]
    pub(crate) fn weight_type(self) -> WeightType {
        self.fragment.weight_type
    }

    /// The vertex with this [index](Vertex::index).
    ///
    /// # Panics
    /// If there are not that many vertices, mirrors included.
    #[inline(always)]
    #[track_caller]
    pub fn vertex(self, index: u32) -> Vertex {
        let count = self.fragment.vertices;
        assert!(
            index < count,
            "index {index} is out of range for the vertices, of which there are {count}"
        );
        Vertex(index)
    }

    /// The user's id of `vertex`.
    #[inline(always)]
    pub fn id(self, vertex: Vertex) -> Id {
        Window::at(self.fragment.ids).read(vertex.0)
    }

    /// The ids of two vertices, the lesser first: the one name of an undirected edge.
    #[inline(always)]
    pub fn ends(self, one: Vertex, other: Vertex) -> (Id, Id) {
        let one = self.id(one);
        let other = self.id(other);
        (one.min(other), one.max(other))
    }

    /// The number of edges that leave `vertex`, which is 0 for a mirror.
    ///
    /// # Panics
    /// When a fragment is assembled.
    #[inline(always)]
    #[track_caller]
    pub fn out_degree(self, vertex: Vertex) -> u32 {
        assert!(self.fragment.out_index != 0, "`assemble` sees no edges in a fragment");
        degree(self.fragment.out_index, vertex)
    }

    /// The number of edges that enter `vertex`.
    ///
    /// # Panics
    /// On a directed graph, unless the plugin declared [`in_edges`](crate::Plugin::in_edges).
    #[inline(always)]
    #[track_caller]
    pub fn in_degree(self, vertex: Vertex) -> u32 {
        assert!(self.fragment.in_index != 0, "in_degree needs `plugin.in_edges()` in `declare`");
        degree(self.fragment.in_index, vertex)
    }

    /// All owned vertices, to run a lockstep over.
    pub fn vertices(self) -> Vertices<'static> {
        Vertices { graph: self, among: Among::Owned }
    }

    /// The owned vertices and the mirrors, which follow them in the order of [`Vertex`].
    pub fn vertices_and_mirrors(self) -> Vertices<'static> {
        Vertices { graph: self, among: Among::Local }
    }

    /// A frontier of these vertices.
    pub fn frontier(self, members: impl IntoIterator<Item = Vertex>) -> Frontier {
        Frontier::of(self, members)
    }
}

#[inline(always)]
fn degree(index: u32, vertex: Vertex) -> u32 {
    let index = Window::<u32>::at(index);
    index.read(vertex.0 + 1).wrapping_sub(index.read(vertex.0))
}
