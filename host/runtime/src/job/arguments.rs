//! Turns the user's text into the values of a plugin's parameters.
//!
//! That takes two steps, because a job is made before its graph is known. [`parse`] checks the
//! text against what the plugin declares, so most mistakes show before a large graph is read.
//! [`resolve`] then looks up on the graph whatever names a vertex.

use std::fs::File;
use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use pramble_core::error::fail;
use pramble_core::manifest::{Description, Fallback, Parameter, ParameterKind, Value};
use pramble_core::text::quoted;
use pramble_core::vertex::Rank;
use pramble_formats::read;
use pramble_store::Store;

use super::per_id::PerIdArrays;

/// A parameter's value, as far as it is known without the graph.
pub(super) enum Argument {
    /// A value that is the same on every graph, or none if an optional parameter was left out.
    Known(Option<Value<Rank>>),
    /// The vertex with this id.
    Id(String),
    /// The vertex with the least id.
    FirstVertex,
    /// A number for each vertex, from the table at this path.
    VertexValues(PathBuf),
}

/// The values of a job's parameters on one graph.
pub(crate) struct ResolvedArguments {
    /// One for each declared parameter, or none if an optional one was left out.
    pub values: Vec<Option<Value<Rank>>>,
    /// The file of [per-id arrays](super::per_id), which some of the values point into.
    pub per_id: File,
}

/// An argument for each parameter of `plugin`, from the `given` names and texts or by default.
pub(super) fn parse(plugin: &Description, given: &[(&str, &str)]) -> Result<Vec<Argument>> {
    let declared = &plugin.parameters;
    for (at, &(name, _)) in given.iter().enumerate() {
        if !declared.iter().any(|parameter| parameter.name == name) {
            let names: Vec<_> = declared.iter().map(|parameter| &*parameter.name).collect();
            let known = if names.is_empty() { "none".into() } else { names.join(", ") };
            fail!(Usage, "`{}` has no parameter {}; it takes {known}", plugin.name, quoted(name));
        }
        if given[..at].iter().any(|&(earlier, _)| earlier == name) {
            fail!(Usage, "the parameter `{name}` is set twice; keep one");
        }
    }

    let arguments = declared.iter().map(|parameter| {
        let setting = given.iter().find(|&&(name, _)| name == parameter.name);
        Argument::parse(parameter, setting.map(|&(_, text)| text))
    });
    arguments.collect()
}

/// Turns each id among `arguments` into its rank in `graph`, and reads each table of numbers.
pub(super) fn resolve(
    plugin: &Description,
    arguments: &[Argument],
    graph: &Store,
) -> Result<ResolvedArguments> {
    let mut per_id = PerIdArrays::new(plugin, graph)?;
    let graph_name = graph.container().name();

    let mut values = Vec::new();
    for (argument, Parameter { name, .. }) in arguments.iter().zip(&plugin.parameters) {
        let value = match argument {
            Argument::Known(value) => value.clone(),
            Argument::VertexValues(path) => Some(Value::PerId(per_id.add_values(path)?)),
            Argument::Id(id) => {
                let Some(rank) = graph.ids()?.rank_of(id) else {
                    bail!(
                        "{graph_name} has no vertex {}; \
                         set `{name}` to an id as the file writes it, not a label",
                        quoted(id)
                    );
                };
                Some(Value::Vertex(rank))
            }
            Argument::FirstVertex => {
                let is_empty = graph.vertices() == 0;
                ensure!(!is_empty, "{graph_name} has no vertex for `{name}`: it is empty");
                Some(Value::Vertex(Rank(0)))
            }
        };
        values.push(value);
    }
    Ok(ResolvedArguments { values, per_id: per_id.into_file() })
}

impl Argument {
    /// Parses the `given` text, or without any, the parameter's default.
    fn parse(parameter: &Parameter, given: Option<&str>) -> Result<Self> {
        let Parameter { name, kind, fallback, .. } = parameter;
        let names_file = matches!(kind, ParameterKind::File | ParameterKind::VertexValues);
        let text = match (given, fallback) {
            (Some(text), _) => text,
            // Otherwise a plugin could name any of the user's files, and be handed its contents.
            (None, Fallback::Literal(_)) if names_file => fail!(
                Plugin,
                "the file parameter `{name}` has a default, but only the user may name a file"
            ),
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
                let (file_name, contents) = read::whole_text(text.as_ref())
                    .with_context(|| format!("in the parameter `{name}`"))?;
                Some(Value::File { name: file_name, text: contents })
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
