//! Declares a plugin's parameters, status arrays, view and result.

use std::marker::PhantomData;
use std::ops::RangeInclusive;

use crate::bindings::pramble::plugin::manifest::{
    self, Column, Description, Element as Kind, Fallback, Meaning, Parameter, ParameterKind, Rows,
    Semantics, Value, View, Weights,
};
use crate::bindings::pramble::plugin::windows::Array;
use crate::{
    Aggregator, Atomic, EdgeResult, Element, Execution, Scalar, Snapshot, Status, Total, Vertex,
};

/// A number that the user can pass as a parameter: `u32`, `i64` or `f64`.
pub trait Argument: Copy + ToString {
    #[doc(hidden)]
    fn kind(range: RangeInclusive<Self>) -> ParameterKind;
    #[doc(hidden)]
    fn from_value(value: Value) -> Option<Self>;
}

macro_rules! arguments {
    ($($type:ty => $case:ident),+) => {$(
        impl Argument for $type {
            fn kind(range: RangeInclusive<Self>) -> ParameterKind {
                ParameterKind::$case(((*range.start()).into(), (*range.end()).into()))
            }

            fn from_value(value: Value) -> Option<Self> {
                match value {
                    Value::$case(number) => Some(number as Self),
                    _ => None,
                }
            }
        }
    )+};
}

arguments!(u32 => Integer, i64 => Integer, f64 => Real);

/// Collects what [`Algorithm::declare`](crate::Algorithm::declare) says, and answers with the
/// values of this run.
///
/// `declare` runs once to describe the plugin, when every answer is a placeholder, and again
/// before each phase. It must make the same declarations every time, and leave the arrays alone.
pub struct Plugin {
    pub(crate) description: Description,
    arguments: Vec<Option<Value>>,
    arrays: Vec<Array>,
    totals: Vec<manifest::Scalar>,
    pub(crate) total_names: Vec<String>,
}

impl Plugin {
    pub(crate) fn new(
        arguments: Vec<Option<Value>>,
        arrays: Vec<Array>,
        totals: Vec<manifest::Scalar>,
    ) -> Self {
        let description = Description {
            name: String::new(),
            about: String::new(),
            parameters: Vec::new(),
            status: Vec::new(),
            view: View { undirected: false, in_edges: false, weights: Weights::Ignored },
            columns: Vec::new(),
            rows: Rows::PerVertex(Vec::new()),
            execution: Execution::WholeGraph,
            mutation: None,
            needs_atomics: true,
        };
        Self { description, arguments, arrays, totals, total_names: Vec::new() }
    }

