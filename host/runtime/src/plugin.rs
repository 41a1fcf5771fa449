//! A plugin that has described itself.

use std::borrow::Cow;
use std::fmt;

use anyhow::Result;
use pramble_core::error::fail;
use pramble_core::manifest::{Description, Execution, Fallback, Parameter, Rows, Weights};
use pramble_engine::schedule::Mode;

use crate::builtin::{self, Builtin};

/// An algorithm that is ready to run; see [`Runtime::load`](crate::Runtime::load).
///
/// It displays as its manual: parameters, view and result columns.
#[derive(Clone)]
pub struct Plugin {
    pub(crate) wasm: Cow<'static, [u8]>,
    pub(crate) description: Description,
    /// The one for [`Mode::Async`].
    pub(crate) asynchronous: Description,
    pub(crate) builtin: Option<&'static Builtin>,
}

impl Plugin {
    /// The names of the built-in algorithms.
    pub fn built_in() -> impl Iterator<Item = &'static str> {
        builtin::ALL.iter().map(|builtin| builtin.name)
    }

    /// The name that the plugin gives itself.
    pub fn name(&self) -> &str {
        &self.description.name
    }

    /// One line that says what it computes.
    pub fn about(&self) -> &str {
        &self.description.about
    }

    /// Whether [`Outcome::verify`](crate::Outcome::verify) can check its results.
    pub fn can_be_verified(&self) -> bool {
        self.builtin.is_some()
    }

    pub(crate) fn description_for(&self, mode: Mode) -> Result<&Description> {
        match mode {
            Mode::Async if self.asynchronous.is_monotone() => Ok(&self.asynchronous),
            Mode::Async => fail!(
                Usage,
                "`{}` does not declare itself monotone, so its answer could depend on when messages arrive; leave out `--mode async`",
                self.name()
            ),
            _ => Ok(&self.description),
        }
    }
}

impl fmt::Display for Plugin {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Description { name, about, parameters, status, view, columns, rows, execution, .. } =
            &self.description;
        writeln!(out, "{name}: {about}\n")?;
        writeln!(out, "Parameters:{}", if parameters.is_empty() { " none" } else { "" })?;
        for Parameter { name, help, kind, fallback, .. } in parameters {
            let fallback = match fallback {
                Fallback::Required => "required".into(),
                Fallback::Absent => "optional".into(),
                Fallback::Literal(text) => format!("default {text}"),
                Fallback::FirstVertex => "default: the least id".into(),
            };
            writeln!(out, "  -p {name}=…  ({kind}; {fallback})\n        {help}")?;
        }

        let edges = match (view.undirected, view.in_edges) {
            (true, _) => "undirected",
            (false, true) => "out-edges and in-edges",
            (false, false) => "out-edges",
        };
        let weights = match view.weights {
            Weights::Ignored => "weights ignored",
            Weights::Any => "weights",
            Weights::NonNegative => "weights that are not negative",
            Weights::Directions => "counting the directions of each edge",
        };
        let id = matches!(rows, Rows::PerVertex(_)).then_some("id");
        let columns: Vec<_> =
            id.into_iter().chain(columns.iter().map(|column| &*column.name)).collect();
        let status: Vec<_> = status.iter().map(|status| &*status.name).collect();
        let labels = if view.labels { ", labels" } else { "" };
        writeln!(out, "\nView:    {edges}, {weights}{labels}")?;
        writeln!(out, "Status:  {}", status.join(", "))?;
        let subgraph = if *execution == Execution::WholeGraph { "" } else { ", subgraph" };
        let without_barriers = if self.asynchronous.is_monotone() { ", async" } else { "" };
        writeln!(out, "Modes:   memory, stream{subgraph}{without_barriers}")?;
        write!(out, "Columns: {}", columns.join(", "))
    }
}
