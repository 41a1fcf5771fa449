//! Checks the user's parameters against what a plugin declares.

use std::fs::File;
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow};
use pramble_core::error::fail;
use pramble_core::manifest::{Fallback, Parameter, ParameterKind, Value};
use pramble_core::text::quoted;
use pramble_core::vertex::Rank;
use pramble_formats::read;
use pramble_store::Store;

use super::per_id::PerId;
use crate::plugin::Plugin;

/// A plugin with its parameters, ready to run on any graph.
pub struct Job<'a> {
    pub(super) plugin: &'a Plugin,
    arguments: Vec<Argument>,
    pub(super) checkpoints: Option<PathBuf>,
}

/// A parameter's value, as far as it is known without the graph.
enum Argument {
    Known(Option<Value<Rank>>),
    Id(String),
    FirstVertex,
    VertexValues(PathBuf),
}

impl Plugin {
    /// Sets parameters by name, as `-p NAME=VALUE` does. The others take their defaults.
    pub fn with(&self, parameters: &[(&str, &str)]) -> Result<Job<'_>> {
        let declared = &self.description.parameters;
        for (at, &(name, _)) in parameters.iter().enumerate() {
            if !declared.iter().any(|parameter| parameter.name == name) {
                let names: Vec<_> = declared.iter().map(|parameter| &*parameter.name).collect();
                let known = if names.is_empty() { "none".into() } else { names.join(", ") };
                fail!(
                    Usage,
                    "`{}` has no parameter {}; it takes {known}",
                    self.name(),
                    quoted(name)
                );
            } else if parameters[..at].iter().any(|&(earlier, _)| earlier == name) {
                fail!(Usage, "the parameter `{name}` is set twice; keep one");
            }
        }
        let arguments = declared.iter().map(|parameter| {
            let given = parameters.iter().find(|(name, _)| *name == parameter.name);
            Argument::new(parameter, given.map(|&(_, text)| text))
        });
        Ok(Job { plugin: self, arguments: arguments.collect::<Result<_>>()?, checkpoints: None })
    }
}

impl Argument {
    fn new(parameter: &Parameter, given: Option<&str>) -> Result<Self> {
        let Parameter { name, kind, fallback, .. } = parameter;
        let text = match (given, fallback) {
            (Some(text), _) => text,
            // Otherwise a plugin could name any of the user's files, and be handed its contents.
            (None, Fallback::Literal(_))
                if matches!(kind, ParameterKind::File | ParameterKind::VertexValues) =>
            {
                fail!(
                    Plugin,
                    "the file parameter `{name}` has a default, but only the user may name a file"
                )
            }
            (None, Fallback::Literal(text)) => text,
            (None, Fallback::Absent) => return Ok(Self::Known(None)),
            (None, Fallback::FirstVertex) => return Ok(Self::FirstVertex),
            (None, Fallback::Required) => {
                fail!(Usage, "the parameter `{name}` is required: add -p {name}=… ({kind})")
            }
        };
        let value = match *kind {
            ParameterKind::Boolean => text.parse().ok().map(Value::Boolean),
            ParameterKind::Integer(least, most) => {
                text.parse().ok().filter(|value| (least..=most).contains(value)).map(Value::Integer)
            }
            ParameterKind::Real(least, most) => {
                text.parse().ok().filter(|value| (least..=most).contains(value)).map(Value::Real)
            }
            ParameterKind::Text => Some(Value::Text(text.into())),
            ParameterKind::File => {
                let (name, text) = read::whole_text(text.as_ref())
                    .with_context(|| format!("in the parameter `{name}`"))?;
                Some(Value::File { name, text })
            }
            ParameterKind::VertexValues => return Ok(Self::VertexValues(text.into())),
            ParameterKind::Vertex => return Ok(Self::Id(text.into())),
        };
        if value.is_none() {
            fail!(Usage, "the parameter `{name}` must be {kind}, not {}", quoted(text));
        }
        Ok(Self::Known(value))
    }
}

impl Job<'_> {
    /// Saves the job in `folder` between rounds, and resumes it from there if it was cut short.
    ///
    /// The checkpoint stays until [`Outcome::discard_checkpoint`](crate::Outcome::discard_checkpoint).
    pub fn checkpoint(self, folder: impl Into<PathBuf>) -> Self {
        Self { checkpoints: Some(folder.into()), ..self }
    }

    /// The values of the parameters, with each id turned into its rank among those of `graph`, and
    /// the file of the arrays that some of them point into.
    pub(super) fn arguments(&self, graph: &Store) -> Result<(Vec<Option<Value<Rank>>>, File)> {
        let mut per_id = PerId::new(&self.plugin.description, graph)?;
        let graph_name = graph.container().name();
        let resolve = |(argument, Parameter { name, .. }): (&Argument, &Parameter)| {
            let vertex = match argument {
                Argument::Known(value) => return Ok(value.clone()),
                Argument::VertexValues(path) => return Ok(Some(Value::PerId(per_id.add_values(path)?))),
                Argument::Id(id) => graph.ids()?.rank_of(id).ok_or_else(|| {
                    anyhow!("{graph_name} has no vertex {}; set `{name}` to an id as the file writes it, not a label", quoted(id))
                })?,
                Argument::FirstVertex => {
                    (graph.vertices() > 0).then_some(Rank(0)).with_context(|| format!("{graph_name} has no vertex for `{name}`: it is empty"))?
                }
            };
            Ok(Some(Value::Vertex(vertex)))
        };
        let values = self.arguments.iter().zip(&self.plugin.description.parameters).map(resolve);
        Ok((values.collect::<Result<_>>()?, per_id.file))
    }

    /// The arrays that it hands the plugin with an entry for each id.
    pub(super) fn per_id_arrays(&self) -> u64 {
        let tables = self.arguments.iter().filter(|it| matches!(it, Argument::VertexValues(_)));
        tables.count() as u64 + u64::from(self.plugin.description.view.labels)
    }
}
