//! Checks the user's parameters against what a plugin declares.

use std::io::Read;
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow};

use super::Plugin;
use crate::base::error::fail;
use crate::base::text::{quoted, size};
use crate::sandbox::bindings::manifest::{Fallback, Parameter, ParameterKind, Value};
use crate::store::Store;

/// A file parameter is copied into the driver's heap.
const MAX_FILE_BYTES: u64 = 64 << 20;

/// A plugin with its parameters, ready to run on any graph.
pub struct Job<'a> {
    pub(super) plugin: &'a Plugin,
    arguments: Vec<Argument>,
    pub(super) checkpoints: Option<PathBuf>,
}

/// A parameter's value, as far as it is known without the graph.
enum Argument {
    Known(Option<Value>),
    Id(String),
    FirstVertex,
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
            (None, Fallback::Literal(_)) if *kind == ParameterKind::File => {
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
            ParameterKind::Integer((least, most)) => {
                text.parse().ok().filter(|value| (least..=most).contains(value)).map(Value::Integer)
            }
            ParameterKind::Real((least, most)) => {
                text.parse().ok().filter(|value| (least..=most).contains(value)).map(Value::Real)
            }
            ParameterKind::Text => Some(Value::Text(text.into())),
            ParameterKind::File => Some(Value::Text(read_file(name, text)?)),
            ParameterKind::Vertex => return Ok(Self::Id(text.into())),
        };
        if value.is_none() {
            fail!(Usage, "the parameter `{name}` must be {kind}, not {}", quoted(text));
        }
        Ok(Self::Known(value))
    }
}

fn read_file(parameter: &str, path: &str) -> Result<String> {
    let mut bytes = Vec::new();
    let read = std::fs::File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes));
    if read.with_context(|| format!("cannot read {path}, the parameter `{parameter}`"))? as u64
        > MAX_FILE_BYTES
    {
        fail!(Limit, "{path} is larger than the limit of {} for a parameter", size(MAX_FILE_BYTES));
    }
    String::from_utf8(bytes).with_context(|| format!("{path} is not UTF-8 text; save it as UTF-8"))
}

impl Job<'_> {
    /// Saves the job in `folder` between rounds, and resumes it from there if it was cut short.
    ///
    /// The checkpoint stays until [`Outcome::discard_checkpoint`](crate::Outcome::discard_checkpoint).
    pub fn checkpoint(self, folder: impl Into<PathBuf>) -> Self {
        Self { checkpoints: Some(folder.into()), ..self }
    }

    /// The values of the parameters, with each id turned into its rank among those of `graph`.
    pub(super) fn arguments(&self, graph: &Store) -> Result<Vec<Option<Value>>> {
        let graph_name = graph.container().name();
        let resolve = |(argument, Parameter { name, .. }): (&Argument, &Parameter)| {
            let vertex = match argument {
                Argument::Known(value) => return Ok(value.clone()),
                Argument::Id(id) => graph.ids()?.rank_of(id).ok_or_else(|| {
                    anyhow!("{graph_name} has no vertex {}; set `{name}` to an id as the file writes it, not a label", quoted(id))
                })?,
                Argument::FirstVertex => {
                    (graph.vertices() > 0).then_some(0).with_context(|| format!("{graph_name} has no vertex for `{name}`: it is empty"))?
                }
            };
            Ok(Some(Value::Vertex(vertex)))
        };
        self.arguments.iter().zip(&self.plugin.description.parameters).map(resolve).collect()
    }
}
