//! Converts between the manifest as wasmtime generates it from WIT, and the plain types that the
//! rest of the host uses.
//!
//! The two sets of types have the same shape. They are kept apart so that planning and reporting
//! need no wasmtime, and so that a change to the interface cannot change the format of checkpoints.
//! Nothing is checked here. A vertex in a value becomes a [`FragmentVertex`], since that is the
//! only numbering in which a plugin passes one.

use pramble_core::manifest::{
    Aggregator, Column, Description, Element, Execution, Fallback, Meaning, Parameter,
    ParameterKind, Rows, Scalar, Semantics, Staleness, Status, Value, Variation, Verdict, View,
    Weights, Workspace,
};
use pramble_core::vertex::FragmentVertex;

use crate::bindings::{self, manifest as wit};

/// Converts an enum whose variants have the same names on both sides, and hold nothing.
macro_rules! convert_enum {
    ($from:ty => $to:ty: $($variant:ident),+) => {
        impl From<$from> for $to {
            fn from(value: $from) -> Self {
                match value {
                    $(<$from>::$variant => Self::$variant),+
                }
            }
        }
    };
}

convert_enum!(wit::Element => Element: Uint32, Uint64, Int64, Float32, Float64, Vertex, Id);
convert_enum!(wit::Semantics => Semantics: Atomic, Snapshot);
convert_enum!(wit::Weights => Weights: Ignored, Any, NonNegative, Directions);
convert_enum!(wit::Meaning => Meaning: Score, Distance, Label);
convert_enum!(wit::Staleness => Staleness: Never, AcrossFragments, Always);
convert_enum!(wit::Variation => Variation: Rounding, Fragments, Timing);
convert_enum!(wit::Aggregator => Aggregator: Min, Max, Sum, Owner);
convert_enum!(Aggregator => wit::Aggregator: Min, Max, Sum, Owner);

fn convert_all<T, U: From<T>>(items: Vec<T>) -> Vec<U> {
    items.into_iter().map(U::from).collect()
}

impl From<wit::Description> for Description {
    fn from(description: wit::Description) -> Self {
        Self {
            name: description.name,
            about: description.about,
            parameters: convert_all(description.parameters),
            status: convert_all(description.status),
            workspace: Workspace {
                bytes_per_vertex: description.workspace.bytes_per_vertex,
                bits_per_arc: description.workspace.bits_per_arc,
                heap_bytes_per_vertex: description.workspace.heap_bytes_per_vertex,
            },
            view: View {
                undirected: description.view.undirected,
                in_edges: description.view.in_edges,
                weights: description.view.weights.into(),
                labels: description.view.labels,
                // These are declared through imports.
                any_order: false,
                weights_flag: None,
                sampled_arcs: None,
            },
            columns: convert_all(description.columns),
            rows: match description.rows {
                wit::Rows::PerVertex(arrays) => Rows::PerVertex(arrays),
                wit::Rows::Emitted => Rows::Emitted,
            },
            execution: match description.execution {
                wit::Execution::WholeGraph => Execution::WholeGraph,
                wit::Execution::Fragments => Execution::Fragments,
                wit::Execution::Monotone(staleness) => Execution::Monotone(staleness.into()),
            },
            variation: description.variation.into(),
            mutation: description.mutation.map(Aggregator::from),
            needs_atomics: description.needs_atomics,
            pulls_in_fragments: false,
            uses_buckets: false,
        }
    }
}

impl From<wit::Parameter> for Parameter {
    fn from(parameter: wit::Parameter) -> Self {
        let kind = match parameter.kind {
            wit::ParameterKind::Boolean => ParameterKind::Boolean,
            wit::ParameterKind::Integer((least, most)) => ParameterKind::Integer(least, most),
            wit::ParameterKind::Real((least, most)) => ParameterKind::Real(least, most),
            wit::ParameterKind::Text => ParameterKind::Text,
            wit::ParameterKind::Vertex => ParameterKind::Vertex,
            wit::ParameterKind::File => ParameterKind::File,
            wit::ParameterKind::VertexValues => ParameterKind::VertexValues,
        };
        let fallback = match parameter.fallback {
            wit::Fallback::Required => Fallback::Required,
            wit::Fallback::Absent => Fallback::Absent,
            wit::Fallback::Literal(text) => Fallback::Literal(text),
            wit::Fallback::FirstVertex => Fallback::FirstVertex,
        };
        Self {
            name: parameter.name,
            help: parameter.help,
            kind,
            fallback,
            sample: parameter.sample,
        }
    }
}

impl From<wit::Status> for Status {
    fn from(status: wit::Status) -> Self {
        Self {
            name: status.name,
            element: status.element.into(),
            semantics: status.semantics.into(),
            initial: status.initial,
            kept: status.kept,
            aggregator: status.aggregator.map(Aggregator::from),
        }
    }
}

impl From<wit::Column> for Column {
    fn from(column: wit::Column) -> Self {
        Self { name: column.name, element: column.element.into(), meaning: column.meaning.into() }
    }
}

impl From<wit::Value> for Value<FragmentVertex> {
    fn from(value: wit::Value) -> Self {
        match value {
            wit::Value::Boolean(boolean) => Self::Boolean(boolean),
            wit::Value::Integer(integer) => Self::Integer(integer),
            wit::Value::Real(real) => Self::Real(real),
            wit::Value::Text(text) => Self::Text(text),
            wit::Value::Vertex(vertex) => Self::Vertex(FragmentVertex(vertex)),
            wit::Value::File((name, text)) => Self::File { name, text },
            wit::Value::PerId(address) => Self::PerId(address),
        }
    }
}

impl From<Value<FragmentVertex>> for wit::Value {
    fn from(value: Value<FragmentVertex>) -> Self {
        match value {
            Value::Boolean(boolean) => Self::Boolean(boolean),
            Value::Integer(integer) => Self::Integer(integer),
            Value::Real(real) => Self::Real(real),
            Value::Text(text) => Self::Text(text),
            Value::Vertex(vertex) => Self::Vertex(vertex.0),
            Value::File { name, text } => Self::File((name, text)),
            Value::PerId(address) => Self::PerId(address),
        }
    }
}

impl From<wit::Scalar> for Scalar<FragmentVertex> {
    fn from(scalar: wit::Scalar) -> Self {
        Self { name: scalar.name, value: scalar.value.into(), aggregator: scalar.aggregator.into() }
    }
}

impl From<Scalar<FragmentVertex>> for wit::Scalar {
    fn from(scalar: Scalar<FragmentVertex>) -> Self {
        Self { name: scalar.name, value: scalar.value.into(), aggregator: scalar.aggregator.into() }
    }
}

impl From<bindings::Verdict> for Verdict {
    fn from(verdict: bindings::Verdict) -> Self {
        Self { again: verdict.again, totals: convert_all(verdict.totals) }
    }
}
