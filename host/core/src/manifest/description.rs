//! The types of a plugin's description.

use std::fmt;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::aggregate::Aggregator;
use super::element::Element;
use crate::error::fail;

/// Everything that the host knows of a plugin. Names are 1 to 64 letters, digits, `-` or `_`,
/// and each list has at most 64 entries.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Description {
    pub name: String,
    /// One line that says what the plugin computes.
    pub about: String,
    pub parameters: Vec<Parameter>,
    pub status: Vec<Status>,
    pub workspace: Workspace,
    pub view: View,
    pub columns: Vec<Column>,
    pub rows: Rows,
    pub execution: Execution,
    pub variation: Variation,
    /// Present if the plugin uses the `mutation` interface: how the weights of new edges with
    /// the same ends merge. It cannot be `owner`.
    pub mutation: Option<Aggregator>,
    /// Whether the code relies on atomic instructions. Compilers quietly drop them unless
    /// told otherwise, so the host refuses such a plugin when it contains none.
    pub needs_atomics: bool,
}

/// A value that the user sets with `-p NAME=VALUE`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Parameter {
    pub name: String,
    pub help: String,
    pub kind: ParameterKind,
    pub fallback: Fallback,
    /// What `plugin check` tries: text as the user would type it, or a file's contents.
    pub sample: Option<String>,
}

/// What a parameter accepts.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum ParameterKind {
    Boolean,
    /// A whole number between these bounds, inclusive.
    Integer(i64, i64),
    /// A number between these bounds, inclusive.
    Real(f64, f64),
    Text,
    /// One of the user's ids. The plugin receives the vertex number.
    Vertex,
    /// The path of a text file. The plugin receives its name and contents.
    File,
    /// The path of a table of ids and numbers. The plugin receives `per-id`, with zero for the
    /// ids that the table lacks.
    VertexValues,
}

/// What happens when the user leaves a parameter out.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Fallback {
    /// The run is refused.
    Required,
    /// The plugin receives no value.
    Absent,
    /// The host reads this as if the user had typed it.
    Literal(String),
    /// The plugin receives the vertex with the least id.
    FirstVertex,
}

/// An array with an entry for each vertex, shared by all instances.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Status {
    pub name: String,
    pub element: Element,
    pub semantics: Semantics,
    /// The bits that every entry starts with.
    pub initial: u64,
    /// Whether the entries last from one phase to the next. If not, each phase finds them at
    /// `initial`. In a plugin that permits fragments, an array of vertices cannot be kept,
    /// because each visit numbers them anew.
    pub kept: bool,
    /// None for an array that never crosses a fragment's border: its mirrors start each phase
    /// at `initial`. An array that has one must be kept.
    pub aggregator: Option<Aggregator>,
}

/// When a write to a status array becomes visible.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Semantics {
    /// At once. Concurrent updates use Wasm's atomic instructions.
    Atomic,
    /// At the barrier: all reads of a lockstep precede its writes.
    Snapshot,
}

/// The memory that a phase needs besides its status arrays, which the host plans for.
///
/// The shared part is one window, which every phase finds zeroed and divides as it likes. It
/// has 4096 bytes, and the amounts here for the fragment's `vertices` and `arcs`, each count
/// rounded up to a multiple of 64. A graph of 2^32 arcs or more cannot have any for an arc.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Workspace {
    pub bytes_per_vertex: u16,
    pub bits_per_arc: u16,
    /// What each instance keeps on its own heap.
    pub heap_bytes_per_vertex: u16,
}

/// The graph as the plugin needs to see it. The host provides it or refuses the run.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct View {
    /// Join both ends of every edge. Opposite edges merge, keeping the least weight.
    pub undirected: bool,
    /// Provide in-edges too, which also lets an edge map pull.
    pub in_edges: bool,
    pub weights: Weights,
    /// Provide the vertices' labels. The host refuses a graph that has none.
    pub labels: bool,
}

/// What the edges weigh in the plugin's view.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Weights {
    /// Every edge weighs 1, and the stored weights are not read.
    Ignored,
    /// The graph's weights, or 1 where it has none.
    Any,
    /// As `any`, but the host refuses a graph with a negative weight.
    NonNegative,
    /// The number of directions in which the input joins the two ends: 1 or 2.
    /// Only for an undirected view.
    Directions,
}

/// A column of the result.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Column {
    pub name: String,
    pub element: Element,
    pub meaning: Meaning,
}

/// How the values of a column are presented.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Meaning {
    /// Large values are the interesting ones.
    Score,
    /// Small values are, and the largest value of the type means unreachable.
    Distance,
    /// Values only tell groups apart.
    Label,
}

/// Where the rows of the result come from.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Rows {
    /// A row for each vertex: its id, then its entry in these status arrays, one a column.
    PerVertex(Vec<u32>),
    /// Whatever the plugin passes to `emit`, such as edges. The host sorts the rows. A column
    /// names a vertex by its `id`, since each fragment has its own numbers.
    Emitted,
}

/// The ways of running that the plugin permits. Each includes those before it, and the host
/// may always choose the first.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Execution {
    /// The whole graph is one fragment.
    WholeGraph,
    /// A fragment at a time: `inc-eval` absorbs what the aggregators merged at the borders.
    /// What a fragment changes reaches the others in the next round, and not before.
    Fragments,
    /// Without barriers between fragments, because status only ever moves one way. A change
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
    /// Only the rounding of sums.
    Rounding,
    /// How the graph is cut into fragments.
    Fragments,
    /// Which thread comes first.
    Timing,
}

impl Status {
    /// The bits that a mirror holds while it has nothing to say.
    pub fn neutral(&self) -> u64 {
        if self.aggregator == Some(Aggregator::Sum) { 0 } else { self.initial }
    }
}

impl Workspace {
    /// The size of its window on a fragment, as the interface fixes it.
    pub fn bytes(self, vertices: u64, arcs: u64) -> Result<u64> {
        let [vertices, arcs] = [vertices, arcs].map(|count| count.next_multiple_of(64));
        if self.bits_per_arc > 0 && arcs > u32::MAX.into() {
            fail!(Limit, "the plugin keeps state for each arc, which it can for at most 2^32 arcs");
        }
        let for_arcs = arcs / 8 * u64::from(self.bits_per_arc);
        Ok(4096 + vertices * u64::from(self.bytes_per_vertex) + for_arcs)
    }
}

impl Description {
    pub fn is_monotone(&self) -> bool {
        matches!(self.execution, Execution::Monotone(_))
    }

    /// What the status arrays take for each vertex.
    pub fn status_bytes(&self) -> usize {
        let copies = |semantics| if semantics == Semantics::Snapshot { 2 } else { 1 };
        self.status.iter().map(|status| copies(status.semantics) * status.element.width()).sum()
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
