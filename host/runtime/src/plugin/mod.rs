//! Plugins, and where they come from.
//!
//! A plugin is a WebAssembly component that holds one algorithm. When it is loaded, it describes
//! itself: its parameters, its view of the graph, its status arrays and its result. The host knows
//! nothing else about it. [`catalog`] finds a component by its name or path, and [`builtin`] holds
//! those that ship in the binary.

pub(crate) mod builtin;
pub(crate) mod catalog;

use std::borrow::Cow;
use std::fmt;

use anyhow::Result;
use pramble_core::error::fail;
use pramble_core::manifest::{Description, Execution, Fallback, Parameter, Rows, Weights};
use pramble_engine::schedule::Mode;

use builtin::Builtin;

/// An algorithm that is ready to run; see [`Runtime::load`](crate::Runtime::load).
///
/// It displays as its manual: parameters, view and result columns.
#[derive(Clone)]
pub struct Plugin {
    /// The component, as it was before compilation.
    pub(crate) wasm: Cow<'static, [u8]>,
    /// What the plugin says of itself for every mode but [`Mode::Async`].
    pub(crate) description: Description,
    /// What it says of itself for [`Mode::Async`].
    pub(crate) asynchronous: Description,
    /// The built-in that it is, if any.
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

    /// The description that holds in `mode`. Only a monotone plugin has one for [`Mode::Async`].
    pub(crate) fn description_for(&self, mode: Mode) -> Result<&Description> {
        if mode != Mode::Async {
            return Ok(&self.description);
        }
        if !self.asynchronous.is_monotone() {
            fail!(
                Usage,
                "`{}` does not declare itself monotone, so its answer could depend on when \
                 messages arrive; leave out `--mode async`",
                self.name()
            );
        }
        Ok(&self.asynchronous)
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

        let edges = if view.undirected {
            "undirected"
        } else if view.in_edges {
            "out-edges and in-edges"
        } else {
            "out-edges"
        };
        let weights = match view.weights {
            Weights::Ignored => "weights ignored",
            Weights::Any => "weights",
            Weights::NonNegative => "weights that are not negative",
            Weights::Directions => "counting the directions of each edge",
        };
        let labels = if view.labels { ", labels" } else { "" };
        let condition = view.weights_flag.map_or(String::new(), |flag| {
            format!(" if `{}` is true", self.description.parameters[flag as usize].name)
        });
        writeln!(out, "\nView:    {edges}, {weights}{condition}{labels}")?;

        let status: Vec<&str> = status.iter().map(|status| &*status.name).collect();
        writeln!(out, "Status:  {}", status.join(", "))?;

        let subgraph = if *execution == Execution::WholeGraph { "" } else { ", subgraph" };
        let without_barriers = if self.asynchronous.is_monotone() { ", async" } else { "" };
        writeln!(out, "Modes:   memory, stream{subgraph}{without_barriers}")?;

        let mut columns: Vec<&str> = columns.iter().map(|column| &*column.name).collect();
        if matches!(rows, Rows::PerVertex(_)) {
            columns.insert(0, "id");
        }
        write!(out, "Columns: {}", columns.join(", "))
    }
}