    /// Names the plugin, and says in one line what it computes.
    pub fn name(&mut self, name: &str, about: &str) -> &mut Self {
        (self.description.name, self.description.about) = (name.into(), about.into());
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

    /// Asks for an undirected view in which an edge weighs 2 if the input joins its ends both
    /// ways, as an undirected input does, and otherwise 1.
    pub fn undirected_counting_directions(&mut self) -> &mut Self {
        self.description.view.weights = Weights::Directions;
        self.undirected()
    }

    /// Permits the host to run the plugin in other ways than on the whole graph at once.
    pub fn execution(&mut self, execution: Execution) -> &mut Self {
        self.description.execution = execution;
        self
    }

    /// Lets the plugin [replace edges](crate::Graph::replace_edges), and says how the weights of
    /// new edges with the same ends merge. After the first round it has out-edges only.
    pub fn mutation(&mut self, weights: Aggregator) -> &mut Self {
        self.description.mutation = Some(weights);
        self
    }

    /// A numeric parameter. The host refuses a value outside `range`.
    pub fn number<T: Argument>(
        &mut self,
        name: &str,
        default: T,
        range: RangeInclusive<T>,
        help: &str,
    ) -> T {
        let value =
            self.parameter(name, help, T::kind(range), Fallback::Literal(default.to_string()));
        value.and_then(T::from_value).unwrap_or(default)
    }

    /// A numeric parameter that the user may leave out.
    pub fn optional_number<T: Argument>(
        &mut self,
        name: &str,
        range: RangeInclusive<T>,
        help: &str,
    ) -> Option<T> {
        self.parameter(name, help, T::kind(range), Fallback::Absent).and_then(T::from_value)
    }

    /// A parameter that is `true` or `false`, and by default false.
    pub fn flag(&mut self, name: &str, help: &str) -> bool {
        let fallback = Fallback::Literal("false".into());
        matches!(
            self.parameter(name, help, ParameterKind::Boolean, fallback),
            Some(Value::Boolean(true))
        )
    }

    /// A parameter that is any text.
    pub fn text(&mut self, name: &str, default: &str, help: &str) -> String {
        let value =
            self.parameter(name, help, ParameterKind::Text, Fallback::Literal(default.into()));
        text_of(value).unwrap_or_default()
    }

    /// The contents of a file that the user may name.
    pub fn file(&mut self, name: &str, help: &str) -> Option<String> {
        text_of(self.parameter(name, help, ParameterKind::File, Fallback::Absent))
    }

    /// A vertex that the user names by its id; by default the one with the least id.
    pub fn vertex(&mut self, name: &str, help: &str) -> Vertex {
        vertex_of(self.parameter(name, help, ParameterKind::Vertex, Fallback::FirstVertex))
            .unwrap_or_default()
    }

    /// A vertex that the user may name by its id.
    pub fn optional_vertex(&mut self, name: &str, help: &str) -> Option<Vertex> {
        vertex_of(self.parameter(name, help, ParameterKind::Vertex, Fallback::Absent))
    }

    /// A status array whose writes are visible at once, with every entry set to `initial`.
    pub fn atomic<T: Element>(&mut self, name: &str, initial: T) -> Atomic<T> {
        let (number, array) = self.status(name, initial, Semantics::Atomic);
        Atomic::new(number, array.front)
    }

    /// A status array whose writes are visible after the barrier, with every entry set to `initial`.
    pub fn snapshot<T: Element>(&mut self, name: &str, initial: T) -> Snapshot<T> {
        let (number, array) = self.status(name, initial, Semantics::Snapshot);
        Snapshot::new(number, array)
    }

    /// A number that each round passes to the next, merged over the fragments by `aggregator`.
    pub fn total<T: Argument + Scalar>(&mut self, name: &str, aggregator: Aggregator) -> Total<T> {
        let last = self.totals.iter().find(|total| total.name == name);
        let last = last.and_then(|total| T::from_value(total.value.clone()));
        self.total_names.push(name.into());
        Total { number: self.total_names.len() - 1, aggregator, last }
    }

    /// Has `array` start each phase at its initial value, so that it is never saved. In a plugin
    /// that permits fragments, an array of [`Vertex`] must be scratch.
    pub fn scratch(&mut self, array: impl Status) -> &mut Self {
        self.description.status[array.number() as usize].kept = false;
        self
    }

    /// Says how the mirrors of `array` and its owners merge between rounds.
    pub fn aggregate(&mut self, array: impl Status, aggregator: Aggregator) -> &mut Self {
        self.description.status[array.number() as usize].aggregator = Some(aggregator);
        self
    }

    /// Makes `array` a column of the result, under the array's name.
    pub fn column(&mut self, array: impl Status) -> &mut Self {
        let element = self.description.status[array.number() as usize].element;
        self.vertex_column(array, meaning_of(element))
    }

    /// Makes `array` a column in which the type's largest value means unreachable.
    pub fn distance_column(&mut self, array: impl Status) -> &mut Self {
        self.vertex_column(array, Meaning::Distance)
    }

    /// Makes the result a table of edges, with the columns `source`, `target` and `name`.
    pub fn edge_result<T: Element>(&mut self, name: &str) -> EdgeResult<T> {
        assert!(self.description.columns.is_empty(), "a plugin has only one result");
        let columns = [("source", Kind::Vertex), ("target", Kind::Vertex), (name, T::KIND)];
        self.description.columns = columns
            .map(|(name, element)| Column {
                name: name.into(),
                element,
                meaning: meaning_of(element),
            })
            .into();
        self.description.rows = Rows::Emitted;
        EdgeResult(PhantomData)
    }

    fn vertex_column(&mut self, array: impl Status, meaning: Meaning) -> &mut Self {
        let Rows::PerVertex(sources) = &mut self.description.rows else {
            panic!("a plugin has only one result");
        };
        sources.push(array.number());
        let status = &self.description.status[array.number() as usize];
        let column = Column { name: status.name.clone(), element: status.element, meaning };
        self.description.columns.push(column);
        self
    }

    fn parameter(
        &mut self,
        name: &str,
        help: &str,
        kind: ParameterKind,
        fallback: Fallback,
    ) -> Option<Value> {
        let parameters = &mut self.description.parameters;
        parameters.push(Parameter { name: name.into(), help: help.into(), kind, fallback });
        self.arguments.get_mut(parameters.len() - 1)?.take()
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

fn meaning_of(element: Kind) -> Meaning {
    match element {
        Kind::Vertex | Kind::Id => Meaning::Label,
        _ => Meaning::Score,
    }
}

fn text_of(value: Option<Value>) -> Option<String> {
    if let Value::Text(text) = value? { Some(text) } else { None }
}

fn vertex_of(value: Option<Value>) -> Option<Vertex> {
    if let Value::Vertex(number) = value? { Some(Vertex(number)) } else { None }
}
