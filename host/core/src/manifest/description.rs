//! A plugin's description: what it takes, what it keeps, what it gives, and how it may be run.
//!
//! The host runs a plugin in *phases*. Each is one call of PEval, IncEval or Assemble on a
//! *fragment*, which is the whole graph or a part of it. All that lasts from one phase to the next
//! is declared here, so the host can plan memory, move fragments and write checkpoints without
//! knowing the algorithm.

use std::fmt;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::aggregate::Aggregator;
use super::element::Element;
use crate::error::fail;

/// The bytes that a workspace has even on an empty fragment.
const WORKSPACE_BASE_BYTES: u64 = 4096;

/// Everything that the host knows of a plugin. Names are 1 to 64 letters, digits, `-` or `_`,
/// and each list has at most 64 entries.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Description {
    /// The plugin's name, as listings and messages show it.
    pub name: String,
    /// One line that says what the plugin computes.
    pub about: String,
    /// What the user can set. The plugin receives its arguments in this order.
    pub parameters: Vec<Parameter>,
    /// The arrays that the host keeps for the plugin. An array is known by its index here.
    pub status: Vec<Status>,
    /// The memory that a phase needs besides those arrays.
    pub workspace: Workspace,
    /// The form in which the plugin needs the graph.
    pub view: View,
    /// The columns of the result, without the id that a row for a vertex starts with.
    pub columns: Vec<Column>,
    /// Where the rows of the result come from.
    pub rows: Rows,
    /// Whether the host may cut the graph into fragments, and run those without barriers.
    pub execution: Execution,
    /// What the answer may depend on, where several are right.
    pub variation: Variation,
    /// How the weights of new edges with the same ends merge, if the plugin replaces edges through
    /// the `mutation` interface. It cannot be [`Aggregator::Owner`].
    pub mutation: Option<Aggregator>,
    /// Whether the code relies on atomic instructions. Compilers quietly drop them unless
    /// told otherwise, so the host refuses such a plugin when it contains none.
    pub needs_atomics: bool,
    /// Whether an edge map that pulls also pushes along the edges that lead to mirrors, so that it
    /// may pull in a fragment.
    pub pulls_in_fragments: bool,
    /// Whether the code can make a queue of buckets, whose memory the host must plan for.
    pub uses_buckets: bool,
}

/// A value that the user sets with `-p NAME=VALUE`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Parameter {
    /// The `NAME` that the user types.
    pub name: String,
    /// What the parameter means, for the user to read.
    pub help: String,
    /// The values that the host accepts for it.
    pub kind: ParameterKind,
    /// What the host does if the user gives no value.
    pub fallback: Fallback,
    /// What `plugin check` tries: text as the user would type it, or a file's contents.
    pub sample: Option<String>,
}

/// What a parameter accepts. It displays as a phrase for the user, such as "a vertex id".
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum ParameterKind {
    /// True or false.
    Boolean,
    /// `Integer(least, most)` is a whole number from `least` to `most`, inclusive.
    Integer(i64, i64),
    /// `Real(least, most)` is a number from `least` to `most`, inclusive.
    Real(f64, f64),
    /// Any text.
    Text,
    /// One of the user's ids. The plugin receives that vertex's number in its fragment.
    Vertex,
    /// The path of a text file. The plugin receives its name and contents.
    File,
    /// The path of a table of ids and numbers. The plugin receives an array with a number for each
    /// id of the graph, which is zero for the ids that the table lacks.
    VertexValues,
}

/// What happens when the user leaves a parameter out.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Fallback {
    /// The run is refused.
    Required,
    /// The plugin receives no value.
    Absent,
    /// The host reads this text as if the user had typed it.
    Literal(String),
    /// The plugin receives the vertex with the least id.
    FirstVertex,
}

/// A status array: an entry for each vertex, which the host keeps and all instances share.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Status {
    /// The array's name, as messages show it.
    pub name: String,
    /// The type of its entries.
    pub element: Element,
    /// When a write to it becomes visible.
    pub semantics: Semantics,
    /// The bits that every entry starts with.
    pub initial: u64,
    /// Whether the entries last from one phase to the next. If not, the array is *scratch*, and
    /// each phase finds it at `initial`. In a plugin that permits fragments, an array of
    /// [`Element::Vertex`] cannot be kept, because each phase numbers the vertices anew.
    pub kept: bool,
    /// How a mirror's entry merges with its owner's. An array that has an aggregator must be kept.
    /// One without never crosses a fragment's border: its mirrors start each phase at `initial`.
    pub aggregator: Option<Aggregator>,
}

/// When a write to a status array becomes visible.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Semantics {
    /// A write is visible at once. Concurrent updates use Wasm's atomic instructions.
    Atomic,
    /// A write is visible after the barrier, so all reads of a lockstep precede its writes. The
    /// host keeps two copies of such an array.
    Snapshot,
}

/// The memory that a phase needs besides its status arrays, which the host plans for.
///
/// The part that instances share is one window, which every phase finds zeroed and divides as it
/// likes. [`Workspace::bytes`] gives its size.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Workspace {
    /// The bytes in the window for each vertex of the fragment.
    pub bytes_per_vertex: u16,
    /// The bits in the window for each arc of the fragment.
    pub bits_per_arc: u16,
    /// The bytes that each instance keeps on its own heap for each vertex.
    pub heap_bytes_per_vertex: u16,
}

