//! Declares a plugin's view and status arrays, and in its parts the rest.

mod parameters;
mod result;
mod terms;
mod workspace;

pub use parameters::Argument;
pub use terms::{Aggregator, Execution, Staleness, Variation};

use crate::bindings::Visit;
use crate::bindings::pramble::plugin::manifest::{
    self, Description, Rows, Semantics, Value, View, Weights, Workspace,
};
use crate::bindings::pramble::plugin::windows::Array;
use crate::bounds::Bounds;
use crate::{Atomic, Element, Graph, Scalar, Snapshot, Status, Total};

/// Collects what [`Algorithm::declare`](crate::Algorithm::declare) says, and answers with the
/// values of this run.
///
/// `declare` runs once to describe the plugin, when every answer is a placeholder, and again
/// before each phase. It must make the same declarations every time, and leave the arrays alone.
pub struct Plugin {
    pub(crate) description: Description,
    pub(crate) graph: Graph,
    pub(crate) takes_any_order: bool,
    /// The position of the parameter that turns the weights on.
    pub(crate) weights_flag: Option<u32>,
    /// The arcs of each list that a run by subgraph may start with.
    pub(crate) sampled_arcs: Option<u32>,
    asynchronous: bool,
    arguments: Vec<Option<Value>>,
    arrays: Vec<Array>,
    workspace: u32,
    sequences: u32,
    totals: Vec<manifest::Scalar>,
    pub(crate) total_names: Vec<String>,
}

impl Plugin {
    /// For the phase of `visit`, or without one to describe the plugin.
    pub(crate) fn new(asynchronous: bool, visit: Option<Visit>) -> Self {
        let (graph, arguments, arrays, workspace, totals) = match visit {
            Some(Visit { fragment, round, arguments, status, workspace, totals, .. }) => {
                (Graph { fragment, round }, arguments, status, workspace, totals)
            }
            None => (Graph::PLACEHOLDER, Vec::new(), Vec::new(), 0, Vec::new()),
        };
        let description = Description {
            name: String::new(),
            about: String::new(),
            parameters: Vec::new(),
            status: Vec::new(),
            workspace: Workspace { bytes_per_vertex: 0, bits_per_arc: 0, heap_bytes_per_vertex: 0 },
            view: View {
                undirected: false,
                in_edges: false,
                weights: Weights::Ignored,
                labels: false,
            },
            columns: Vec::new(),
            rows: Rows::PerVertex(Vec::new()),
            execution: manifest::Execution::WholeGraph,
            variation: manifest::Variation::Rounding,
            mutation: None,
            needs_atomics: true,
        };
        Self {
            description,
            graph,
            takes_any_order: false,
            weights_flag: None,
            sampled_arcs: None,
            asynchronous,
            arguments,
            arrays,
            workspace,
            sequences: 0,
            totals,
            total_names: Vec::new(),
        }
    }

    /// Names the plugin, and says in one line what it computes.
    pub fn name(&mut self, name: &str, about: &str) -> &mut Self {
        (self.description.name, self.description.about) = (name.into(), about.into());
        self
    }

    /// Says that the plugin takes the vertices in whatever order the graph has them, as almost any
    /// algorithm can. Without this it gets them by falling degree, for which the host may have to
    /// copy the graph before each run, and which scatters the neighbours of a vertex.
    pub fn any_order(&mut self) -> &mut Self {
        self.takes_any_order = true;
        self
    }

    /// Asks for a view in which every edge joins both of its ends.
    pub fn undirected(&mut self) -> &mut Self {
        self.description.view.undirected = true;
        self
    }

    /// Asks for in-edges as well as out-edges, which also lets an edge map pull.
    pub fn in_edges(&mut self) -> &mut Self {
        self.description.view.in_edges = true;
        self
    }

    /// Asks for the graph's weights.
    pub fn weights(&mut self) -> &mut Self {
        self.description.view.weights = Weights::Any;
        self
    }

    /// Asks for the graph's weights, and has the host refuse a graph with a negative one.
    pub fn non_negative_weights(&mut self) -> &mut Self {
        self.description.view.weights = Weights::NonNegative;
        self
    }

