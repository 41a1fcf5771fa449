//! A job, and all that is worked out about it before it runs on a graph.
//!
//! | Module | Works out |
//! |---|---|
//! | [`arguments`] | The values of the plugin's parameters |
//! | [`per_id`] | The arrays of labels and numbers that go with those values |
//! | [`estimate`] | How much memory the job needs, from which the engine makes its [`plan`] |
//! | [`view`] | The graph as the plugin needs to see it |
//! | [`prepare`] | The store that the job runs on, and where that is cut into blocks |
//! | [`release_one`] | How release 0.1.0 would have cut it, to resume a run that it saved |

pub(crate) mod arguments;
pub(crate) mod estimate;
mod per_id;
pub(crate) mod plan;
pub(crate) mod prepare;
pub(crate) mod release_one;
mod view;

use std::path::PathBuf;

use anyhow::Result;
use pramble_core::manifest::{Description, Value, Weights};
use pramble_core::progress::Observer;
use pramble_engine::fixpoint::Checkpoint;
use pramble_engine::schedule::Mode;
use pramble_store::Store;

use crate::graph::Graph;
use crate::plugin::Plugin;
use arguments::{Argument, ResolvedArguments};

/// A plugin with its parameters, ready to run on any graph; see [`Plugin::with`].
pub struct Job<'a> {
    pub(crate) plugin: &'a Plugin,
    /// One for each parameter that the plugin declares, in that order.
    arguments: Vec<Argument>,
    pub(crate) checkpoint_folder: Option<PathBuf>,
}

impl Plugin {
    /// Sets parameters by name, as `-p NAME=VALUE` does. The others take their defaults.
    ///
    /// # Errors
    ///
    /// Fails with a `Usage` error if a parameter is unknown, is set twice, has a value that it does
    /// not allow, or is required and missing. It also fails if a file parameter cannot be read, or
    /// would take a default. Ids and tables of numbers are checked only when the job runs.
    pub fn with(&self, parameters: &[(&str, &str)]) -> Result<Job<'_>> {
        let arguments = arguments::parse(&self.description, parameters)?;
        Ok(Job { plugin: self, arguments, checkpoint_folder: None })
    }
}

impl Job<'_> {
    /// Saves the job in `folder` now and then, and resumes it from there if it was cut short.
    ///
    /// The checkpoint stays until it is [discarded](crate::Outcome::discard_checkpoint).
    pub fn checkpoint(self, folder: impl Into<PathBuf>) -> Self {
        Self { checkpoint_folder: Some(folder.into()), ..self }
    }

    /// What the plugin is in this `mode`, with these parameters.
    pub(crate) fn description_for(&self, mode: Mode) -> Result<Description> {
        let mut description = self.plugin.description_for(mode)?.clone();
        if let Some(flag) = description.view.weights_flag
            && !matches!(self.arguments[flag as usize], Argument::Known(Some(Value::Boolean(true))))
        {
            description.view.weights = Weights::Ignored;
        }
        Ok(description)
    }

    /// Tells the user if the job, whose `description` this is, leaves out weights that they may
    /// expect it to use.
    pub(crate) fn note_ignored_weights(
        &self,
        description: &Description,
        graph: &Graph,
        observer: &dyn Observer,
    ) {
        let uses_weights = matches!(description.view.weights, Weights::Any | Weights::NonNegative);
        if uses_weights || !graph.info().weighted {
            return;
        }
        let name = &description.name;
        if let Some(flag) = description.view.weights_flag {
            let flag = &description.parameters[flag as usize].name;
            observer.note(&format!("`{name}` ignores the graph's weights without -p {flag}=true"));
        } else if graph.has_chosen_weights {
            observer.note(&format!("`{name}` uses no weights, so --weight-column has no effect"));
        }
    }

    /// The run that the job's checkpoint has, if any. The plugin's `description` helps to read it.
    pub(crate) fn saved_run(&self, description: &Description, graph: &Store) -> Option<Checkpoint> {
        Checkpoint::saved_in(self.checkpoint_folder.as_deref()?, description, graph.vertices())
    }

    /// The values that the parameters have on `graph`.
    pub(crate) fn resolve_arguments(&self, graph: &Store) -> Result<ResolvedArguments> {
        arguments::resolve(&self.plugin.description, &self.arguments, graph)
    }

    /// The number of [`per_id`] arrays that the plugin is handed.
    fn per_id_arrays(&self) -> u64 {
        let is_table = |argument: &&Argument| matches!(argument, Argument::VertexValues(_));
        let tables = self.arguments.iter().filter(is_table).count() as u64;
        tables + u64::from(self.plugin.description.view.labels)
    }
}