/// The graph as the plugin needs to see it. The host provides it or refuses the run.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct View {
    /// Whether every edge leads both ways. Opposite edges then merge, keeping the least weight.
    pub undirected: bool,
    /// Whether the plugin needs incoming edges too. They also let an edge map pull.
    pub in_edges: bool,
    /// What the edges weigh.
    pub weights: Weights,
    /// Whether the plugin needs the vertices' labels. The host then refuses a graph that has none.
    pub labels: bool,
    /// Whether the plugin takes the vertices in any order. If not, it gets them by falling degree.
    pub any_order: bool,
    /// The position of a boolean parameter. Unless that is true, the weights are ignored.
    pub weights_flag: Option<u32>,
    /// The arcs that the host may cut each list to, until the plugin asks for the whole of it.
    pub sampled_arcs: Option<u32>,
}

/// What the edges weigh in the plugin's view.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Weights {
    /// Every edge weighs 1, and the stored weights are not read.
    Ignored,
    /// Edges have the graph's weights, or 1 if it has none.
    Any,
    /// Edges weigh as for `Any`, but the host refuses a graph with a negative weight.
    NonNegative,
    /// An edge weighs the number of directions in which the input joins its ends: 1 or 2. The view
    /// must be undirected.
    Directions,
}

/// A column of the result.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Column {
    /// The column's heading.
    pub name: String,
    /// The type of its cells.
    pub element: Element,
    /// How its values are presented.
    pub meaning: Meaning,
}

/// How the values of a column are presented.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Meaning {
    /// Large values are the interesting ones.
    Score,
    /// Small values are the interesting ones, and the largest value of the type means unreachable.
    Distance,
    /// Values only tell groups apart.
    Label,
}

/// Where the rows of the result come from.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Rows {
    /// There is a row for each vertex: its id, and then its entry in a status array for each
    /// column. The list has the indices of those arrays in [`Description::status`].
    PerVertex(Vec<u32>),
    /// The rows are whatever the plugin passes to `emit`, such as edges, and the host sorts them. A
    /// column names a vertex by [`Element::Id`], since each fragment has its own numbers.
    Emitted,
}

/// The ways of running that the plugin permits. Each includes those before it, and the host
/// may always choose the first.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Execution {
    /// The whole graph is one fragment.
    WholeGraph,
    /// The graph may be several fragments, and IncEval absorbs what the aggregators merged at their
    /// borders. What a fragment changes reaches the others in the next round, and not before.
    Fragments,
    /// Fragments need no barriers between them, because status only ever moves one way. A change
    /// may reach another fragment in the same round.
    Monotone(Staleness),
}

/// The staleness categories of Argan's asynchronous model, which tell the host how to
/// estimate the work wasted on out-of-date values.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Staleness {
    /// Category I: only final values propagate, so no work is wasted. Peeling k-core is one.
    Never,
    /// Category II: values are final within a fragment but not across them, as in Dijkstra.
    AcrossFragments,
    /// Category III: values propagate before they are final, as in PageRank.
    Always,
}

/// What the answer may depend on besides the graph and the parameters, where several are right.
/// Each includes those before it. `plugin check` holds the plugin to this.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Variation {
    /// Answers differ only in the rounding of sums.
    Rounding,
    /// The answer may depend on how the graph is cut into fragments.
    Fragments,
    /// The answer may depend on which thread comes first.
    Timing,
}

impl Status {
    /// The bytes of a vertex's entry.
    pub fn width(&self) -> usize {
        self.element.width()
    }

    /// So many entries with these `bits` in every element.
    pub fn entries_of(&self, bits: u64, count: usize) -> Vec<u8> {
        let element = &bits.to_le_bytes()[..self.element.width()];
        element.repeat(count * self.width() / element.len())
    }

    /// The bits that a mirror holds while it has no update for its owner.
    pub fn neutral(&self) -> u64 {
        if self.aggregator == Some(Aggregator::Sum) { 0 } else { self.initial }
    }
}

impl Workspace {
    /// The size of the window on a fragment with so many `vertices` and `arcs`. The interface fixes
    /// this formula, since a plugin divides the window by it.
    ///
    /// Fails if the plugin wants bits for each arc, and the arcs cannot be numbered in 32 bits.
    pub fn bytes(self, vertices: u64, arcs: u64) -> Result<u64> {
        let vertices = vertices.next_multiple_of(64);
        let arcs = arcs.next_multiple_of(64);
        if self.bits_per_arc > 0 && arcs > u32::MAX.into() {
            fail!(Limit, "the plugin keeps state for each arc, which it can for at most 2^32 arcs");
        }

        let for_vertices = vertices * u64::from(self.bytes_per_vertex);
        let for_arcs = arcs / 8 * u64::from(self.bits_per_arc);
        Ok(WORKSPACE_BASE_BYTES + for_vertices + for_arcs)
    }
}

impl Description {
    /// Whether the plugin may run without barriers between fragments.
    pub fn is_monotone(&self) -> bool {
        matches!(self.execution, Execution::Monotone(_))
    }

    /// The bytes that the status arrays take for each vertex.
    pub fn status_bytes(&self) -> usize {
        let copies = |semantics| if semantics == Semantics::Snapshot { 2 } else { 1 };
        self.status.iter().map(|status| copies(status.semantics) * status.width()).sum()
    }
}

impl fmt::Display for ParameterKind {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Self::Boolean => write!(out, "true or false"),
            Self::Integer(i64::MIN, i64::MAX) => write!(out, "a whole number"),
            Self::Integer(least, most) => write!(out, "a whole number from {least} to {most}"),
            Self::Real(f64::MIN_POSITIVE, f64::MAX) => write!(out, "a positive number"),
            Self::Real(least, most) => write!(out, "a number from {least:?} to {most:?}"),
            Self::Text => write!(out, "text"),
            Self::Vertex => write!(out, "a vertex id"),
            Self::File => write!(out, "the path of a text file"),
            Self::VertexValues => write!(out, "the path of a table of ids and numbers"),
        }
    }
}