    /// Leaves it to the user whether the weights that the plugin asks for count. This declares the
    /// parameter `weighted`, and returns its value. Unless that is true, every edge weighs 1, and
    /// the stored weights are not read.
    pub fn weighted(&mut self, help: &str) -> bool {
        self.weights_flag = Some(self.description.parameters.len() as u32);
        self.flag("weighted", help)
    }

    /// Asks for an undirected view in which an edge weighs 2 if the input joins its ends both
    /// ways, as an undirected input does, and otherwise 1.
    pub fn undirected_counting_directions(&mut self) -> &mut Self {
        self.description.view.weights = Weights::Directions;
        self.undirected()
    }

    /// Asks for the vertices' [labels](Graph::label), and has the host refuse a graph without any.
    pub fn labels(&mut self) -> &mut Self {
        self.description.view.labels = true;
        self
    }

    /// Permits the host to run the plugin in other ways than on the whole graph at once.
    pub fn execution(&mut self, execution: Execution) -> &mut Self {
        self.description.execution = execution.to_wit();
        self
    }

    /// Whether this is for `--mode async`. A plugin may declare other status arrays and another
    /// view for that, but the same parameters and columns.
    pub fn is_asynchronous(&self) -> bool {
        self.asynchronous
    }

    /// Admits that several answers are right, and says what decides among them. `pramble plugin
    /// check` then accepts such differences.
    pub fn varies_with(&mut self, variation: Variation) -> &mut Self {
        self.description.variation = variation.to_wit();
        self
    }

    /// Lets the plugin [replace edges](crate::Graph::replace_edges), and says how the weights of
    /// new edges with the same ends merge. After the first round it has out-edges only.
    pub fn mutation(&mut self, weights: Aggregator) -> &mut Self {
        self.description.mutation = Some(weights.to_wit());
        self
    }

    /// A status array whose writes are visible at once, with every entry set to `initial`.
    pub fn atomic<T: Element>(&mut self, name: &str, initial: T) -> Atomic<T> {
        let (number, array) = self.status(name, initial, Semantics::Atomic);
        Atomic::new(number, array.front, Bounds::new(name, self.graph.fragment.vertices))
    }

    /// A status array whose writes are visible after the barrier, with every entry set to `initial`.
    pub fn snapshot<T: Element>(&mut self, name: &str, initial: T) -> Snapshot<T> {
        let (number, array) = self.status(name, initial, Semantics::Snapshot);
        Snapshot::new(number, array, Bounds::new(name, self.graph.fragment.vertices))
    }

    /// A number that each round passes to the next, merged over the fragments by `aggregator`.
    pub fn total<T: Argument + Scalar>(&mut self, name: &str, aggregator: Aggregator) -> Total<T> {
        let last = self.totals.iter().find(|total| total.name == name);
        let last = last.and_then(|total| T::from_value(total.value.clone()));
        self.total_names.push(name.into());
        Total { number: self.total_names.len() - 1, aggregator, last }
    }

    /// Has `array` start each phase at its initial value, so that it is never saved. In a plugin
    /// that permits fragments, an array of [`Vertex`](crate::Vertex) must be scratch.
    pub fn scratch(&mut self, array: impl Status) -> &mut Self {
        self.description.status[array.number() as usize].kept = false;
        self
    }

    /// Says how the mirrors of `array` and its owners merge between rounds.
    pub fn aggregate(&mut self, array: impl Status, aggregator: Aggregator) -> &mut Self {
        self.description.status[array.number() as usize].aggregator = Some(aggregator.to_wit());
        self
    }

    fn status<T: Element>(&mut self, name: &str, initial: T, semantics: Semantics) -> (u32, Array) {
        let number = self.description.status.len();
        self.description.status.push(manifest::Status {
            name: name.into(),
            element: T::KIND,
            semantics,
            initial: initial.to_bits(),
            kept: true,
            aggregator: None,
        });
        let placeholder = Array { front: 0, back: 0, dirty: 0 };
        (number as u32, self.arrays.get(number).copied().unwrap_or(placeholder))
    }
}
