//! The manifest: what a plugin says of itself before it runs.
//!
//! A plugin declares its parameters, its status arrays, the view of the graph that it needs and the
//! columns of its result. The host plans a job from that alone. These types mirror
//! `wit/manifest.wit`, which has the full rules, and the sandbox converts between the two. So
//! nothing that plans or reports depends on wasmtime.
//!
//! Checkpoints hold [`Value`]s and [`Scalar`]s in postcard's encoding, which goes by the order of
//! variants and fields. Add a variant only at the end, and reorder nothing.

mod aggregate;
mod description;
mod element;
mod validate;
mod value;

pub use aggregate::{Aggregator, Number};
pub use description::{
    Column, Description, Execution, Fallback, Meaning, Parameter, ParameterKind, Rows, Semantics,
    Staleness, Status, Variation, View, Weights, Workspace,
};
pub use element::Element;
pub use validate::{Descriptions, check_names, is_name};
pub use value::{Scalar, Value, Verdict, merge_scalars};
